"""The diagnostics of a solved fit."""

import math

import numpy as np

from ssanova.arrays import Floats
from ssanova.bases.base import Fit
from ssanova.diagnostics import Diagnostics, SubspaceRecord, TermRecord
from ssanova.inference.advice import advise
from ssanova.inference.terms import Geometry, geometry
from ssanova.options import Selector
from ssanova.scan import Survey
from ssanova.selectors import Selection
from ssanova.solvers.criteria import gcv_score
from ssanova.structure import Structure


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
    shape = geometry(fit.surface.decomposition, len(structure.terms), fit.rss)
    found = Diagnostics(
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
        terms=_terms(structure, term_edf, shape),
        seconds=seconds,
        warnings=[],
    )
    signals = shape.squares * max(n - fit.edf, 1e-9) / (fit.rss or 1e-100)
    advice = advise(structure, found, fit.aliased, signals)
    return found.model_copy(update={"warnings": [*survey.warnings, *selection.warnings, *fit.warnings, *advice]})


def _terms(structure: Structure, edf: Floats, shape: Geometry) -> list[TermRecord]:
    names = ("share", "collinearity", "cos_response", "cos_residual")
    records = []
    for term, label in enumerate(structure.term_labels):
        figures = {name: value if math.isfinite(value := getattr(shape, name)[term]) else None for name in names}
        records.append(TermRecord(label=label, edf=edf[term], **figures))
    return records
