import numpy as np
import pytest

import ssanova
from tests.core.search.test_search import additive, interactions, with_pairs

N = 1500
RANDOM = np.random.default_rng(1)


def warned(frame, **options):
    found = ssanova.fit(frame, "y ~ .", search=True, **options).diagnostics.warnings
    return {(one.code, one.column) for one in found if one.code in ("identifier", "gives_response_away")}


@pytest.mark.parametrize(
    ("name", "values", "is_one"),
    [
        ("n", np.arange(N), True),
        ("n", RANDOM.permutation(N) + 10_000, True),
        ("customerId", RANDOM.choice(10**9, N, replace=False), True),
        ("n", np.arange(N)[::-1] * 10, True),
        ("user_id", RANDOM.choice(10**15, N), True),
        ("price", np.sort(RANDOM.choice(10**7, N, replace=False)), False),
        ("income", RANDOM.choice(10**9, N, replace=False), False),
        ("paid", RANDOM.choice(10**9, N, replace=False), False),
        ("shop_id", RANDOM.integers(50, size=N), False),
        ("when", np.datetime64("2024-01-01") + np.arange(N), False),
    ],
)
def test_an_identifier_gets_a_warning(name, values, is_one):
    assert warned(additive(N).assign(**{name: values})) == ({("identifier", name)} if is_one else set())


def test_a_text_identifier_gets_a_warning_and_does_not_hide_the_pairs():
    model = ssanova.fit(with_pairs(n=N).assign(key=[f"k{row}" for row in range(N)]), "y ~ .", search=True)
    assert [one.code for one in model.diagnostics.warnings if one.column == "key"] == ["many_levels"]
    assert interactions(model) == {"ad", "bg"}


def test_a_column_that_is_made_from_the_response_gets_a_warning():
    frame, expected = additive(N), {("gives_response_away", "leak")}
    assert warned(frame.assign(leak=np.exp(frame.y).round(1))) == expected
    assert warned(frame.assign(leak=frame.y + RANDOM.normal(0, 0.3, N))) == set()
    frame = frame.assign(y=frame.y > frame.y.median()).sort_values("y")
    assert warned(frame, family="binomial") == set()
    assert warned(frame.assign(leak=np.where(frame.y, "left", "stayed")), family="binomial") == expected


def test_the_warnings_hold_with_missing_values_and_few_events():
    frame, is_missing = additive(N), RANDOM.random(N) < 0.05
    holed = frame.assign(leak=(2 * frame.y).mask(is_missing), n=np.where(is_missing, np.nan, np.arange(N)))
    assert warned(holed, missing="keep") == {("gives_response_away", "leak"), ("identifier", "n")}
    events = np.arange(N) % 200 == 7
    assert warned(frame.assign(y=events, leak=events), family="binomial") == {("gives_response_away", "leak")}
    assert warned(frame.assign(y=frame.a == frame.a.max()), family="binomial") == set()
