"""The diagnostics of a solved fit."""

import math

import numpy as np

from ssanova.bases.base import SolvedFit
from ssanova.diagnostics import Diagnostics, SubspaceRecord, TermRecord
from ssanova.inference.checks import check_fit
from ssanova.inference.terms import Geometry, geometry
from ssanova.inference.warnings import fit_warnings
from ssanova.options import FitOptions
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.selectors import Selection
from ssanova.solvers.criteria import gcv_score
from ssanova.terms.structure import Structure


def diagnose(
    options: FitOptions, training: TrainingSet, selection: Selection, fit: SolvedFit, threads: Threads
) -> Diagnostics:
    structure, n, scale = training.structure, training.n, training.encoding.scale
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
    gcv = gcv_score(fit.rss, fit.edf, n, options.selector.alpha) * scale**2
    decomposition = fit.surface.decomposition
    total = decomposition.gram.total_squares
    plain_rss = fit.rss if fit.rho is None else decomposition.gram.residual_squares(decomposition.coefficients)
    shape = geometry(decomposition, plain_rss)
    checks = list(
        check_fit(options, training, fit, any(one.code == "repeated_rows" for one in selection.warnings), threads)
    )
    found = Diagnostics(
        n=n,
        n_dropped=training.n_dropped,
        selector=options.selector.method,
        converged=selection.converged,
        lambda_=lambda_,
        edf=fit.edf,
        sigma=math.sqrt(fit.rss / max(n - fit.edf, 1e-9)) * scale,
        rho=fit.rho,
        gcv=gcv if math.isfinite(gcv) else None,
        r_squared=1 - plain_rss / total if total else None,
        subspaces=subspaces,
        asp=selection.asp,
        terms=_terms(structure, term_edf, shape),
        seconds=training.monitor.seconds(),
        warnings=[],
    )
    signals = shape.squares * max(n - fit.edf, 1e-9) / (fit.rss or 1e-100)
    warnings = fit_warnings(structure, found, fit.aliased, signals)
    return found.model_copy(update={"warnings": [*training.warnings, *selection.warnings, *checks, *warnings]})


def _terms(structure: Structure, edf: Floats, shape: Geometry) -> list[TermRecord]:
    names = ("share", "collinearity", "cos_response", "cos_residual")
    records = []
    for term, label in enumerate(structure.term_labels):
        figures = {name: value if math.isfinite(value := getattr(shape, name)[term]) else None for name in names}
        records.append(TermRecord(label=label, edf=edf[term], **figures))
    return records
