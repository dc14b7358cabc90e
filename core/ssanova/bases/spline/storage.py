"""A layout as arrays of a model file."""

import numpy as np

from ssanova.bases.base import Arrays
from ssanova.bases.spline.layout import Layout
from ssanova.bases.spline.margins import BSplines, Margin
from ssanova.kernels import Factor
from ssanova.terms.structure import Structure


def layout_arrays(layout: Layout) -> Arrays:
    terms = np.full((len(layout.terms), 4), -1)
    for row, term in zip(terms, layout.terms, strict=True):
        row[: len(term)] = term
    margins = layout.margins
    return {
        "margin_variables": np.array([margin.variable for margin in margins], np.int64),
        "margins_held": np.array([margin.splines.held for margin in margins], np.int64),
        "term_margins": terms,
        **{f"knots_{index}": margin.splines.knots for index, margin in enumerate(margins)},
        **{f"transform_{index}": margin.transform for index, margin in enumerate(margins)},
    }


def read_layout(structure: Structure, arrays: Arrays, most: int) -> Layout:
    """Checks all that the compiled loops rely on, and raises ValueError or LookupError otherwise."""
    margins = []
    for index, variable in enumerate(arrays["margin_variables"].astype(np.int64, casting="safe").tolist()):
        kernel = dict(enumerate(structure.predictors))[variable].kernel
        knots, transform = (arrays[f"{name}_{index}"].astype(np.float64) for name in ("knots", "transform"))
        splines = BSplines(
            knots, 0 if isinstance(kernel, Factor) else kernel.degree, bool(arrays["margins_held"][index])
        )
        if knots.ndim != 1 or len(knots) < 2 or not (np.diff(knots) > 0).all():
            raise ValueError("a margin's knots are not increasing")
        if transform.ndim != 2 or len(transform) != splines.size or transform.shape[1] > 2 * splines.size:
            raise ValueError("a margin's features do not match its knots")
        margins.append(Margin(variable, splines, np.ascontiguousarray(transform)))
    terms = [tuple(int(margin) for margin in row if margin >= 0) for row in arrays["term_margins"]]
    if [sorted(margins[m].variable for m in term) for term in terms] != [sorted(one) for one in structure.terms]:
        raise ValueError("its margins do not match its terms")
    if sum(np.prod([float(margins[m].splines.size) for m in term]) for term in terms) > most:
        raise ValueError(f"it has more than {most:,} coefficients, which is the limit on coefficients")
    return Layout(margins, terms)
