"""The least uncertain paths through a pose graph (Dijkstra), and how surely they tie one node to others."""

from typing import NamedTuple

import numpy as np

from lsslam.geometry import Array
from lsslam.kernels.solver import compare_paths, dijkstra, path_covariances, rows_in_reach


class Ties(NamedTuple):
    """How other nodes lie from one, and how surely: an entry for each."""

    nodes: Array
    covariances: Array
    hops: Array
    distances: Array
    distance_sigmas: Array
    turns: Array
    variances: Array
    """Of the position, summed over x and y."""


class Paths:
    """A tree from one node, with a row for each node reached. It holds until the graph changes."""

    def __init__(
        self,
        links: tuple[Array, Array, Array, Array],
        covariances: Array,
        poses: Array,
        start: int,
        goals: Array,
        most_hops: int,
    ) -> None:
        """`links` are the first four arguments of the kernel `dijkstra`."""
        tree, self._costs = np.empty((len(poses), 4), np.intc), np.empty(len(poses))
        self._tree = tree = tree[: dijkstra(*links, covariances, poses, start, goals, most_hops, tree, self._costs)]
        self._ends, self._edge_covariances, self._poses = links[2], covariances, poses
        self.nodes, self.parents, self.half_edges, self.hops = tree[:, 0], tree[:, 1], tree[:, 2], tree[:, 3]

    def covariances(self, rows: Array) -> Array:
        """(K, 3, 3): a generous covariance of the start's pose given each row's node, along the map's axes."""
        covariances = np.empty((len(rows), 3, 3))
        path_covariances(self._tree, self._ends, self._edge_covariances, self._poses, rows, covariances)
        return covariances

    def ties(self, nodes: Array, reach: float, sigmas: float) -> Ties:
        """Leaves out nodes that no path reaches, and most that lie beyond `reach` by over so many sigmas.

        On a large site that is nearly all of them, and their covariances are never worked out.
        """
        rows = np.empty(len(nodes), np.int64)
        rows = rows[: rows_in_reach(self._tree, self._costs, self._poses, nodes, reach, sigmas, rows)]
        covariances, table = self.covariances(rows), np.empty((5, len(rows)))
        compare_paths(self._tree, covariances, self._poses, rows, table)
        return Ties(self.nodes[rows], covariances, *table)
