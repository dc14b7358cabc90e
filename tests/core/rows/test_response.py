import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import Binomial, InputError
from ssanova.rows import partitions
from tests.core.responses import family_data

DATA = pd.DataFrame(family_data(Binomial(), 300))
YES = DATA.y == 1


def with_value(values, value):
    return DATA.assign(y=[value if row == 216 else one for row, one in enumerate(values)])


def levels(no, yes):
    return [yes if one else no for one in YES]


# The family, the table, and what the message says.
REFUSED = {
    "negative count": ("poisson", with_value(levels(0, 3), -1), "`y` in row 217 is -1"),
    "negative rate": ("negative_binomial", with_value(DATA.y, -0.5), "`y` in row 217 is -0.5"),
    "negative amount": ("tweedie", with_value(DATA.x, -2.0), "`y` in row 217 is -2"),
    "zero amount": ("gamma", with_value(DATA.x, 0.0), "`y` in row 217 is 0"),
    "false amount": ("gamma", with_value(levels(True, True), False), "`y` in row 217 is 0"),
    "proportion": ("binomial", with_value(DATA.x, 1.2), "`y` in row 217 is 1.2"),
    "third number": ("binomial", with_value(levels(0, 1), 2), "`y` in row 217 is 2"),
    "third code": ("binomial", with_value(levels(1, 2), 3), r"`y` in row \d+ is '?[23].*two"),
    "third level": ("binomial", with_value(levels("no", "yes"), "maybe"), "`y` in row 217 is 'maybe'"),
    "one level": ("binomial", DATA.assign(y="cat"), "`y` has only the level 'cat'"),
    "positive level": ({"name": "binomial", "positive": "ant"}, DATA.assign(y=levels("cat", "dog")), "'ant'.*`y`"),
    "positive number": ({"name": "binomial", "positive": 7}, DATA, "7.*`y`"),
}


@pytest.mark.parametrize("rows", [100, 1000])
@pytest.mark.parametrize("case", REFUSED)
def test_a_response_that_the_family_cannot_have_is_refused(case, rows, monkeypatch):
    monkeypatch.setattr(partitions, "PARTITION_ROWS", rows)
    family, data, message = REFUSED[case]
    with pytest.raises(InputError, match=message) as raised:
        ssanova.fit(data, "y ~ x", family=family)
    assert (raised.value.code, raised.value.column) == ("invalid_response", "y")


@pytest.mark.parametrize("case", ["negative count", "zero amount"])
@pytest.mark.parametrize(("column", "value"), [("w", 0.0), ("x", np.nan)])
def test_a_row_that_is_left_out_may_have_any_response(case, column, value):
    family, data, _ = REFUSED[case]
    data = data.assign(**{column: data[column].mask(data.index == 216, value)})
    assert ssanova.fit(data, "y ~ x", family=family, weights="w").n == 299


@pytest.mark.parametrize(
    ("y", "positive", "named"),
    [
        (YES, None, None),
        (~YES, False, "false"),
        (1 - DATA.y, 0, "0"),
        (levels("cat", "dog"), None, "dog"),
        (levels("dog", "cat"), "cat", "cat"),
        (levels(-1, 1), None, "1"),
        (levels(2, 10), None, "10"),
        (levels(2.0, 1.0), 1, "1"),
        (pd.Categorical(levels("low", "high"), ["low", "unused", "high"], ordered=True), None, "high"),
    ],
)
def test_every_form_of_a_binomial_response_gives_the_same_fit(y, positive, named):
    model = ssanova.fit(DATA.assign(y=y), "y ~ x", family=Binomial(positive=positive))
    assert_allclose(model.predict(DATA), ssanova.fit(DATA, "y ~ x", family="binomial").predict(DATA))
    assert model.diagnostics.family.positive == named


def test_a_missing_level_is_left_out():
    model = ssanova.fit(with_value(levels("cat", "dog"), None), "y ~ x", family="binomial")
    assert (model.n, model.diagnostics.n_dropped) == (299, 1)


def test_proportions_with_their_trials_are_the_single_trials():
    single = DATA.assign(x=DATA.x.round(1))
    grouped = single.groupby("x", as_index=False).agg(y=("y", "mean"), w=("y", "size"))
    first, second = (
        ssanova.fit(one, "y ~ x", family="binomial", weights="w", selector=ssanova.Fixed(lambda_=0.01 / len(one)))
        for one in (single, grouped)
    )
    assert_allclose(*(one.evaluate(grouped, interval="confidence").upper for one in (first, second)), 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poisson", "selector": ssanova.Skip()}, "`skip`.*`poisson`"),
        ({"family": "binomial", "selector": ssanova.Order()}, "`order`.*`binomial`"),
        ({"family": "poisson", "spread": "x"}, "`spread`.*`poisson`"),
        ({"family": ssanova.Gaussian(link="log"), "spread": "x"}, "`spread`.*`log` link"),
        ({"family": "tweedie", "autocorrelation": True}, "`autocorrelation`.*`tweedie`"),
        ({"spread": "x", "autocorrelation": True}, "`autocorrelation`.*`spread`"),
    ],
)
def test_a_combination_that_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message) as raised:
        ssanova.fit(DATA, "y ~ x", **options)
    assert raised.value.code == "unsupported_combination"


def test_the_log_link_needs_some_positive_responses():
    with pytest.raises(InputError, match="`y` is never above 0"):
        ssanova.fit(DATA.assign(y=-DATA.x), "y ~ x", family=ssanova.Gaussian(link="log"))


def test_least_squares_on_levels_points_to_the_binomial():
    with pytest.raises(InputError, match="`binomial`"):
        ssanova.fit(DATA.assign(y=levels("cat", "dog")), "y ~ x")


def test_a_stray_code_among_two_others_is_the_one_that_is_named():
    with pytest.raises(InputError, match="`y` in row 5 is '3', a third level"):
        ssanova.fit({"x": range(40), "y": [1, 2, 1, 2, 3] + [2, 1] * 17 + [1]}, "y ~ x", family="binomial")
