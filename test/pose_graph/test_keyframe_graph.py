import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from lsslam.geometry import Pose
from lsslam.pose_graph import keyframe_graph
from lsslam.pose_graph.keyframe_graph import KeyframeGraph
from lsslam.records import Edge, Keyframe
from support.rooms import slopes

NOTHING = np.empty((0, 2), np.float32)
INFORMATION = np.array([[900.0, 100, 0], [100, 400, 50], [0, 50, 2500]])
STEPS = [Pose(1.0, 0.1, 0.5), Pose(0.8, -0.2, -0.3), Pose(1.5, 0.0, 1.0), Pose(0.4, 0.3, 0.2)]


def trajectory():
    graph = KeyframeGraph()
    for number, step in enumerate([None, *STEPS]):
        graph.add_keyframe(
            Keyframe(number, 0.0, NOTHING, (0, 0), NOTHING), step and Edge(number - 1, number, step, INFORMATION)
        )
    return graph


def test_the_covariance_along_a_route_agrees_with_finite_differences():
    def last_pose(errors):
        pose = Pose()
        for step, error in zip(STEPS, errors.reshape(-1, 3), strict=True):
            pose = pose @ step @ Pose(*error)
        return np.array(pose)

    shared = np.linalg.inv(INFORMATION + np.linalg.inv(np.diag(keyframe_graph._BIAS_VARIANCES)))
    biased = np.linalg.inv(INFORMATION) + keyframe_graph._MOST_BIAS * shared
    np.testing.assert_allclose(trajectory().weights[0], np.linalg.inv(biased))
    covariance = keyframe_graph._COVARIANCE_FACTOR * biased + np.diag(keyframe_graph._VARIANCE_FLOOR)
    jacobian, route = slopes(last_pose, np.zeros(12)), trajectory().route(4, 0)
    np.testing.assert_allclose(route.covariance, jacobian @ np.kron(np.eye(4), covariance) @ jacobian.T, atol=1e-8)
    np.testing.assert_allclose(route.start_from_goal.inverse(), last_pose(np.zeros(12)), atol=1e-12)


def test_a_route_takes_a_closure_only_while_it_is_active_and_surer():
    graph = trajectory()
    closure = Edge(0, 4, graph.pose(4), INFORMATION, is_closure=True)
    slot = graph.add_edge(closure)
    assert graph.route(4, 0).slots == [slot]
    for replacement in (closure._replace(accepted=False), closure._replace(information=INFORMATION / 1000)):
        graph.add_edge(replacement)
        assert len(graph.route(4, 0).slots) == 4
    graph.remove_edge(slot)
    graph.remove_edge(graph.slots[1, 2])
    assert graph.route(4, 0) is None and graph.paths(4, most_hops=1).nodes.tolist() == [4, 3]


def test_ties_restate_the_paths_for_chosen_nodes():
    graph, nodes = trajectory(), np.array([2, 0])
    tied, covariances, hops, distances, sigmas, turns, variances = graph.paths(4, nodes).ties(nodes, 10.0, 3)
    assert tied.tolist() == [2, 0]
    offsets, own = graph.poses[nodes] - graph.poses[4], covariances[:, :2, :2]
    toward = offsets[:, :2] / np.linalg.norm(offsets[:, :2], axis=1, keepdims=True)
    np.testing.assert_allclose(own, [graph.route(4, node).covariance[:2, :2] for node in nodes])
    np.testing.assert_allclose([hops, distances, turns], [[2, 4], np.hypot(*offsets.T[:2]), abs(offsets[:, 2])])
    np.testing.assert_allclose(
        [sigmas**2, variances], [np.einsum("ni,nij,nj->n", toward, own, toward), np.einsum("nii->n", own)]
    )


def tangle(seed, count=60):
    """A winding drive with closures, whose edges have strongly correlated errors of very different sizes."""
    random, graph = np.random.default_rng(seed), KeyframeGraph()

    def information():
        root = random.normal(size=(3, 3))
        return 10 ** random.uniform(4, 8) * (root @ root.T + 0.01 * np.eye(3))

    for number in range(count):
        edge = Edge(number - 1, number, Pose(1.0, 0.0, random.normal(0, 0.4)), information()) if number else None
        graph.add_keyframe(Keyframe(number, 0.0, NOTHING, (0, 0), NOTHING), edge)
    for source in random.choice(count - 12, 8, replace=False).tolist():
        target = source + int(random.integers(2, 12))
        graph.add_edge(Edge(source, target, graph.pose(source).to(graph.pose(target)), information(), is_closure=True))
    return graph


@pytest.mark.parametrize("seed", range(10))
def test_paths_are_the_cheapest_that_scipy_finds(seed):
    graph = tangle(seed)
    (sources, targets), count = graph.pairs[: len(graph.slots)].T, len(graph.nodes)
    variances = np.einsum("eii->ei", graph._covariances[: len(sources)])
    levers = 25 + ((graph.poses[targets, :2] - graph.poses[30, :2]) ** 2).sum(axis=1)
    costs = csr_matrix((variances[:, :2].sum(axis=1) + variances[:, 2] * levers, (sources, targets)), (count, count))
    lengths, parents = dijkstra(costs, directed=False, indices=30, return_predecessors=True)
    paths = graph.paths(30)
    assert paths.nodes.tolist() == np.argsort(lengths).tolist()
    assert paths.nodes[paths.parents[1:]].tolist() == parents[paths.nodes[1:]].tolist()


def test_ties_leave_out_far_nodes_but_none_that_may_be_in_reach():
    nodes, left_out = np.arange(59), 0
    for seed in range(40):
        paths = tangle(seed).paths(59)
        every, some = paths.ties(nodes, np.inf, 3), paths.ties(nodes, 2.5, 3)
        assert set(every.nodes[every.distances < 2.5 + 3 * every.distance_sigmas]) <= set(some.nodes)
        np.testing.assert_array_equal(some.covariances, every.covariances[some.nodes])
        left_out += len(nodes) - len(some.nodes)
    assert left_out > 500


def test_near_lists_the_placed_keyframes_within_reach():
    graph = trajectory()
    graph.drop(1)
    within = np.flatnonzero(np.hypot(*(graph.poses[:5, :2] - (1, 0)).T) < 1.5)
    assert graph.near(Pose(1.0), 1.5).tolist() == [number for number in within if number != 1] == [0, 2]
