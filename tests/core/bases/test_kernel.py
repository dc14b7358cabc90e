import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import InputError, Variable
from ssanova.bases.kernel.functions import KernelFunctions
from ssanova.bases.kernel.grams import Stacked, Streamed
from ssanova.bases.kernel.problem import KernelProblem
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import Gcv, Reml
from tests.core.reference import cubic_kernel, finite_differences, k1, k2, k4, mixed_data, rmse, training_set

TYPES = {
    "z": Variable(type="linear"),
    "t": Variable(type="periodic", domain=(0, 1)),
    "g": Variable(type="ordinal", levels=("a", "b", "c")),
}


def plain_kernel(predictor, part, u, v):
    distance = np.abs(u[:, None] - v)
    if predictor.is_factor:
        differences = np.diff(np.eye(3), axis=0)
        table = np.linalg.pinv(differences.T @ differences) if predictor.type == "ordinal" else np.eye(3) - 1 / 3
        return table[np.ix_(u.astype(int), v.astype(int))]
    if part.letter == "l":
        return np.outer(k1(u), k1(v))
    return {"cubic": cubic_kernel(u, v), "linear": np.outer(k1(u), k1(v)) + k2(distance), "periodic": -k4(distance)}[
        predictor.type
    ]


@pytest.mark.parametrize("variables", [{}, TYPES])
def test_the_compiled_kernels_are_those_of_plain_numpy(variables):
    training, _ = training_set(mixed_data(300), "y ~ x * z + g * t + flag:x + x:z:t:g", variables=variables)
    structure, points = training.structure, training.sample.points
    found = KernelFunctions(structure, points[:, :20]).by_subspace(points)
    for subspace, kernel in zip(structure.penalised, found, strict=True):
        factors = [
            plain_kernel(structure.predictors[v], part, points[v, :20], points[v])
            for v, part in zip(subspace.variables, subspace.parts, strict=True)
        ]
        assert_allclose(kernel, np.prod(factors, axis=0), rtol=1e-9, atol=1e-17)
    diagonals = KernelFunctions(structure, points).penalties.diagonal(axis1=1, axis2=2)
    assert_allclose(structure.log_traces(points), np.log(diagonals.mean(axis=1)))


@pytest.mark.parametrize("grams", [Stacked, Streamed])
@pytest.mark.parametrize("criterion", [Gcv(1.4), Reml()], ids=repr)
def test_the_gradient_matches_finite_differences(grams, criterion):
    training, _ = training_set(mixed_data(1500), "y ~ x * z + g", weights="w")
    functions = KernelFunctions(training.structure, training.sample.points[:, :25])
    problem = KernelProblem(functions, grams(functions, lambda task: task(training.sample)), 0.01, False, Threads())
    point = np.array([-12.0, -10, -4, -11, -13, -14])
    expected = finite_differences(lambda at: problem.score(criterion, at), point, 1e-3)
    assert_allclose(problem.gradient(criterion, problem.solve(point)), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "variables"),
    [
        ("y ~ x * z", {}),
        ("y ~ x * g + flag", {}),
        ("y ~ t * g + x", {"t": TYPES["t"], "g": TYPES["g"]}),
        ("y ~ z * x", {"z": TYPES["z"]}),
    ],
)
def test_at_the_same_parameters_the_spline_fit_converges_to_the_kernel_fit(formula, variables):
    data = mixed_data(400)
    options = {"variables": variables, "selector": ssanova.Fixed(lambda_=1e-5 if "z" not in variables else 3e-4)}

    def gap(knots, size):
        bases = ssanova.SplineBasis(knots=knots), ssanova.KernelBasis(size=size)
        return rmse(*(ssanova.fit(data, formula, basis=basis, **options).predict(data) for basis in bases))

    gaps = np.array([gap((5, 3), 15), gap((25, 10), 80), gap((400, 36), 400)]) / data["y"].std()
    assert gaps[0] > 2 * gaps[1] > 8 * gaps[2]
    assert gaps[2] < (4e-3 if "z" in variables else 1e-4)


def test_the_default_size_is_the_papers():
    sizes = [
        ssanova.fit(mixed_data(n), "y ~ x", basis=ssanova.KernelBasis()).surface.functions.size
        for n in (20, 99, 20_000)
    ]
    assert sizes == [20, 30, 91]


def test_the_model_does_not_depend_on_threads():
    data = mixed_data(5000)
    fits = [ssanova.fit(data, "y ~ x * z + g", basis=ssanova.KernelBasis(), threads=count) for count in (1, 3)]
    assert_array_equal(fits[0].predict(data), fits[1].predict(data))


def test_basis_rows_count_the_tables_rows_and_must_be_usable():
    data = mixed_data(200)
    data["y"][:10] = np.nan

    def fit(rows, start=0):
        part = {name: values[start:] for name, values in data.items()}
        return ssanova.fit(part, "y ~ x * z", basis=ssanova.KernelBasis(rows=tuple(rows))).predict(data)

    assert_array_equal(fit(range(10, 40)), fit(range(30), start=10))
    with pytest.raises(InputError, match="row 9, which has a missing value"):
        fit([9, 50])
    with pytest.raises(InputError, match="row 200, and the last is 199"):
        fit([50, 200])
