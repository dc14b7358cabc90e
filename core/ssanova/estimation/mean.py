"""One function: choose its smoothing, and solve."""

from dataclasses import dataclass

from ssanova.bases.base import BasisFitter, Fitter, SolvedFit
from ssanova.bases.grouped.basis import GroupedFitter
from ssanova.bases.grouped.choice import grouping_factors_of
from ssanova.bases.kernel.basis import KernelFitter
from ssanova.bases.spline.basis import SplineFitter
from ssanova.errors import InputError
from ssanova.families import family_of
from ssanova.likelihoods.fitter import LikelihoodFitter
from ssanova.options import FitOptions, KernelBasis
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads
from ssanova.selectors import Selection, Task, select


@dataclass(frozen=True)
class Estimate:
    training: TrainingSet
    selection: Selection
    fit: SolvedFit


def estimate(options: FitOptions, training: TrainingSet, threads: Threads) -> Estimate:
    _require_positive(options, training)
    monitor = training.monitor
    with monitor.phase("scan"):
        fitter = fitter_of(options, training, threads)
    with monitor.phase("select"):
        selection = select(options.selector, Task(training, fitter, options.seed, threads, monitor))
    with monitor.phase("solve"):
        return Estimate(training, selection, fitter.solve(selection.log_ratios))


def _require_positive(options: FitOptions, training: TrainingSet) -> None:
    (low, high), name = training.response_range, training.plan.response.name
    if options.family.link == "log" and low < 0 and high <= 0:
        raise InputError(
            "invalid_response",
            f"`{name}` is never above 0, and the `log` link needs a positive mean. Use the `identity` link.",
            name,
        )


def fitter_of(options: FitOptions, training: TrainingSet, threads: Threads, coarse: bool = False) -> Fitter:
    basis: BasisFitter
    if isinstance(options.basis, KernelBasis):
        basis = KernelFitter(options.basis, training, options.seed, threads)
    elif factors := grouping_factors_of(training, options):
        basis = GroupedFitter(options.basis, options.autocorrelation, training, threads, factors)
    else:
        basis = SplineFitter(options.basis, options.autocorrelation, training, threads)
    basis = basis.coarse() if coarse else basis
    return basis if options.is_least_squares else LikelihoodFitter(basis, family_of(options.family), training, threads)
