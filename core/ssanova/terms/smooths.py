"""mgcv's `s()`, `te()` and `ti()`, as the plain terms that span the same functions."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from ssanova.errors import InputError
from ssanova.options import MAX_KNOTS
from ssanova.terms.calls import Call, Name, Syntax, invalid
from ssanova.terms.uses import Use, Vocabulary

SMOOTHS = ("s", "te", "ti", "t2")

Term = frozenset[Use]

_CUBIC, _PERIODIC, _BY_LEVEL = ("cr", "cs", "tp", "ts", "ps", "bs"), ("cc", "cp"), ("fs", "sz")
_RANDOM = ("re", "fs")
_SCAM = ("mpi", "mpd", "cx", "cv", "micx", "micv", "mdcx", "mdcv")
# Arguments that are accepted where they say what holds here anyway.
_DEFAULTS: dict[str, tuple[Syntax, ...]] = {"fx": (Name("FALSE"), Name("F"))}
_LEAST_K = 3


@dataclass(frozen=True)
class Smooth:
    """`knots` has the `k` of each smooth variable, or 0. `own` is the term that the call is about.

    Its lower-order terms come with it, unless it is a `ti()`'s. `random` and `multipliers` are as in `Formula`.
    """

    uses: tuple[Use, ...]
    terms: tuple[Term, ...]
    own: Term
    knots: dict[Use, int]
    random: tuple[Use, ...]
    multipliers: tuple[Use, ...]


def with_margins(term: Iterable[Use]) -> Iterator[Term]:
    """Its lower-order terms, and then itself."""
    uses = tuple(term)
    return (frozenset(some) for size in range(1, len(uses) + 1) for some in itertools.combinations(uses, size))


def read_smooth(call: Call, text: str, vocabulary: Vocabulary, earlier: Collection[Use], most: int) -> Smooth:
    """It may have `most` variables. `earlier` are those that the formula has named so far."""
    for keyword, value in call.keywords.items():
        if keyword not in ("k", "bs", "m", "by") and value not in _DEFAULTS.get(keyword, ()):
            raise invalid(f"`{keyword}` in `{text}` has no equal here. The arguments are `k`, `bs`, `m` and `by`")
    if not 0 < len(call.arguments) <= most:
        raise invalid(f"`{text}` needs 1 to {most} variables. Give `k`, `bs` and `by` with their names")
    given = list(map(vocabulary.use, call.arguments))
    bases, ks, orders = (_each(call, keyword, len(given), text) for keyword in ("bs", "k", "m"))
    if call.function == "s" and bases[0] in ("re", *_BY_LEVEL):
        given = [factor if (factor := Use(use.expression, "nominal")) in earlier else use for use in given]
        uses = _by_level(given, bases[0] == "re", text, vocabulary)
    else:
        takes_factors = call.function == "ti" and len(given) > 1
        uses = [
            use if takes_factors and use.is_factor and basis is None else _margin(use, basis, text, vocabulary)
            for use, basis in zip(given, bases, strict=True)
        ]
    uses = [_of_order(use, order, text) for use, order in zip(uses, orders, strict=False)]
    curves = {use: _k(k, text) for use, k in zip(uses, ks, strict=False) if not use.is_factor}
    # An `s()` has one `k` for all its variables together.
    root = len(curves) if call.function == "s" else 1
    knots = {use: k and max(math.ceil(k ** (1 / root) - 1e-9), _LEAST_K) for use, k in curves.items()}
    terms = [frozenset(uses)] if call.function == "ti" else list(with_margins(uses))
    own = bases[:1] * len(uses) if call.function == "s" else bases
    random = tuple(use for use, basis in zip(uses, own, strict=True) if uses[1:] and use.is_factor and basis in _RANDOM)
    multipliers = []
    if call.keywords.get("by", Name("NA")) != Name("NA"):
        by = vocabulary.use(call.keywords["by"])
        multipliers = [] if by.is_factor else [vocabulary.typed(by, "parametric")]
        uses += multipliers or [by]
        terms += [term | {uses[-1]} for term in (frozenset(), *terms)]
    return Smooth(tuple(uses), tuple(terms), terms[-1], knots, random, tuple(multipliers))


def _each(call: Call, keyword: str, count: int, text: str) -> list[Syntax | None]:
    """A tensor product may have a value for each variable, in `c()`."""
    value = call.keywords.get(keyword)
    values = list(value.arguments) if isinstance(value, Call) and value.function == "c" else [value]
    if len(values) != 1 and (len(values) != count or call.function == "s"):
        raise invalid(f"`{keyword}` in `{text}` needs one value{', or one for each variable' * (call.function != 's')}")
    return [None if one == Name("NA") else one for one in values] * (count // len(values))


def _k(value: Syntax | None, text: str) -> int:
    if value in (None, Call("negative", (1.0,))):
        return 0
    if not (isinstance(value, float) and _LEAST_K <= value <= MAX_KNOTS and value.is_integer()):
        raise invalid(f"`k` in `{text}` must be a whole number from {_LEAST_K} to {MAX_KNOTS:,}")
    return int(value)


def _of_order(use: Use, order: Syntax | None, text: str) -> Use:
    """`m` says which derivative is penalised."""
    if order == 1.0 and use.type in (None, "cubic", "linear"):
        return Use(use.expression, "linear")
    if order not in (None, 2.0) and not (order == 1.0 and use.is_factor):
        raise invalid(f"`m` in `{text}` has no equal here. It is 2, or 1 for a linear spline that is not periodic")
    return use


def _margin(use: Use, basis: Syntax | None, text: str, vocabulary: Vocabulary) -> Use:
    if basis == "re":
        return vocabulary.typed(use, "nominal")
    if basis not in (None, *_CUBIC, *_PERIODIC):
        known = ", ".join((*_CUBIC, *_PERIODIC, "re", *_BY_LEVEL))
        name = f'`bs="{basis}"`' if isinstance(basis, str) else "`bs`"
        advice = (
            "Give the variable a `shape` under `variables`" if basis in _SCAM else f"The bases are {known}, in quotes"
        )
        raise invalid(f"{name} in `{text}` has no equal here. {advice}")
    name = use.expression.text()
    if use.is_factor:
        message = f'`{text}` needs numbers, and `{name}` is a factor. Write it alone, in `by`, or with `bs="re"`.'
        raise InputError("invalid_variable", message, name)
    if basis in _PERIODIC:
        return vocabulary.typed(use, "periodic")
    is_only_usually_periodic = use.type == "periodic" and vocabulary.settings(name).type is None
    return vocabulary.typed(use, "cubic") if basis and is_only_usually_periodic else use


def _by_level(given: list[Use], are_lines: bool, text: str, vocabulary: Vocabulary) -> list[Use]:
    """The numbers, and then one factor. Where all are numbers, the last holds a factor's codes."""
    if are_lines and len(given) > 1 and not any(use.is_factor for use in given):
        raise invalid(f"`{text}` needs a factor. Write `factor()` around the variable that is one")
    if not are_lines and len(given) < 2:
        raise invalid(f'`{text}` needs a number and a factor, like `s(x, g, bs="fs")`')
    factors = [use for use in given if use.is_factor] or given[-1:]
    numbers = [vocabulary.typed(use, "parametric") if are_lines else use for use in given if use not in factors]
    return [*numbers, vocabulary.combined(factors)]
