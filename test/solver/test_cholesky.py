from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsslam.kernels.solver import cholesky_factorize
from lsslam.solver.cholesky import BlockCholesky, ScalarCholesky


def random_system(count, pairs, rng):
    """Blocks of a positive definite matrix, and the same matrix dense."""
    off_diagonal = rng.normal(size=(len(pairs), 3, 3))
    dense = np.zeros((count, 3, count, 3))
    for (i, j), block in zip(pairs, off_diagonal, strict=True):
        if min(i, j) >= 0:
            dense[i, :, j] += block
            dense[j, :, i] += block.T
    roots = rng.normal(size=(count, 3, 3))
    diagonal = roots @ roots.transpose(0, 2, 1) + (1 + abs(dense).sum(axis=(1, 2, 3)))[:, None, None] * np.eye(3)
    dense[range(count), :, range(count)] += diagonal
    return diagonal, off_diagonal, dense.reshape(3 * count, 3 * count)


@given(st.integers(1, 60), st.integers(0, 250), st.integers(0, 5), st.integers(0, 1000))
def test_agrees_with_dense_algebra(count, edges, forced, seed):
    rng = np.random.default_rng(seed)
    pairs = rng.integers(-1, count, (edges, 2))
    diagonal, off_diagonal, dense = random_system(count, pairs, rng)
    factor = BlockCholesky(count, pairs, rng.permutation(count)[:forced])
    factor.factorize(diagonal, off_diagonal, damping=0.5)
    inverse = np.linalg.inv(dense + 0.5 * np.eye(3 * count))
    sides = rng.normal(size=(count, 3, 2))

    assert factor.undetermined is None
    assert np.allclose(factor.solve(sides).reshape(-1, 2), inverse @ sides.reshape(-1, 2), atol=1e-12)
    assert np.allclose(factor.solve(sides[..., 0]).ravel(), inverse @ sides[..., 0].ravel(), atol=1e-12)
    form = sides[..., 0].ravel() @ inverse @ sides[..., 0].ravel()
    assert np.allclose([factor.inverse_form(sides[..., 0]), factor.solve_with_form(sides[..., 0])[1]], form)
    blocks, kept = inverse.reshape(count, 3, count, 3), pairs.min(axis=1) >= 0
    on_diagonal, at_pairs = factor.sparse_inverse()
    assert np.allclose(on_diagonal, blocks[range(count), :, range(count)], atol=1e-12)
    assert np.allclose(at_pairs[kept], blocks[pairs[kept, 0], :, pairs[kept, 1]], atol=1e-12)
    some = rng.permutation(count)[:2]
    assert np.allclose(factor.joint_inverse(some), blocks[some][:, :, some].reshape(3 * len(some), -1), atol=1e-12)


def test_the_path_for_any_processor_agrees_with_dense_algebra(monkeypatch):
    monkeypatch.setattr("lsslam.solver.cholesky.cholesky_factorize", partial(cholesky_factorize, wide=False))
    rng = np.random.default_rng(0)
    pairs, side = rng.integers(0, 40, (150, 2)), rng.normal(size=(40, 3))
    diagonal, off_diagonal, dense = random_system(40, pairs, rng)
    factor = BlockCholesky(40, pairs)
    factor.factorize(diagonal, off_diagonal)
    assert np.allclose(factor.solve(side).ravel(), np.linalg.solve(dense, side.ravel()), atol=1e-12)


def test_a_part_keeps_the_order_and_takes_over_the_memory():
    rng = np.random.default_rng(2)
    pairs, indices = rng.integers(0, 80, (200, 2)), rng.permutation(80)[:50]
    whole = BlockCholesky(80, pairs)
    whole.factorize(*random_system(80, pairs, rng)[:2])
    among = np.argsort(np.r_[indices, np.setdiff1d(range(80), indices)])[pairs[np.isin(pairs, indices).all(axis=1)]]
    diagonal, off_diagonal, dense = random_system(50, among, rng)
    part, side = whole.part(indices, among), rng.normal(size=(50, 3))
    part.factorize(diagonal, off_diagonal)
    assert np.allclose(part.solve(side).ravel(), np.linalg.solve(dense, side.ravel()), atol=1e-12)
    assert len(part.rows) == len(BlockCholesky(50, among, order=np.argsort(whole.places[indices]).astype(np.intc)).rows)
    with pytest.raises(ValueError, match="nothing has been factorized"):
        whole.solve(np.zeros((80, 3)))
    assert np.shares_memory(part.workspace(), whole.workspace())


def test_the_scalar_factor_agrees_with_dense_algebra():
    rng = np.random.default_rng(1)
    pairs, side = np.array([rng.permutation(30)[:2] for _ in range(90)]), rng.normal(size=30)
    weights, dense = rng.uniform(0.1, 2, len(pairs)), np.zeros((30, 30))
    np.add.at(dense, tuple(pairs.T), -weights)
    dense += dense.T
    dense += np.diag(0.1 - dense.sum(axis=1))
    factor, inverse = ScalarCholesky(BlockCholesky(30, pairs), dense.diagonal(), -weights), np.linalg.inv(dense)
    assert np.allclose(factor.solve(side), inverse @ side)
    assert np.allclose(np.concatenate(factor.sparse_inverse()), np.r_[inverse.diagonal(), inverse[tuple(pairs.T)]])


@pytest.mark.parametrize("hub", [False, True])
def test_a_tree_has_no_fill(hub):
    rng = np.random.default_rng(0)
    pairs = np.array([(0 if hub else rng.integers(child), child) for child in range(1, 2000)])
    assert len(BlockCholesky(2000, pairs).rows) == 2000 + len(pairs)


def test_a_grid_has_far_less_fill_than_its_band():
    cells = np.arange(3600).reshape(60, 60)
    pairs = np.r_[np.c_[cells[1:].ravel(), cells[:-1].ravel()], np.c_[cells[:, 1:].ravel(), cells[:, :-1].ravel()]]
    assert len(BlockCholesky(3600, pairs).rows) < 0.3 * 3600 * 60


def test_samples_have_the_inverse_as_their_covariance():
    pairs = np.array([[0, 1], [3, 1], [2, 0], [2, 3]])
    diagonal, off_diagonal, dense = random_system(4, pairs, np.random.default_rng(0))
    factor = BlockCholesky(4, pairs)
    factor.factorize(diagonal, off_diagonal)
    root = factor.correlate(np.eye(12).reshape(4, 3, 12)).reshape(12, 12)
    assert np.allclose(root @ root.T, np.linalg.inv(dense))


def test_a_singular_matrix_is_reported_and_still_solved():
    factor = BlockCholesky(2, np.array([[0, 1]]))
    factor.factorize(np.array([np.eye(3)] * 2), -np.eye(3)[None])
    solution = factor.solve(np.array([[1.0, 2, 3], [-1, -2, -3]]))
    assert factor.undetermined is not None
    assert np.allclose(solution[0] - solution[1], [1, 2, 3])


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        BlockCholesky(2, np.array([[0, 2]]))
    with pytest.raises(ValueError, match="do not fit"):
        BlockCholesky(2, np.array([[0, 1]])).factorize(np.zeros((3, 3, 3)), np.zeros((1, 3, 3)))
    with pytest.raises(ValueError, match="factorized"):
        BlockCholesky(1, np.empty((0, 2))).solve(np.zeros((1, 3)))
