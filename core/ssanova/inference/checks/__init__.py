"""Checks of a fit's assumptions on the residuals of the scan's sample.

A warning that also fires on clean data is worse than none. So each check needs an effect that is both well beyond
chance and large enough to matter.
"""

from collections.abc import Iterator

from ssanova.errors import Notice
from ssanova.estimation.mean import Estimate
from ssanova.inference.checks.dependence import repeated_rows, serial_correlation
from ssanova.inference.checks.family import likelihood_warnings, suggested_family
from ssanova.inference.checks.lack_of_fit import lack_of_fit
from ssanova.inference.checks.residuals import Residuals
from ssanova.inference.checks.spread import uneven_spread
from ssanova.likelihoods.working import Working
from ssanova.options import FitOptions
from ssanova.rows.encoding import Rows
from ssanova.rows.events import event_share
from ssanova.rows.scan import TRIPLES
from ssanova.runtime.threads import Threads

# Residuals with less than this share of the response's variance are the basis's rounding, and not noise.
_NEGLIGIBLE = 1e-9
# The checks see a few thousand rows. With no event among them, the residuals are just minus the fit, and look smooth.
_LEAST_EVENTS = 10


def check_fit(options: FitOptions, estimate: Estimate, threads: Threads) -> Iterator[Notice]:
    training, fit = estimate.training, estimate.fit
    if fit.likelihood is None:
        yield from suggested_family(training.plan.response.name, training, fit)
    else:
        yield from likelihood_warnings(options, training, fit, fit.likelihood)
    # Copies look like every other fault.
    if any(warning.code == "repeated_rows" for warning in estimate.selection.warnings):
        return
    if repeated := repeated_rows(training, fit.surface):
        yield repeated
        return
    if fit.likelihood is not None:
        if fit.likelihood.family.has_events and _has_few_events(training.sample, fit.likelihood.family.separates):
            return
        # The working rows' residuals, times the roots of their weights, are Pearson's.
        working = Working(fit.likelihood.family, training.centre, fit.surface.values)
        training = training.mapped(lambda rows: working.rows(rows, threads)[0])
    low, high = training.response_range
    if low == high or fit.rss <= _NEGLIGIBLE * fit.surface.posterior.gram.total_squares:
        return
    residuals = Residuals.of(training, fit.surface, threads)
    serial = serial_correlation(options, training, fit, threads)
    missed = lack_of_fit(options, training, fit, residuals, serial.variables, threads)
    yield from missed.notices
    if serial.notice and not missed.is_named:
        yield serial.notice
    if (
        fit.likelihood is None
        and not missed.is_most
        and (uneven := uneven_spread(training.structure, residuals, serial.correlation, options.spread is not None))
    ):
        yield uneven


def _has_few_events(sample: Rows, is_binary: bool) -> bool:
    return event_share(sample, is_binary) * min(len(sample), 2 * TRIPLES) < _LEAST_EVENTS
