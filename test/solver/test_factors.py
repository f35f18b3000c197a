import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from lsslam.geometry import between, wrap
from lsslam.kernels.solver import chordal_headings
from lsslam.solver.factors import (
    FIXED,
    LANDMARK,
    MOTION,
    POSE,
    POSITION,
    PRIOR,
    RANGE_BEARING,
    Factors,
    NormalEquations,
)

ROLES = np.array([POSE, POSE, POSE, LANDMARK, LANDMARK], np.uint8)
KINDS = np.array([MOTION, MOTION, MOTION, POSITION, RANGE_BEARING, RANGE_BEARING, PRIOR, PRIOR], np.uint8)
PAIRS = np.array([(0, 1), (2, 1), (2, 2), (0, 3), (1, 3), (2, 4), (1, 1), (4, 4)], np.intc)


def errors(values, factors):
    seen = between(values[factors.pairs[:, 0]] * (factors.kinds != PRIOR)[:, None], values[factors.pairs[:, 1]])
    ranges, bearings = np.hypot(seen[:, 0], seen[:, 1]), np.arctan2(seen[:, 1], seen[:, 0])
    polar = np.c_[ranges - factors.measurements[:, 0], wrap(bearings - factors.measurements[:, 1]), 0 * ranges]
    return np.where((factors.kinds == RANGE_BEARING)[:, None], polar, between(factors.measurements, seen))


@given(st.integers(0, 10_000), st.sampled_from([0.0, 0.3]))
def test_normal_equations_match_finite_differences(seed, softness):
    rng = np.random.default_rng(seed)
    values, measurements, roots = rng.normal(0, 3, (5, 3)), rng.normal(0, 3, (8, 3)), rng.normal(size=(8, 3, 3))
    flat = PAIRS[:, 1] >= 3
    values[3:, 2] = measurements[flat, 2] = roots[flat, 2] = 0.0
    factors = Factors(KINDS, PAIRS, measurements, roots @ roots.swapaxes(1, 2))
    equations = NormalEquations(ROLES, factors, np.full(8, softness))
    cost = equations.linearize(values)

    error, nudges = errors(values, factors), 1e-6 * np.eye(15).reshape(15, 5, 3)
    jacobians = np.stack([errors(values + d, factors) - errors(values - d, factors) for d in nudges], axis=-1) / 2e-6
    chi2 = np.einsum("ei,eij,ej->e", error, factors.information, error)
    weighted = factors.information / (1 + softness * chi2)[:, None, None]
    expected = np.einsum("eia,eij,ejb->ab", jacobians, weighted, jacobians)
    expected[11, 11] = expected[14, 14] = 1.0
    dense = np.zeros((5, 3, 5, 3))
    dense[range(5), :, range(5)] = equations.diagonal
    for (i, j), block in zip(PAIRS, equations.off_diagonal, strict=True):
        dense[i, :, j] += block
        dense[j, :, i] += block.T

    assert equations.cost(values) == cost != equations.cost(2 * values)
    assert np.allclose(equations.chi2, chi2)
    assert np.isclose(cost, np.log1p(softness * chi2).sum() / softness if softness else chi2.sum())
    assert np.allclose(dense.reshape(15, 15), expected, atol=1e-5)
    assert np.allclose(equations.gradient.ravel(), np.einsum("eia,eij,ej->a", jacobians, weighted, error), atol=1e-5)


@given(st.floats(-3, 3), st.sampled_from([1.0, -0.4, 1e-4]))
def test_a_step_that_turns_everything_keeps_the_shape(turn, share):
    values = np.random.default_rng(0).normal(0, 3, (5, 3)) * np.where(ROLES[:, None] == LANDMARK, [1, 1, 0], 1)
    step = np.c_[1 - turn * values[:, 1], 2 + turn * values[:, 0], turn * (ROLES == POSE)]
    equations = NormalEquations(ROLES, Factors(KINDS, PAIRS, np.zeros((8, 3)), np.zeros((8, 3, 3))))
    moved = equations.advance(values, step, share)
    motion = expm(share * np.array([[0, -turn, 1], [turn, 0, 2], [0, 0, 0]]))
    assert np.allclose(moved[:, :2], values[:, :2] @ motion[:2, :2].T + motion[:2, 2])
    assert np.allclose(wrap(moved[:, 2] - values[:, 2] - share * step[:, 2]), 0)


@given(st.integers(0, 10_000))
def test_chordal_headings_match_a_dense_complex_fit(seed):
    rng = np.random.default_rng(seed)
    pairs = np.r_[np.c_[range(19), range(1, 20)], rng.integers(20, size=(25, 2))].astype(np.intc)
    measurements, weights, yaws = rng.normal(size=(44, 3)), rng.uniform(1, 9, 44), rng.normal(size=20)
    fixed, is_prior = np.isin(range(20), [3, 11]), pairs[:, 0] == pairs[:, 1]
    factors = Factors(np.where(is_prior, PRIOR, MOTION).astype(np.uint8), pairs, measurements, np.zeros((44, 3, 3)))
    equations = NormalEquations(np.where(fixed, FIXED, POSE).astype(np.uint8), factors)

    turns = np.exp(1j * measurements[:, 2])
    rows = np.eye(20)[pairs[:, 1]] - (turns * ~is_prior)[:, None] * np.eye(20)[pairs[:, 0]]
    wanted = turns * is_prior - rows[:, fixed] @ np.exp(1j * yaws[fixed])
    expected = np.linalg.lstsq(rows[:, ~fixed] * weights[:, None] ** 0.5, wanted * weights**0.5, rcond=None)[0]
    pattern = equations.cholesky
    layout = pattern.places, pattern.starts, pattern.rows, pattern.slots
    chordal_headings(*layout, pairs, equations.turns, weights, fixed.view(np.uint8), pattern.workspace(), yaws)
    assert np.allclose(wrap(yaws[~fixed] - np.angle(expected)), 0)
