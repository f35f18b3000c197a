import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lsslam.geometry import between
from lsslam.kernels.solver import connected_components as connected_components_kernel
from lsslam.kernels.solver import growth_order
from lsslam.solver.starts.growth import completed_guess
from support.files.graphs import town


@given(st.integers(1, 40), st.integers(0, 60), st.integers(0, 1000))
def test_parts_and_growth_order_agree_with_scipy(count, edges, seed):
    pairs = np.random.default_rng(seed).integers(count, size=(edges, 2)).astype(np.intc)
    part_count, labels = connected_components(coo_matrix((np.ones(edges), tuple(pairs.T)), (count, count)), False)
    parts, joins = connected_components_kernel(count, pairs)
    assert parts.tolist() == [np.argmax(labels == label) for label in labels]
    assert joins.sum() == count - part_count

    order = growth_order(count, count // 2, pairs)
    assert sorted(order) == list(range(count))
    earlier, later = np.sort(np.argsort(order)[pairs], axis=1).T
    assert set(order[later[earlier < later]]) == set(range(count)) - set(parts)


def test_dead_reckoning_fills_the_gaps_of_a_guess_along_edges_of_either_direction():
    problem, truth = town(50, sigmas=(1e-9, 1e-9, 1e-9))
    _, pairs, measurements, _ = problem.factors
    pairs[::2], measurements[::2] = pairs[::2, ::-1].copy(), between(measurements[::2], np.zeros(3))
    problem.guess[0] = truth[0]
    assert np.allclose(between(completed_guess(problem), truth), 0, atol=1e-6)
