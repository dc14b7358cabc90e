"""The parts of a formula that its operators' parser does not take: R's calls, and lme4's bars in parentheses.

Python's parser reads a call once its names are replaced, since R's may hold dots or be Python's keywords. Only the
syntax tree is used.
"""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ssanova.errors import InputError
from ssanova.terms.expressions import MAX_DEPTH

UNUSABLE = "The formula cannot be used: "

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_COMMENT = re.compile(rf"{_QUOTED}|\{{[^{{}}]*\}}|#.*")
_PIECE = re.compile(rf"{_QUOTED}|\{{[^{{}}]*\}}|[\w.]+(?:\s*\()?|\|\|?|[()]")
_WORD = re.compile(
    rf"{_QUOTED}|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?(?![\w.])|[\w.]+|%\w*/?%|[&|!$:](?!=)"
)
_SYMBOLS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class Call:
    """Of a function or an operator."""

    function: str
    arguments: tuple["Syntax", ...]
    keywords: Mapping[str, "Syntax"] = field(default_factory=dict)


Syntax = Call | Name | float | str


@dataclass(frozen=True)
class Bar:
    """`(left | right)`, or with two bars if the effects are `independent`."""

    left: str
    right: str
    independent: bool

    def __str__(self) -> str:
        return f"({self.left} {'||' if self.independent else '|'} {self.right})"


def invalid(reason: str) -> InputError:
    return InputError("invalid_formula", f"{UNUSABLE}{reason}.")


def lift(text: str, first_number: int) -> tuple[str, dict[str, str | Bar]]:
    """The text with a name of its own in place of each outermost call and bar, and what those names stand for."""
    text = _COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], text)
    opened: list[list[re.Match[str]]] = []
    spans: list[tuple[int, int, str | Bar]] = []
    for piece in _PIECE.finditer(text):
        if piece[0].endswith("("):
            opened.append([piece])
        elif piece[0].startswith("|") and opened:
            opened[-1].append(piece)
        elif piece[0] == ")" and opened:
            first, *bars = opened.pop()
            found: str | Bar | None = None
            if first[0] != "(":
                found = text[first.start() : piece.end()]
            elif bars:
                sides = text[first.end() : bars[0].start()], text[bars[0].end() : piece.start()]
                found = Bar(sides[0].strip(), sides[1].strip(), bars[0][0] == "||")
            while found and spans and spans[-1][0] > first.start():
                spans.pop()
            spans += [(first.start(), piece.end(), found)] if found else []
    parts, lifted, done = [], dict[str, str | Bar](), 0
    for start, end, part in spans:
        name = f"\0{first_number + len(lifted)}"
        lifted[name] = part
        parts += [text[done:start], f"`{name}`"]
        done = end
    return "".join([*parts, text[done:]]), lifted


def parse_call(text: str) -> Call:
    words: dict[str, Syntax] = {}

    def replaced(word: re.Match[str]) -> str:
        if word[0][0] in "%&|!$:":
            advice = ". For the combinations of factors, write `interaction(a, b)`" * (word[0] == ":")
            raise invalid(f"`{text}` has the operator `{word[0]}`, which is not supported{advice}")
        key, is_text = f"_{len(words)}", word[0][0] in "\"'"
        words[key] = float(word["number"]) if word["number"] else word[0][1:-1] if is_text else Name(word[0].strip("`"))
        return f" {key} "

    def name_of(key: str | None) -> str:
        if not isinstance(word := words.get(key or ""), Name):
            raise SyntaxError
        return word.text

    def syntax(node: ast.AST, depth: int) -> Syntax:
        def call(function: str, *arguments: ast.AST) -> Call:
            return Call(function, tuple(syntax(one, depth + 1) for one in arguments))

        if depth > MAX_DEPTH:
            raise RecursionError
        match node:
            case ast.Name(id=key):
                return words[key]
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=named):
                keywords = {name_of(one.arg): syntax(one.value, depth + 1) for one in named}
                if len(keywords) < len(named):
                    raise invalid(f"`{text}` has one argument twice")
                return Call(name_of(key), call("", *arguments).arguments, keywords)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return syntax(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return call("negative", operand)
            case (
                ast.BinOp(left=left, op=symbol, right=right) | ast.Compare(left=left, ops=[symbol], comparators=[right])
            ):
                if type(symbol) in _SYMBOLS:
                    return call(_SYMBOLS[type(symbol)], left, right)
        raise SyntaxError

    try:
        tree = ast.parse(f"({_WORD.sub(replaced, text).replace('^', '**')})", mode="eval")
        found = syntax(tree.body, 0)
    except InputError:
        raise
    except (SyntaxError, ValueError, LookupError):
        found = ""
    except (RecursionError, MemoryError):
        raise invalid(f"`{text[:40]}…` is nested more than {MAX_DEPTH} deep") from None
    if not isinstance(found, Call):
        raise invalid(
            f"`{text}` cannot be read. Write it like `s(x, k=10)` or `I(a / b)`, with unusual names in backticks"
        )
    return found
