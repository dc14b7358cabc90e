"""All of a model but its arrays: what a model file holds as JSON."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ssanova.bases.base import Surface
from ssanova.diagnostics import Diagnostics, FamilyRecord
from ssanova.families import ResponseFamily, family_of
from ssanova.options import FitOptions, Gaussian
from ssanova.runtime.arrays import Floats
from ssanova.tables import Column
from ssanova.terms.expressions import Transforms
from ssanova.terms.structure import Structure


@dataclass(frozen=True)
class SpreadDescription:
    """log σ is `centre` + ½ · its surface, which is held between `limits`. `sigma` scales its standard errors."""

    terms: tuple[tuple[int, ...], ...]
    centre: float
    limits: tuple[float, float]
    sigma: float

    def sigmas(self, surface: Surface, points: Floats) -> Floats:
        return np.exp(self.centre + np.clip(surface.values(points), *self.limits) / 2)


@dataclass(frozen=True)
class Description:
    """The linear predictor is `centre + scale · surface + offset`.

    `response_range` holds the extremes of the response with the offset taken out. A model from file format 1 has none,
    and its predictions are never bounded. A row is far from the data if its variance over σ² is above `far_variance`.
    """

    options: FitOptions
    structure: Structure
    response: Column
    weights: Column | None
    offset: Column | None
    centre: float
    scale: float
    diagnostics: Diagnostics
    response_range: tuple[float, float] | None = None
    far_variance: float = 0.0
    spread: SpreadDescription | None = None
    transforms: Transforms = field(default_factory=Transforms)

    @property
    def is_bounded(self) -> bool:
        """Whether values far from the data are held near those at the data. That would break a shape."""
        return self.response_range is not None and not any(one.shape for one in self.structure.predictors)

    @cached_property
    def family(self) -> ResponseFamily:
        return family_of(self.options.family, self.diagnostics.family.theta)

    @cached_property
    def link_range(self) -> tuple[float, float]:
        """`response_range` on the link's scale."""
        if self.response_range is None or not self.is_bounded:
            return -np.inf, np.inf
        return self.family.link.bounds(self.response_range)

    def of_spread(self) -> "Description":
        """The model of log σ as a model of its own, for its effects."""
        assert self.spread is not None and self.diagnostics.spread is not None
        found, sigma = self.diagnostics.spread, self.spread.sigma
        family = FamilyRecord(name="gaussian", link="identity", dispersion=sigma**2)
        changes = {"family": family, "sigma": sigma, "edf": found.edf, "terms": found.terms, "spread": None}
        return replace(
            self,
            options=self.options.model_copy(update={"family": Gaussian()}),
            structure=Structure(self.structure.predictors, self.spread.terms),
            centre=self.spread.centre,
            scale=0.5,
            diagnostics=self.diagnostics.model_copy(update=changes),
            response_range=None,
            spread=None,
        )
