"""What a model keeps of its fit."""

import math

from ssanova.bases.base import Surface
from ssanova.diagnostics import Diagnostics
from ssanova.estimation.mean import Estimate
from ssanova.estimation.spread import SpreadEstimate
from ssanova.inference.description import Description, SpreadDescription
from ssanova.model.bounds import far_variance
from ssanova.rows.sample import StoredSample
from ssanova.rows.training import TrainingSet


def assemble(
    training: TrainingSet, mean: Estimate, spread: SpreadEstimate | None, diagnostics: Diagnostics
) -> tuple[Description, Surface, StoredSample, Surface | None]:
    plan, surface = training.plan, mean.fit.surface
    sample = StoredSample.of(training, plan.options.seed)
    description = Description(
        plan.options,
        training.structure,
        plan.response,
        plan.weights,
        plan.offset,
        training.centre,
        training.scale,
        diagnostics,
        training.response_range,
        far_variance(surface, sample, diagnostics),
        _spread(spread, training.scale) if spread else None,
        training.transforms,
    )
    return description, surface, sample, spread.estimate.fit.surface if spread else None


def _spread(spread: SpreadEstimate, scale: float) -> SpreadDescription:
    training, sigma = spread.estimate.training, spread.sigma
    return SpreadDescription(training.structure.terms, math.log(scale) + training.centre / 2, spread.limits, sigma / 2)
