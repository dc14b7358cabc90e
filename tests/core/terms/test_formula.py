import pytest

from ssanova import InputError, LimitError
from ssanova.options import FitOptions
from ssanova.tables import Column
from ssanova.terms.planning import make_plan
from tests.core.reference import mixed_data, training_set

COLUMNS = ["y", "a", "b", "c", "d", "e", "wind (m/s)"]
MIXED = ["y", "x", "z", "n", "g", "h", "t", "Sepal.Length", "yield", "size(cm)"]
TYPES = {"g": "category", "h": "category", "t": "datetime"}


def plan_of(text, columns=MIXED, **options):
    return make_plan(FitOptions(formula=text, **options), [Column(name, TYPES.get(name, "number")) for name in columns])


def labels(plan):
    return [":".join(plan.specs[one].column.name for one in term) for term in plan.mean.terms]


def terms(text, columns=COLUMNS, **options):
    return " ".join(labels(plan_of(text, columns, **options)))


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
    assert terms("y ~ .", ["y", "a", "w"], weights="w") == "a"
    assert terms("log(y) ~ . + offset(log(w))", ["y", "a", "w"]) == "a"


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
        ("log(y) ~ sqrt(y)", "is the response"),
        ("y ~ {__import__('os').getpid()}", "function call"),
        ("y ~ a %in% b", "cannot be used"),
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


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("s(x) + z + g", "x + line(z) + g"),
        ("s(x, by=g)", "x + g + x:g"),
        ("s(x) + s(z, by=x)", "x + z + z:line(x)"),
        ("s(x, z)", "x + z + x:z"),
        ("te(x, z, k=c(5, 8), bs=c('cr', 'cc'))", "x + periodic(z) + x:periodic(z)"),
        ("s(x) + ti(x, z)", "x + x:z"),
        ("x + s(x, bs='ps', m=2, fx=FALSE, k=-1)", "x"),
        ("s(x) + z:g", "x + line(z) + g + line(z):g"),
        ("s(x) + g + ti(x, g)", "x + g + x:g"),
        ('s(n, bs="re")', "factor(n)"),
        ('s(g, x, bs="re")', "line(x) + g + line(x):g"),
        ('s(x, n, bs="fs")', "x + factor(n) + x:factor(n)"),
        ("x + (1 | n)", "x + factor(n)"),
        ("(1|g/n) + (1 | g:h)", "g + interaction(g, n) + interaction(g, h)"),
        ("x + (1 + x || g)", "x + g + line(x):g"),
        ("(0 + x | g)", "g + line(x) + line(x):g"),
        ("(1 | g) + (x - 1 | g) + (z + 0 | g)", "g + line(x) + line(z) + g:line(x) + g:line(z)"),
        ("s(n, bs='re') + s(x, n, bs='re')  # by subject", "factor(n) + line(x) + factor(n):line(x)"),
        ("s(x, by=x)", "x + x:line(x)"),
        (
            "s(log(x, 2)) + s(as.numeric(z > TRUE), by=interaction(g, h, drop=TRUE))",
            "log2(x) + I(z > 1) + interaction(g, h) + I(z > 1):interaction(g, h)",
        ),
        ("g/h/x", "g + interaction(g, h) + x + interaction(g, h):x"),
        ("s(x) + C(n) + as.factor(z) + offset(log(n))", "x + factor(n) + factor(z) + offset(log(n))"),
        ("s(Sepal.Length) + s (yield) + s(`size(cm)`)", "Sepal.Length + yield + `size(cm)`"),
        ("s(log(x)) + I((x+z)^2 / -n - (z-1)) + hour(t)", "log(x) + line(I((x + z)^2 / -n - (z - 1))) + hour(t)"),
        ("s(x) + . - n - t - g - h - Sepal.Length - yield - size(cm)", "x + line(z)"),
    ],
)
def test_mgcvs_and_lme4s_terms_are_stated_as_plain_ones_that_give_the_same_model(typed, plain):
    plan = plan_of(f"y ~ {typed}")
    assert plan.plain_formula == f"y ~ {plain}"

    def model(one):
        kinds = [(one.transforms.expression(spec.column.name), spec.type) for spec in one.specs]
        return {frozenset(kinds[variable] for variable in term) for term in one.mean.terms}

    assert model(plan_of(plan.plain_formula)) == model(plan)


def test_a_formula_of_our_own_is_not_restated_and_its_numbers_stay_smooth():
    plan = plan_of("y ~ log(x) + g + x:g")
    assert plan.plain_formula is None and labels(plan) == ["log(x)", "g", "g:x"]
    assert [spec.type for spec in plan.specs] == [None, "nominal", None]


def test_a_variable_keeps_its_name_unless_its_column_enters_as_two_types():
    assert labels(plan_of("y ~ s(x) + z + factor(n)")) == ["x", "z", "n"]
    assert labels(plan_of("y ~ factor(n) + s(n) + n:g")) == ["factor(n)", "n", "g", "line(n):g"]


