"""A model's figures as text."""

import textwrap
from dataclasses import dataclass

import numpy as np

from ssanova.diagnostics import Diagnostics, SearchRecord, TermRecord
from ssanova.inference.description import Description

_TERM_HEADINGS = ("term", "edf", "p", "share", "collinearity", "cos response", "cos residual", "sd")
# Smaller p-values are approximate even in their order of magnitude.
_LEAST_P = 1e-16


@dataclass(frozen=True)
class EffectScale:
    """What an effect's axis is called. If it `is_ratio`, its labels are exp(effect)."""

    name: str
    is_ratio: bool


PLAIN_EFFECT, SIGMA_RATIO = EffectScale("effect", False), EffectScale("ratio of σ", True)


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


def effect_scale(description: Description) -> EffectScale:
    if description.options.is_least_squares:
        return PLAIN_EFFECT
    ratio = description.family.ratio
    return EffectScale(ratio or f"effect on the {description.family.link.name} scale", ratio is not None)


def headline(description: Description) -> dict[str, str]:
    found = description.diagnostics
    if not description.options.is_least_squares:
        return _likelihood_headline(description)
    if found.spread is not None:
        # `sigma` and `gcv` are those of the reweighted rows, which is no scale that a reader knows.
        return {
            "rows": f"{found.n:,}",
            "R²": figure(found.r_squared, ".3f"),
            "edf": figure(found.edf, ".1f"),
            "edf of σ": figure(found.spread.edf, ".1f"),
            **_passes(found),
        }
    return {
        "rows": f"{found.n:,}",
        "R²": figure(found.r_squared, ".3f"),
        "σ": figure(found.sigma),
        **({} if found.rho is None else {"ρ": figure(found.rho, ".3f")}),
        "edf": figure(found.edf, ".1f"),
        "GCV": figure(found.gcv),
        **(_passes(found) if found.workers else {}),
    }


def _likelihood_headline(description: Description) -> dict[str, str]:
    found, family = description.diagnostics, description.diagnostics.family
    parameters = {
        "dispersion": family.dispersion if description.family.has_dispersion else None,
        "θ": family.theta,
        "power": family.power,
    }
    return {
        "rows": f"{found.n:,}",
        "family": family.name,
        "link": family.link,
        **({} if family.positive is None else {"positive level": family.positive}),
        "deviance explained": figure(found.deviance_explained, ".1%"),
        **{name: figure(value) for name, value in parameters.items() if value is not None},
        "edf": figure(found.edf, ".1f"),
        **_passes(found),
    }


def _passes(found: Diagnostics) -> dict[str, str]:
    figures = {"passes": found.passes, "Dask workers": found.workers}
    return {name: str(count) for name, count in figures.items() if count is not None}


def method(description: Description) -> str:
    found, kind = description.diagnostics, description.options.basis.kind
    errors = description.options.autocorrelation
    series = f" within {errors.groups}" if errors and errors.groups else ""
    return f"Fitted by {found.selector} on the {kind} basis in {found.seconds.get('total', 0):.2f} s." + (
        f" The errors are AR(1){series}, with ρ {'estimated' if errors.rho is None else 'given'}." if errors else ""
    )


def spread_formula(description: Description) -> str:
    return f"log σ ~ {(description.options.spread or '').strip().removeprefix('~').strip()}"


def _p_value(value: float | None) -> str:
    if value is not None and value < _LEAST_P:
        return f"<{_LEAST_P:.0e}"
    return figure(value, ".3f" if (value or 0) >= 0.001 else ".0e")


def taken_as(description: Description) -> list[str]:
    """How a formula that the user wrote was read, and what holds beside it."""
    predictors, found = description.structure.predictors, description.diagnostics
    plain = None if found.search and found.search.steps[1:] else found.plain_formula
    shapes = ", ".join(f"{one.name} is held {one.shape}" for one in predictors if one.shape)
    return [*([f"Taken as {plain}"] if plain else []), *([f"{shapes}."] if shapes else [])]


def search_rows(description: Description) -> list[tuple[str, str]]:
    """The headings, and each step with its error. None without a search, or if the rows were too few for one."""
    record = description.diagnostics.search
    if record is None or not record.steps:
        return []
    errors = [step.validation_error for step in record.steps]
    # Enough digits to tell the steps apart.
    texts = list(map(figure, errors))
    texts = texts if len(set(texts)) == len(texts) else [figure(one, ",.7g") for one in errors]
    heading = "held-out RMSE" if description.options.is_least_squares else "held-out deviance"
    return [("step", heading), *zip((step.change for step in record.steps), texts, strict=True)]


def search_method(record: SearchRecord) -> str:
    blocks = f", in blocks of {record.block:,} since neighbours' errors go together" * (record.block > 1)
    outcome = "" if record.steps[1:] else " Nothing that it tried improved them."
    return f"The search looked at {record.rows:,} rows and held out {record.held_out:,}{blocks}.{outcome}"


def term_rows(terms: list[TermRecord]) -> list[tuple[str, ...]]:
    """The headings, and each term's cells. The last column is there only if a term has it."""
    rows: list[tuple[str, ...]] = [_TERM_HEADINGS]
    for term in terms:
        cosines = (figure(cosine, ".3f") for cosine in (term.cos_response, term.cos_residual))
        shape = figure(term.share, ".3f"), figure(term.collinearity, ".2f"), *cosines
        rows.append((term.label, figure(term.edf, ".1f"), _p_value(term.p_value), *shape, figure(term.sd)))
    return rows if any(term.sd is not None for term in terms) else [row[:-1] for row in rows]


def _term_table(terms: list[TermRecord]) -> list[str]:
    table = term_rows(terms)
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in table]


def _headline_lines(description: Description) -> list[str]:
    lines: list[str] = []
    for entry in (f"{name} {value}" for name, value in headline(description).items()):
        if lines and len(lines[-1]) + len(entry) < 98:
            lines[-1] += f"   {entry}"
        else:
            lines.append(entry)
    return lines


def summary(description: Description) -> str:
    found = description.diagnostics
    lines = [
        textwrap.fill(description.options.formula, 100, subsequent_indent="    "),
        *(textwrap.fill(line, 100, subsequent_indent="    ") for line in taken_as(description)),
        method(description),
        *_headline_lines(description),
        "",
        *_term_table(found.terms),
    ]
    if found.spread is not None:
        formula = textwrap.fill(spread_formula(description), 100, subsequent_indent="    ")
        lines += ["", formula, *_term_table(found.spread.terms)]
    if found.search and (steps := search_rows(description)):
        width = max(len(error) for _, error in steps)
        lines += ["", textwrap.fill(search_method(found.search), 100)]
        indent = " " * (width + 2)
        lines += [
            textwrap.fill(f"{error:>{width}}  {change}", 100, subsequent_indent=indent) for change, error in steps
        ]
    for notice in description.diagnostics.warnings:
        lines += ["", textwrap.fill(f"Warning: {notice.message}", 100, subsequent_indent="    ")]
    # A column's name must not be able to steer a terminal.
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n".join(lines))
