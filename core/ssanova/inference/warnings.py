"""Warnings on a solved fit, each with what to do about it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ssanova.bases.base import SolvedFit
from ssanova.diagnostics import Diagnostics
from ssanova.errors import Notice
from ssanova.terms.expressions import Transforms
from ssanova.terms.structure import Structure

_COLLINEAR = 10.0
# The middle half of the subsamples spans more than this factor.
_DISAGREEMENT = 1000.0
# A cost of a shape that noise does not give.
_SHAPE_DEVIANCE = 20.0


def fit_warnings(
    structure: Structure, found: Diagnostics, aliased: Sequence[int], signals: Iterable[float]
) -> Iterator[Notice]:
    """`signals` holds each term's sum of squares over σ². Noise alone makes that about the term's edf."""
    for subspace in (structure.unpenalised[index] for index in aliased):
        yield Notice(
            "collinear",
            f"`{subspace.label}` is a combination of other terms, so it was left out. Predictions are sound, but "
            "the effects of these terms cannot be told apart. Remove one of them.",
            structure.predictors[subspace.variables[-1]].name,
        )
    if not found.converged:
        yield Notice(
            "not_converged",
            "The search for smoothing parameters stopped before it converged. The fit is valid, but may be "
            "smoothed less well than it could be. Try another `seed`, another criterion, or fewer terms.",
        )
    if tangled := [term.label for term in found.terms if (term.collinearity or 0) > _COLLINEAR]:
        yield Notice(
            "nearly_collinear",
            f"{listed(tangled)}: nearly collinear, so that their effects partly cancel. Predictions near the data are "
            "sound, but do not interpret these effects separately. Drop those that `project` shows to be redundant.",
        )
    if unsettled := _unsettled(found):
        yield Notice(
            "subsamples_disagree",
            f"{listed(unsettled)}: the subsamples disagree widely on the smoothing. Raise `subsample_size`, or use "
            "`asp-refined`, which chooses it on all rows.",
        )
    idle = [
        term.label
        for index, (term, signal) in enumerate(zip(found.terms, signals, strict=True))
        if not structure.is_for_missing(index)
        and signal < 3 * term.edf + 4
        and term.share is not None
        and abs(term.share) < 0.01
    ]
    if idle:
        yield Notice(
            "term_adds_nothing",
            f"{listed(idle)}: no larger than expected from noise. Check with `project`, and drop what adds nothing.",
        )


def shape_warnings(structure: Structure, transforms: Transforms, fit: SolvedFit, dispersion: float) -> Iterator[Notice]:
    reads = [
        set(transforms.expression(one.name).columns if not one.is_indicator else ()) for one in structure.predictors
    ]
    for own in structure.shapes:
        (variable,), terms = structure.terms[own], enumerate(structure.terms)
        one = structure.predictors[variable]
        others = [index for index, term in terms if index != own and any(reads[variable] & reads[v] for v in term)]
        if labels := [structure.term_labels[index] for index in others]:
            message = (
                f"The main effect of `{one.name}` is {one.shape}, but {listed(labels)} may have any shape. So "
                "predictions need not have it at each value of the other variables."
            )
            yield Notice("shape_in_interaction", message, one.name)
        # Where the shape is true, noise makes it cost about the degrees of freedom that it takes.
        cost, lost = fit.shape_costs.get(one.name, 0.0) / (dispersion or 1e-100), fit.lost_edf.get(one.name, 0.0)
        if cost > _SHAPE_DEVIANCE + 3 * max(lost, 0.0):
            message = (
                f"The data speak against `{one.name}` being {one.shape}: holding it so costs a deviance of "
                f"{cost:,.0f}. Its band takes the shape to be true. Fit without `shape` to see where they differ."
            )
            yield Notice("shape_contradicted", message, one.name)


def _unsettled(found: Diagnostics) -> list[str]:
    """Only where the subsamples had the last word, and the subspace has some freedom for it to matter."""
    if found.asp is None or found.selector == "asp-refined":
        return []
    labels = []
    for subspace in found.subspaces:
        ratios = np.log([one.lambda_over_theta[subspace.label] for one in found.asp.subsamples])
        if subspace.edf > 1 and np.ptp(np.quantile(ratios, [0.25, 0.75])) > np.log(_DISAGREEMENT):
            labels.append(subspace.label)
    return labels


def listed(labels: Sequence[str]) -> str:
    return ", ".join(f"`{label}`" for label in labels[:8]) + (f" and {len(labels) - 8} more" if len(labels) > 8 else "")
