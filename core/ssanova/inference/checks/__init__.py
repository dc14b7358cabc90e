"""Checks of a fit's assumptions on the residuals of the scan's sample.

A warning that also fires on clean data is worse than none. So each check needs an effect that is both well beyond
chance and large enough to matter.
"""

from collections.abc import Iterator

from ssanova.bases.base import SolvedFit
from ssanova.errors import Notice
from ssanova.inference.checks.dependence import repeated_rows, serial_correlation
from ssanova.inference.checks.lack_of_fit import lack_of_fit
from ssanova.inference.checks.residuals import Residuals
from ssanova.inference.checks.spread import uneven_spread
from ssanova.options import FitOptions
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads

# Residuals with less than this share of the response's variance are the basis's rounding, and not noise.
_NEGLIGIBLE = 1e-9


def check_fit(
    options: FitOptions, training: TrainingSet, fit: SolvedFit, shares_errors: bool, threads: Threads
) -> Iterator[Notice]:
    """`shares_errors` says that the selection has already warned of repeated rows."""
    if shares_errors:
        return
    if repeated := repeated_rows(training, fit.surface):
        # Copies look like every other fault.
        yield repeated
        return
    if fit.rss <= _NEGLIGIBLE * fit.surface.posterior.gram.total_squares:
        return
    residuals = Residuals.of(training, fit.surface, threads)
    serial = serial_correlation(options, training, fit, threads)
    missed = lack_of_fit(options, training, fit, residuals, serial.variables, threads)
    yield from missed.notices
    if serial.notice and not missed.is_named:
        yield serial.notice
    if not missed.is_most and (uneven := uneven_spread(training.structure, residuals, serial.correlation)):
        yield uneven
