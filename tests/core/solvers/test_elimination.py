import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.criteria import Gcv, Reml
from ssanova.solvers.cross import Cross
from ssanova.solvers.elimination import BlockCovariance, BlockRidge
from ssanova.solvers.gram import Gram
from ssanova.solvers.pooling import pooled
from ssanova.solvers.ridge import Ridge


def problem(levels, q, others, weigh=True, n=600):
    """Five dense columns of which one is a copy, another factor's indicators, and then q columns for each level."""
    random = np.random.default_rng(0)
    dense = random.normal(size=(n, 5)) * [0, 1, 0, 30, 0.01] + [1, 0, 0, 0, 0]
    dense[:, 2] = dense[:, 1]
    other, level = (
        np.eye(max(others, 1))[random.integers(max(others, 1), size=n), :others],
        random.integers(levels, size=n),
    )
    own = (np.eye(levels)[level, :, None] * (random.normal(size=(n, 1, q)) * (np.arange(q) > 0) + 1)).reshape(n, -1)
    x = np.hstack([dense, other, own])
    whole = Gram.of(x.T, x @ random.normal(0, 0.3, x.shape[1]) + random.normal(size=n), random.uniform(1, 1 + weigh, n))
    size = 5 + others
    blocks = np.array([whole.xx[top : top + q, top : top + q] for top in range(size, x.shape[1], q)])
    assert_allclose(block_diag(*blocks), whole.xx[size:, size:])
    cross = Cross.of(whole.xx[size:, :5].copy(), csr_array(whole.xx[size:, 5:size]))
    groups = np.r_[-1, -1, -1, 0, 0, [1] * others, np.tile([2, 3, 3][:q], levels)].astype(int)
    return x, whole, BlockGram(whole.xx[:size, :size], whole.xy, whole.yy, n, blocks, cross), groups


LOG_RATIOS = np.array([-5.0, -6.0, -7.0, -5.5])
shapes = pytest.mark.parametrize("shape", [(90, 1, 0), (90, 1, 120), (60, 3, 200), (40, 3, 6)], ids=str)


@shapes
@pytest.mark.parametrize("dispersion", [None, 1.3])
def test_the_solution_and_the_criteria_are_the_dense_ones(shape, dispersion):
    _, whole, gram, groups = problem(*shape)
    assert (gram.cross.sparse.nnz > 0) == (shape[2] > 100)
    ours, theirs = (
        kind(one, groups, None, dispersion).solve(LOG_RATIOS) for kind, one in ((BlockRidge, gram), (Ridge, whole))
    )
    assert_allclose(ours.coefficients(), theirs.coefficients(), atol=1e-8)
    assert_allclose(ours.shrinkage, theirs.shrinkage, atol=1e-9)
    for criterion in (Reml(), Gcv(1.4)):
        assert criterion.value(ours) == pytest.approx(criterion.value(theirs), abs=1e-6)
        assert_allclose(criterion.derivatives(ours)[0], criterion.derivatives(theirs)[0], atol=1e-6)
    assert_allclose(Reml().derivatives(ours)[1], Reml().derivatives(theirs)[1], atol=1e-6)


@shapes
def test_products_parts_and_variances_are_the_dense_ones(shape):
    (x, whole, gram, groups), (levels, q, others) = problem(*shape), shape
    assert_allclose(gram.times(x[:2].T), whole.xx @ x[:2].T)
    columns = np.flatnonzero((groups != 2) & (np.arange(len(groups)) != 3))
    assert_allclose(gram.take(columns).times(x[0, columns]), whole.take(columns).xx @ x[0, columns])
    ours, theirs = BlockCovariance.of(gram, groups, LOG_RATIOS), Ridge(whole, groups).solve(LOG_RATIOS).covariance()
    assert_allclose(ours.times(x[0]), theirs @ x[0], atol=1e-9)
    rows, size = x[:50].copy(), 5 + others
    level = np.abs(rows[:, size:]).argmax(axis=1) // q
    own = rows[:, size:].reshape(50, levels, q)[np.arange(50), level]
    level[0], rows[0, size:] = -1, 0
    listed = np.tile(np.arange(5, size), (50, 1))
    found = ours.forms(rows[:, :5], listed, rows[:, 5:size].copy(), level, own)
    assert_allclose(found, np.einsum("ij,jk,ik->i", rows, theirs, rows), rtol=1e-7)


@pytest.mark.parametrize(("weigh", "tolerance"), [(False, 1e-6), (True, 0.3)])
def test_pooled_levels_give_the_same_reml(weigh, tolerance):
    _, _, gram, groups = problem(1500, 1, 0, weigh, n=2500)
    ridge = BlockRidge(gram, groups)
    smaller, criterion = pooled(ridge)
    assert smaller.size < 400
    ours, theirs = smaller.solve(LOG_RATIOS), ridge.solve(LOG_RATIOS)
    assert criterion.value(ours) == pytest.approx(Reml().value(theirs), abs=tolerance)
    for found, expected in zip(criterion.derivatives(ours), Reml().derivatives(theirs), strict=True):
        assert_allclose(found, expected, atol=tolerance)
    assert pooled(BlockRidge(*problem(30, 1, 0)[2:])) is None