@pytest.mark.parametrize(
    ("typed", "knots"),
    [
        ("s(x, k=7) + s(z)", [(7,), (0,)]),
        ("s(x) + te(x, z, k=c(4, 6))", [(0,), (6,), (4, 6)]),
        ("s(x) + s(x, g, bs='fs', k=4)", [(0,), (0,), (4, 0)]),
        ("s(x, k=4) + s(x, by=g, k=20)", [(4,), (0,), (20, 0)]),
        ("s(x, k=4) + s(z, k=20) + ti(x, z)", [(4,), (20,), (4, 0)]),
        ("s(x, z, k=50)", [(8,), (8,), (8, 8)]),
        ("s(x, by=g, k=9)", [(9,), (0,), (9, 0)]),
        ("s(x, k=12) + s(x, g, bs='fs', k=4)", [(12,), (0,), (4, 0)]),
    ],
)
def test_k_goes_to_its_term_and_to_lower_ones_that_have_no_call_of_their_own(typed, knots):
    assert list(plan_of(f"y ~ {typed}").mean.knots) == knots


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y ~ s(x, bs='ad')", 'bs="ad"'),
        ("y ~ s(x, bs=cr)", "in quotes"),
        ("y ~ s(x, sp=1)", "`sp` in"),
        ("y ~ s(x, fx=TRUE)", "`fx` in"),
        ("y ~ s(x, m=3)", "`m` in"),
        ("y ~ s(x, k=2)", "whole number from 3"),
        ("y ~ s(x, k=5, k=6)", "cannot be read|twice"),
        ("y ~ te(x, z, k=c(3, 4, 5))", "one for each variable"),
        ("y ~ s()", "1 to 4 variables"),
        ("y ~ s(0)", "names no column"),
        ("y ~ s(g)", "`g` is a factor"),
        ("y ~ s(x, z, bs='re')", "needs a factor"),
        ("y ~ s(x, bs='fs')", "a number and a factor"),
        ("y ~ s(wind)", "no column 'wind'"),
        ("y ~ (x | g)", r"write `\(x \|\| g\)`"),
        ("y ~ (1 | 1)", "needs a factor"),
        ("(1 | g) ~ x", "right of the `~`"),
        ("y ~ poly(x, 2)", r"`poly\(\)` is not supported. Write `s\(x\)`"),
        ("y ~ log(x, base=3)", "`base` of"),
        ("y ~ log(x, 3)", "takes 1 argument"),
        ("y ~ s(x, by=g:h)", "write `interaction"),
        ("y ~ s(x, bs='mpi')", "a `shape`"),
        ("y / n ~ x", r"`I\(\)`"),
        ("y ~ log(g)", "`g` is a category"),
        ("y ~ hour(x)", "needs a datetime"),
        ("y ~ I(x %% 24)", "operator `%%`"),
        ("y ~ I(g == 'a')", "neither a column"),
        ("y ~ I(x[1])", "cannot be read"),
        ("y ~ I(1e999 * x)", "finite number"),
        ("y ~ log(__import__('os').getpid())", "cannot be read"),
        ("y ~ eval('1')", r"`eval\(\)` is not supported"),
        ("y ~ I(" + "x + " * 80 + "x)", "nested more than"),
        ("y ~ I(" + "(" * 500 + "x" + ")" * 501, "cannot be"),
        ("y ~ x:offset(z)", "a term of its own"),
        ("y ~ x - offset(z)", "a term of its own"),
        ("y ~ cbind(x, z)", "must be the response"),
        ("cbind(y, n) ~ x", "Set `family` to `binomial`"),
        ("y ~ s(x) s(z)", "cannot be used"),
    ],
)
def test_what_has_no_equal_is_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        plan_of(text)
    assert "\0" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("y ~ s(x, k=5)", {"basis": {"kind": "kernel"}}, "`k` sets knots"),
        ("y ~ x", {"spread": "z + offset(n)"}, "`spread` cannot be used: it takes no `offset"),
        ("y ~ log(x)", {"variables": {"x": {}}}, r"Did you mean `log\(x\)`"),
        ("y ~ s(x, bs='cc')", {"variables": {"x": {"type": "linear"}}}, "periodic in the formula, and linear"),
        ("I(y > 0) ~ x", {"family": {"name": "binomial", "positive": 1}}, "`positive` names a level"),
    ],
)
def test_options_that_do_not_go_with_the_formula_are_refused(text, options, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(text, **options)


def test_variables_go_before_the_straight_line_and_find_a_transform_however_it_is_spaced():
    variables = {"z": {"type": "cubic"}, "I(x*2)": {"domain": (0, 9)}}
    specs = plan_of("y ~ z + s(I(x * 2), bs='cc')", variables=variables).specs
    assert [(spec.type, spec.domain) for spec in specs] == [("cubic", None), ("periodic", (0, 9))]
