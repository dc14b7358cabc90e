"""All of a model but its arrays: what a model file holds as JSON."""

from dataclasses import dataclass

from ssanova.diagnostics import Diagnostics
from ssanova.options import FitOptions
from ssanova.tables import Column
from ssanova.terms.structure import Structure


@dataclass(frozen=True)
class Description:
    """A prediction is `centre + scale · surface + offset`.

    `response_range` holds the extremes of the response less the offset. A model from file format 1 has none, and its
    predictions are never bounded. A row is far from the data if its variance over σ² is above `far_variance`.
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
