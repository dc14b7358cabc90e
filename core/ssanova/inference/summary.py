"""The diagnostics of a solved fit."""

import math

import numpy as np

from ssanova.bases.base import Fit
from ssanova.diagnostics import Diagnostics, SubspaceRecord, TermRecord
from ssanova.errors import Notice
from ssanova.options import Selector
from ssanova.scan import Survey
from ssanova.selectors import Selection
from ssanova.solvers.criteria import gcv_score


def summarise(
    selector: Selector, survey: Survey, selection: Selection, fit: Fit, seconds: dict[str, float]
) -> Diagnostics:
    structure, n, scale = survey.structure, survey.n, survey.encoding.scale
    ratios = np.exp(selection.log_ratios)
    lambda_, thetas = selection.parameters()
    term_edf = np.zeros(len(structure.terms))
    subspaces = []
    for subspace, theta, ratio, edf in zip(structure.penalised, thetas, ratios, fit.subspace_edf, strict=True):
        term = structure.term_labels[subspace.term]
        subspaces.append(SubspaceRecord(label=subspace.label, term=term, theta=theta, lambda_over_theta=ratio, edf=edf))
        term_edf[subspace.term] += edf
    for index, subspace in enumerate(structure.unpenalised):
        term_edf[subspace.term] += index not in fit.aliased
    gcv = gcv_score(fit.rss, fit.edf, n, selector.alpha) * scale**2
    total = fit.surface.posterior.gram.total_squares
    return Diagnostics(
        n=n,
        n_dropped=survey.n_dropped,
        selector=selector.method,
        converged=selection.converged,
        lambda_=lambda_,
        edf=fit.edf,
        sigma=math.sqrt(fit.rss / max(n - fit.edf, 1e-9)) * scale,
        gcv=gcv if math.isfinite(gcv) else None,
        r_squared=1 - fit.rss / total if total else None,
        subspaces=subspaces,
        asp=selection.asp,
        terms=[TermRecord(label=label, edf=edf) for label, edf in zip(structure.term_labels, term_edf, strict=True)],
        seconds=seconds,
        warnings=[*survey.warnings, *selection.warnings, *_solver_warnings(survey, selection, fit), *fit.warnings],
    )


def _solver_warnings(survey: Survey, selection: Selection, fit: Fit) -> list[Notice]:
    structure, warnings = survey.structure, []
    for subspace in (structure.unpenalised[index] for index in fit.aliased):
        warnings.append(
            Notice(
                "collinear",
                f"`{subspace.label}` is a combination of other terms, so it was left out. Predictions are sound, but "
                "the effects of these terms cannot be told apart. Remove one of them.",
                structure.predictors[subspace.variables[-1]].name,
            )
        )
    if not selection.converged:
        warnings.append(
            Notice(
                "not_converged",
                "The search for smoothing parameters stopped before it converged. The fit is valid, but may be "
                "smoothed less well than it could be. Try another `seed`, the other criterion, or fewer terms.",
            )
        )
    return warnings
