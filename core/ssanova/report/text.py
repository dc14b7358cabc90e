"""A model's figures as text."""

import textwrap

from ssanova.diagnostics import TermRecord
from ssanova.inference.description import Description

TERM_HEADINGS = ("term", "edf", "share", "collinearity", "cos response", "cos residual")


def figure(value: float | None, pattern: str = ".4g") -> str:
    return "–" if value is None else format(value, "z" + pattern)


def headline(description: Description) -> dict[str, str]:
    found = description.diagnostics
    return {
        "rows": f"{found.n:,}",
        "R²": figure(found.r_squared, ".3f"),
        "σ": figure(found.sigma),
        "edf": figure(found.edf, ".1f"),
        "GCV": figure(found.gcv),
    }


def method(description: Description) -> str:
    found, kind = description.diagnostics, description.options.basis.kind
    return f"Fitted by {found.selector} on the {kind} basis in {found.seconds.get('total', 0):.2f} s."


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
