"""From terms back to a formula's text."""

from collections.abc import Sequence

from ssanova.options import VariableType
from ssanova.terms.formula import Formula
from ssanova.terms.smooths import with_margins
from ssanova.terms.uses import Use, Vocabulary


def plain_formula(formula: Formula, vocabulary: Vocabulary) -> str:
    """The same terms, each written out. It has no `k`."""
    return _joined(formula, [_product(term, vocabulary) for term in formula.terms])


def whole_formula(formula: Formula, vocabulary: Vocabulary) -> str:
    """Text that gives just these terms again, with their `k` and random factors. It is plain if it can be."""
    if not (
        formula.random or any(map(any, formula.knots)) or any(_retyped(use, vocabulary) for use in formula.variables)
    ):
        return plain_formula(formula, vocabulary)
    present = set(map(frozenset, formula.terms))

    def text(term: Sequence[Use], knots: Sequence[int]) -> str:
        types = [_retyped(use, vocabulary) for use in term]
        bases = [
            '"re"' if use in formula.random and term[1:] else '"cr"' * (own == "cubic")
            for use, own in zip(term, types, strict=True)
        ]
        # Beside smooths, a product brings its lower-order terms with it.
        if not any(bases) and not any(map(_is_curve, term)) and present.issuperset(with_margins(term)):
            return _product(term, vocabulary)
        names = [
            vocabulary.text(Use(use.expression, vocabulary.usual_type(use.expression)) if own else use, backticks=True)
            for use, own in zip(term, types, strict=True)
        ]
        counts = [count for use, count in zip(term, knots, strict=True) if _is_curve(use)]
        arguments = [
            *_argument("k", knots if len(set(counts)) > 1 else counts[:1]),
            *_argument("bs", bases),
            *_argument("m", [int(own == "linear") for own in types]),
        ]
        return f"{'ti' if term[1:] else 's'}({', '.join(names + arguments)})"

    return _joined(formula, list(map(text, formula.terms, formula.knots)))


def _is_curve(use: Use) -> bool:
    return not use.is_factor and use.type != "parametric"


def _retyped(use: Use, vocabulary: Vocabulary) -> VariableType | None:
    """Its type, if only a smooth's arguments can give it that."""
    return use.type if use.type in ("cubic", "linear") and use.type != vocabulary.usual_type(use.expression) else None


def _argument(name: str, values: Sequence[int | str]) -> list[str]:
    texts = ", ".join(str(value or "NA") for value in values)
    return [f"{name}={f'c({texts})' if values[1:] else texts}"] if any(values) else []


def _product(term: Sequence[Use], vocabulary: Vocabulary) -> str:
    return ":".join(vocabulary.text(use, backticks=True) for use in term)


def _joined(formula: Formula, terms: list[str]) -> str:
    offsets = [f"offset({one.text(backticks=True)})" for one in formula.offsets]
    return f"{formula.response.text(backticks=True)} ~ {' + '.join(terms + offsets) or 1}"
