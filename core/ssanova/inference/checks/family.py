"""Whether the family suits the response."""

from collections.abc import Iterator

import numpy as np

from ssanova.bases.base import Likelihood, SolvedFit
from ssanova.errors import Notice
from ssanova.options import Binomial, FitOptions, Poisson
from ssanova.rows.training import TrainingSet

# With this much more variance than the family has, intervals are too narrow by a fifth.
_OVERDISPERSED = 1.5


def suggested_family(name: str, training: TrainingSet, fit: SolvedFit) -> Iterator[Notice]:
    """For least squares. Counts are whole numbers from 0 up that are skewed, or that vary as much as their mean."""
    low, high = training.response_range
    if low < 0 or low == high or low % 1 or high % 1:
        return
    values = training.centre + training.scale * training.sample.response
    if np.abs(values - np.rint(values)).max() > 1e-6:
        return
    mean, variance = values.mean(), fit.rss * training.scale**2 / max(training.n - fit.edf, 1.0)
    is_skewed = low <= 1 and ((values - mean) ** 3).mean() > (0.5 + 5 / np.sqrt(len(values))) * values.std() ** 3
    is_poisson = 0.75 < variance / mean < 1.33 and len(values) >= 50 and low < mean / 2
    # Counts thin out toward their largest, where ratings pile up at the top of their scale.
    has_tail = np.count_nonzero(values > high - 0.5) <= 3 + 0.01 * len(values)
    if (low, high) == (0, 1):
        cause, family = "holds only 0 and 1, and least squares can predict values outside them", "`binomial`"
    elif has_tail and (is_poisson or (is_skewed and (low == 0 or high > 10))):
        cause, family = "looks like counts, whose variance grows with their mean", "`poisson` or `negative_binomial`"
    else:
        return
    yield Notice("family_suggested", f"`{name}` {cause}. Set `family` to {family}.", name)


def convergence_warnings(likelihood: Likelihood | None, subject: str, remedy: str) -> Iterator[Notice]:
    if likelihood and not likelihood.converged:
        yield Notice(
            "not_converged",
            f"The iteration for {subject} stopped before it converged, so do not rely on this fit. Check the response "
            f"for extreme values, or try {remedy}.",
        )


def likelihood_warnings(
    options: FitOptions, training: TrainingSet, fit: SolvedFit, likelihood: Likelihood
) -> Iterator[Notice]:
    n = training.n
    if isinstance(options.family, Binomial) and likelihood.n_certain and likelihood.null_deviance > 1:
        yield Notice(
            "separation",
            f"The fitted probability is all but 0 or 1 in {likelihood.n_certain:,} of {n:,} rows: there the predictors "
            "separate the two outcomes. Predictions are usable, but the size of those effects and their intervals are "
            "not. Check whether a predictor gives the response away.",
        )
    yield from convergence_warnings(likelihood, "the coefficients", "fewer terms or another family or link")
    df = n - fit.edf
    # The deviance too, since a few events where the rate is tiny blow up Pearson's statistic.
    ratio = min(fit.rss, likelihood.deviance) / max(df, 1.0)
    has_trials = isinstance(options.family, Binomial) and bool((training.sample.response % 1).any())
    if (isinstance(options.family, Poisson) or has_trials) and ratio > _OVERDISPERSED + 4 * np.sqrt(2 / max(df, 1.0)):
        remedy = (
            "Add the predictors that are missing, or a factor for the rows' groups"
            if has_trials
            else "Set `family` to `negative_binomial`"
        )
        yield Notice(
            "overdispersion",
            f"The response varies about {ratio:,.1f} times as much as the `{options.family.name}` family allows, so "
            f"curves follow noise and intervals are too narrow. {remedy}.",
        )
