"""The diagnostics of a solved fit."""

import math

import numpy as np

from ssanova.bases.base import Component
from ssanova.diagnostics import Diagnostics, FamilyRecord, SpreadRecord, SubspaceRecord, TermRecord
from ssanova.estimation.mean import Estimate
from ssanova.estimation.spread import SpreadEstimate, plain_squares
from ssanova.inference.checks import check_fit
from ssanova.inference.checks.family import convergence_warnings
from ssanova.inference.checks.spread import thin_spread_levels
from ssanova.inference.terms import Geometry, geometry
from ssanova.inference.warnings import fit_warnings, shape_warnings
from ssanova.options import FitOptions
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import gcv_score
from ssanova.solvers.significance import Noise
from ssanova.terms.structure import Subspace


def diagnose(
    options: FitOptions, training: TrainingSet, mean: Estimate, spread: SpreadEstimate | None, threads: Threads
) -> Diagnostics:
    """`training` has the user's weights, which a model of the spread has changed in `mean`."""
    selection, fit, likelihood, n = mean.selection, mean.fit, mean.fit.likelihood, training.n
    decomposition = fit.surface.decomposition
    plain_rss = fit.rss if fit.rho is None else decomposition.gram.residual_squares(decomposition.coefficients)
    deviance, null = (
        (likelihood.deviance, likelihood.null_deviance) if likelihood else (plain_rss, decomposition.gram.total_squares)
    )
    if spread is not None:
        deviance, null = plain_squares(training, mean)
    is_constant = training.response_range[0] == training.response_range[1]
    explained = None if is_constant or not null > 0 else 1 - deviance / null
    dispersion = 1.0 if likelihood and not likelihood.family.has_dispersion else fit.rss / max(n - fit.edf, 1e-9)
    gcv = gcv_score(deviance if likelihood else fit.rss, fit.edf, n, options.selector.alpha) * training.scale**2
    shape = geometry(decomposition, plain_rss)
    of_spread = spread.estimate.fit.likelihood if spread else None
    checks = [
        *convergence_warnings(of_spread, "`spread`", "fewer terms in it"),
        *thin_spread_levels(training),
        *shape_warnings(training.structure, training.transforms, fit, dispersion),
        *check_fit(options, mean, threads),
    ]
    found = Diagnostics(
        n=n,
        n_dropped=training.n_dropped,
        plain_formula=training.plan.plain_formula,
        family=_family(options, mean, dispersion * training.scale**2),
        selector=options.selector.method,
        converged=selection.converged and all(one.converged for one in (likelihood, of_spread) if one),
        lambda_=selection.parameters()[0],
        edf=fit.edf,
        sigma=math.sqrt(dispersion) * training.scale,
        rho=fit.rho,
        gcv=gcv if math.isfinite(gcv) else None,
        r_squared=None if likelihood else explained,
        deviance_explained=explained,
        subspaces=_subspaces(mean),
        asp=selection.asp,
        terms=_terms(mean, shape, math.sqrt(dispersion), training.scale),
        spread=_spread(spread) if spread else None,
        passes=training.monitor.passes,
        workers=training.n_workers,
        seconds=training.monitor.seconds(),
        warnings=[],
    )
    searched = found.model_copy(update={"converged": selection.converged})
    warnings = fit_warnings(training.structure, searched, fit.aliased, shape.squares / (dispersion or 1e-100))
    return found.model_copy(update={"warnings": [*training.warnings, *selection.warnings, *checks, *warnings]})


def _family(options: FitOptions, mean: Estimate, dispersion: float) -> FamilyRecord:
    family, levels = mean.fit.likelihood and mean.fit.likelihood.family, mean.training.plan.response_levels
    return FamilyRecord(
        name=options.family.name,
        link=options.family.link,
        dispersion=dispersion,
        theta=getattr(family, "theta", None),
        power=getattr(family, "power", None),
        positive=levels[1] if levels else None,
    )


def _subspaces(estimate: Estimate) -> list[SubspaceRecord]:
    structure, selection = estimate.training.structure, estimate.selection
    figures = zip(selection.parameters()[1], np.exp(selection.log_ratios), estimate.fit.subspace_edf, strict=True)
    return [
        SubspaceRecord(
            label=one.label, term=structure.term_labels[one.term], theta=theta, lambda_over_theta=ratio, edf=edf
        )
        for one, (theta, ratio, edf) in zip(structure.penalised, figures, strict=True)
    ]


def _terms(estimate: Estimate, shape: Geometry, sigma: float, scale: float) -> list[TermRecord]:
    structure, fit = estimate.training.structure, estimate.fit
    edf = np.zeros(len(structure.terms))
    for subspace, own in zip(structure.penalised, fit.subspace_edf, strict=True):
        edf[subspace.term] += own
    for index, subspace in enumerate(structure.unpenalised):
        edf[subspace.term] += index not in fit.aliased
    spreads = {
        subspace.term: _between_levels(estimate, subspace, ratio, sigma, scale)
        for subspace, ratio in zip(structure.penalised, estimate.selection.log_ratios, strict=True)
        if [(one.type, len(one.levels) > 2) for one in map(structure.predictors.__getitem__, subspace.variables)]
        == [("nominal", True)]
    }
    is_known = fit.likelihood is not None and not fit.likelihood.family.has_dispersion
    p_values = fit.p_values(Noise(sigma**2, math.inf if is_known else max(estimate.training.n - fit.edf, 1e-3)))
    names, records = ("share", "collinearity", "cos_response", "cos_residual"), []
    for term, label in enumerate(structure.term_labels):
        figures = {name: value if math.isfinite(value := getattr(shape, name)[term]) else None for name in names}
        own_edf = max(edf[term] - fit.lost_edf.get(label, 0.0), 0.0)
        p_value = p_values[term] if math.isfinite(p_values[term]) else None
        records.append(TermRecord(label=label, edf=own_edf, sd=spreads.get(term), p_value=p_value, **figures))
    return records


def _between_levels(estimate: Estimate, subspace: Subspace, log_ratio: float, sigma: float, scale: float) -> float:
    """A level's effect has the prior variance σ²θ/(nλ). The fitted ones vary more only if λ is too large."""
    predictors, (variable,) = estimate.training.structure.predictors, subspace.variables
    prior, surface = sigma * math.exp(-log_ratio / 2) / math.sqrt(estimate.training.n), estimate.fit.surface
    # With contrasts, an interaction hands part of itself to the main effect, which the prior knows nothing of.
    if any(variable in term and len(term) > 1 for term in estimate.training.structure.terms):
        return scale * prior
    points = np.zeros((len(predictors), len(predictors[variable].levels)))
    points[variable] = np.arange(points.shape[1])
    return scale * max(prior, float(surface.values(points, Component((subspace.term,))).std()))


def _spread(spread: SpreadEstimate) -> SpreadRecord:
    estimate = spread.estimate
    shape = geometry(estimate.fit.surface.decomposition, estimate.fit.rss)
    # Its surface is log σ².
    return SpreadRecord(edf=estimate.fit.edf, terms=_terms(estimate, shape, spread.sigma, 0.5))
