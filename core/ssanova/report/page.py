"""The report, and the figure of all effects."""

import base64
import io
import math
import threading
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssanova.bases.base import Surface
from ssanova.inference.description import Description
from ssanova.inference.effects import term_grid
from ssanova.report import fit_charts, text
from ssanova.report.effect_charts import Panel, panels
from ssanova.report.style import plain
from ssanova.rows.sample import StoredSample

_MOST_CHARTS = 150
# matplotlib's fonts are not thread-safe.
_DRAWING = threading.Lock()


@cache
def _templates() -> Environment:
    return Environment(loader=PackageLoader("ssanova.report"), autoescape=True, undefined=StrictUndefined)


def _panels(
    description: Description, surface: Surface, sample: StoredSample, terms: list[int], with_lower: bool = False
) -> list[Panel]:
    grids = (term_grid(description, surface, sample, term, 0.95, with_lower) for term in terms)
    return [panel for grid in grids for panel in panels(description.structure, sample, grid)]


def effects_figure(description: Description, surface: Surface, sample: StoredSample, terms: list[int]) -> Figure:
    from matplotlib import pyplot

    drawn = _panels(description, surface, sample, terms)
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
    found = description.diagnostics
    by_share = sorted(range(len(found.terms)), key=lambda term: -abs(found.terms[term].share or 0))[:_MOST_CHARTS]
    by_edf = sorted(found.subspaces, key=lambda subspace: -subspace.edf)[:_MOST_CHARTS] if found.asp else []
    fitted = surface.values(sample.points)
    residuals = (sample.response - fitted) * np.sqrt(sample.weights) * description.scale / (found.sigma or 1.0)
    fitted = description.centre + description.scale * fitted
    effects = _panels(description, surface, sample, by_share)
    structure = description.structure
    pairs = [term for term in by_share if len(structure.terms[term]) == 2 and structure.lower_terms[term]]
    shares = {term.label: text.figure(term.share, ".1%") for term in found.terms}
    page = _templates().get_template("report.html")
    return page.render(
        description=description,
        found=found,
        method=text.method(description),
        headline=text.headline(description),
        headings=text.TERM_HEADINGS,
        terms=[(text.term_cells(term), min(abs(term.share or 0), 1)) for term in found.terms],
        effects=[(panel.title, panel.where or f"share {shares[panel.title]}", _image(panel.draw)) for panel in effects],
        pairs=[(panel.title, "", _image(panel.draw)) for panel in _panels(description, surface, sample, pairs, True)],
        hidden=len(found.terms) - len(by_share),
        sample_size=len(residuals),
        residuals=_image(partial(fit_charts.residuals_against_fitted, fitted=fitted, residuals=residuals)),
        quantiles=_image(partial(fit_charts.normal_quantiles, residuals=residuals)),
        paths=[
            (one, _image(partial(fit_charts.smoothing_path, found=found, subspace=one), 2.6, 1.9)) for one in by_edf
        ],
    )


def _image(draw: Callable[[Axes], None], width: float = 4.0, height: float = 2.9) -> str:
    """An SVG as a data address. In an `img`, nothing in it can run."""
    figure, sink = Figure(figsize=(width, height), layout="constrained"), io.BytesIO()
    with _DRAWING, warnings.catch_warnings():
        # A letter that the font lacks shows as a box. The caption has the name as text.
        warnings.filterwarnings("ignore", "Glyph")
        draw(figure.add_subplot())
        figure.savefig(sink, format="svg", dpi=160, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(sink.getvalue()).decode()
