"""The report, and the figure of all effects."""

import base64
import io
import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssanova.bases.base import Surface
from ssanova.inference.description import Description
from ssanova.inference.effects import term_grid
from ssanova.options import Binomial
from ssanova.report import fit_charts, text
from ssanova.report.effect_charts import panels
from ssanova.report.panel import Panel
from ssanova.report.residuals import calibration, fitted_means, quantile_residuals, standardised_residuals
from ssanova.report.style import plain
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats

_MOST_CHARTS = 150
# matplotlib's fonts are not thread-safe.
_DRAWING = threading.Lock()

# A title, a note and an image.
_Chart = tuple[str, str, str]


@dataclass(frozen=True)
class _Section:
    """One function, the mean or log σ. `terms` has each one's cells and share, and `hidden` of them have no chart."""

    scale: text.EffectScale
    effects: list[_Chart]
    pairs: list[_Chart]
    headings: tuple[str, ...]
    terms: list[tuple[tuple[str, ...], float]]
    hidden: int


@cache
def _templates() -> Environment:
    return Environment(loader=PackageLoader("ssanova.report"), autoescape=True, undefined=StrictUndefined)


def _panels(
    description: Description,
    surface: Surface,
    sample: StoredSample,
    scale: text.EffectScale,
    terms: list[int],
    with_lower: bool = False,
) -> list[Panel]:
    grids = (term_grid(description, surface, sample, term, 0.95, with_lower) for term in terms)
    return [panel for grid in grids for panel in panels(description.structure, sample, grid, scale)]


def effects_figure(description: Description, surface: Surface, sample: StoredSample, terms: list[int]) -> Figure:
    from matplotlib import pyplot

    drawn = _panels(description, surface, sample, text.effect_scale(description), terms)
    columns = min(max(len(drawn), 1), 3)
    rows = max(math.ceil(len(drawn) / columns), 1)
    figure = pyplot.figure(figsize=(4 * columns, 3 * rows), layout="constrained")
    for index, panel in enumerate(drawn, 1):
        axes = figure.add_subplot(rows, columns, index)
        panel.draw(axes)
        axes.set_title(plain(f"{panel.title} {panel.where}".strip(), 50), loc="left", fontsize=10)
    return figure


def report_page(
    description: Description, surface: Surface, sample: StoredSample, spread_surface: Surface | None
) -> str:
    found, spread = description.diagnostics, None
    by_edf = sorted(found.subspaces, key=lambda subspace: -subspace.edf)[:_MOST_CHARTS] if found.asp else []
    if spread_surface is not None:
        spread = _section(description.of_spread(), spread_surface, sample, text.SIGMA_RATIO)
    means = fitted_means(description, surface, sample)
    page = _templates().get_template("report.html")
    return page.render(
        description=description,
        found=found,
        method=text.method(description),
        taken_as=text.taken_as(description),
        headline=text.headline(description),
        mean=_section(description, surface, sample, text.effect_scale(description)),
        spread=spread,
        search_method=found.search and text.search_method(found.search),
        search_rows=text.search_rows(description),
        spread_formula=text.spread_formula(description),
        sample_size=len(means),
        calibration=_calibration_chart(description, means, sample),
        residuals=_residual_charts(description, means, sample, spread_surface),
        paths=[
            (one, _image(partial(fit_charts.smoothing_path, found=found, subspace=one), 2.6, 1.9)) for one in by_edf
        ],
    )


def _section(description: Description, surface: Surface, sample: StoredSample, scale: text.EffectScale) -> _Section:
    terms, structure = description.diagnostics.terms, description.structure
    by_share = sorted(range(len(terms)), key=lambda term: -abs(terms[term].share or 0))[:_MOST_CHARTS]
    pairs = [term for term in by_share if len(structure.terms[term]) == 2 and structure.lower_terms[term]]
    shares = {term.label: text.figure(term.share, ".1%") for term in terms}
    headings, *cells = text.term_rows(terms)
    draw = partial(_panels, description, surface, sample, scale)
    return _Section(
        scale,
        [(one.title, one.where or f"share {shares[one.title]}", _image(one.draw)) for one in draw(by_share)],
        [(one.title, "", _image(one.draw)) for one in draw(pairs, with_lower=True)],
        headings,
        [(own, min(abs(term.share or 0), 1)) for own, term in zip(cells, terms, strict=True)],
        len(terms) - len(by_share),
    )


def _calibration_chart(description: Description, means: Floats, sample: StoredSample) -> _Chart | None:
    if not isinstance(description.options.family, Binomial):
        return None
    bins = calibration(means, sample.response, sample.weights)
    note = f"{text.figure(float(sample.weights @ sample.response))} events"
    return "Observed against predicted", note, _image(partial(fit_charts.observed_against_predicted, bins=bins))


def _residual_charts(
    description: Description, means: Floats, sample: StoredSample, spread_surface: Surface | None
) -> list[_Chart]:
    """None for single trials, whose quantile residuals are mostly their random part."""
    if isinstance(description.options.family, Binomial) and not (sample.response % 1).any():
        return []
    against = fit_charts.residuals_against_positive
    if description.options.is_least_squares:
        residuals = standardised_residuals(description, means, sample, spread_surface)
        name = "residual / σ" if spread_surface is None else "residual / σ(x)"
        draws = {"Residuals against fitted values": partial(fit_charts.residuals_against_fitted, fitted=means)}
    else:
        residuals, name = quantile_residuals(description, means, sample), "quantile residual"
        draws = {"Residuals against fitted means": partial(against, values=means, along="fitted mean")}
    if description.spread is not None and spread_surface is not None:
        sigmas = description.spread.sigmas(spread_surface, sample.points)
        draws["Residuals against σ(x)"] = partial(against, values=sigmas, along="σ(x)")
    draws["Normal Q–Q plot"] = partial(fit_charts.normal_quantiles)
    return [(title, "", _image(partial(draw, residuals=residuals, name=name))) for title, draw in draws.items()]


def _image(draw: Callable[[Axes], None], width: float = 4.0, height: float = 2.9) -> str:
    """An SVG as a data address. In an `img`, nothing in it can run."""
    figure, sink = Figure(figsize=(width, height), layout="constrained"), io.BytesIO()
    with _DRAWING, warnings.catch_warnings():
        # A letter that the font lacks shows as a box. The caption has the name as text.
        warnings.filterwarnings("ignore", "Glyph")
        draw(figure.add_subplot())
        figure.savefig(sink, format="svg", dpi=160, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(sink.getvalue()).decode()
