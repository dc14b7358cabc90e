import pytest

from ssanova import InputError, LimitError
from ssanova.limits import Limits
from ssanova.terms.formula import parse_formula
from tests.core.reference import mixed_data, training_set

COLUMNS = ["y", "a", "b", "c", "d", "e", "wind (m/s)"]


def terms(text, columns=COLUMNS, reserved=()):
    return " ".join(":".join(term) for term in parse_formula(text, columns, Limits(), reserved).terms)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y ~ a * b", "a b a:b"),
        ("y ~ b + a:b + b:a", "b b:a"),
        ("y ~ (a + b + c)^2 - a:c", "a b c a:b b:c"),
        ("y ~ (a + b):c", "a:c b:c"),
        ("y ~ a:b:c:d + 1", "a:b:c:d"),
        ("y ~ . - a - c", "b d e wind (m/s)"),
        ("Y ~ `Wind (m/s) `", "wind (m/s)"),
        ("y ~ (a + b)^9", "a b a:b"),
        ("y ~ 1", ""),
    ],
)
def test_a_formula_expands_to_its_terms(text, expected):
    assert terms(text) == expected


def test_the_dot_leaves_out_weights_and_offset():
    assert terms("y ~ .", ["y", "a", "w"], ["w"]) == "a"


def test_a_long_sum_is_not_too_deep():
    names = [f"x{index}" for index in range(1500)]
    assert terms("y ~ " + " + ".join(names), ["y", *names]) == " ".join(names)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "one response"),
        ("a + b", "one response"),
        ("y + a ~ b", "one response"),
        ("y ~ a +", "Operator"),
        ("y ~ (a", "cannot be used"),
        ("y ~ wind", "wind"),
        ("y ~ y + a", "is the response"),
        ("y ~ a - 1", "intercept is always"),
        ("y ~ 0 + a", "intercept is always"),
        ("y ~ s(a, k=5)", "write `a` for"),
        ("y ~ te(a, b)", r"write `a \* b` for"),
        ("log(y) ~ a", "function call"),
        ("y ~ {__import__('os').getpid()}", "function call"),
        ("y ~ a / b", "not one of its operators"),
        ("y ~ a^b", "whole number"),
        ("y ~ a:b:c:d:e", "more than 4 variables"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        terms(text)


def test_a_huge_expansion_is_refused_before_it_is_made():
    with pytest.raises(LimitError, match="limit on terms"):
        terms("y ~ .^4", ["y", *(f"x{index}" for index in range(500))])


def test_subspaces_are_all_products_of_parts_labelled_in_the_formulas_order():
    structure = training_set(mixed_data(50), "y ~ z * x + g:x + flag")[0].structure
    assert [one.label for one in structure.unpenalised] == ["l(z)", "l(x)", "l(flag)", "l(z):l(x)"]
    assert [one.label for one in structure.penalised] == [
        *("s(z)", "s(x)", "l(z):s(x)", "s(z):l(x)", "s(z):s(x)"),
        *("l(x):f(g)", "s(x):f(g)"),
    ]
