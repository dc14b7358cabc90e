"""A model's figures as text."""

import textwrap

import numpy as np

from ssanova.diagnostics import TermRecord
from ssanova.inference.description import Description

TERM_HEADINGS = ("term", "edf", "share", "collinearity", "cos response", "cos residual")


def figure(value: float | None, pattern: str | None = None) -> str:
    """By default with 4 significant digits, as people write them: 57,630 and 0.0001234. Only extremes get a power."""
    if value is None:
        return "–"
    if pattern is None and 1e-6 <= abs(value) < 1e15:
        return (
            np.format_float_positional(value, 4, fractional=False, trim="-")
            if abs(value) < 999.95
            else f"{float(f'{value:.4g}'):,.0f}"
        )
    return format(value, "z" + (pattern or ".4g"))


def headline(description: Description) -> dict[str, str]:
    found = description.diagnostics
    return {
        "rows": f"{found.n:,}",
        "R²": figure(found.r_squared, ".3f"),
        "σ": figure(found.sigma),
        **({} if found.rho is None else {"ρ": figure(found.rho, ".3f")}),
        "edf": figure(found.edf, ".1f"),
        "GCV": figure(found.gcv),
    }


def method(description: Description) -> str:
    found, kind = description.diagnostics, description.options.basis.kind
    errors = description.options.autocorrelation
    series = f" within {errors.groups}" if errors and errors.groups else ""
    return f"Fitted by {found.selector} on the {kind} basis in {found.seconds.get('total', 0):.2f} s." + (
        f" The errors are AR(1){series}, with ρ {'estimated' if errors.rho is None else 'given'}." if errors else ""
    )


def term_cells(term: TermRecord) -> tuple[str, ...]:
    cosines = (figure(cosine, ".3f") for cosine in (term.cos_response, term.cos_residual))
    return term.label, figure(term.edf, ".1f"), figure(term.share, ".3f"), figure(term.collinearity, ".2f"), *cosines


def summary(description: Description) -> str:
    table = [TERM_HEADINGS, *map(term_cells, description.diagnostics.terms)]
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = [
        textwrap.fill(description.options.formula, 100, subsequent_indent="    "),
        method(description),
        "   ".join(f"{name} {value}" for name, value in headline(description).items()),
        "",
        *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in table),
    ]
    for notice in description.diagnostics.warnings:
        lines += ["", textwrap.fill(f"Warning: {notice.message}", 100, subsequent_indent="    ")]
    # A column's name must not be able to steer a terminal.
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n".join(lines))
