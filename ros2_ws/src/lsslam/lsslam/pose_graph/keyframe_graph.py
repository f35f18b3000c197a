"""Keyframes, their poses and their edges, with the graph's own uncertainty. Front end and back end each keep one.

Records name keyframes by id. In here a keyframe is a node and an edge is a slot: rows of the arrays, which are used
again once they are free, so that the graph's size follows the map's and not the length of the drive.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lsslam.geometry import IDENTITY, Array, Pose, compose, unstacked
from lsslam.kernels.solver import edge_errors, inflate_edge, poses_within
from lsslam.matching.visibility import Outline
from lsslam.pose_graph.trajectories import Trajectories, with_trajectories
from lsslam.records import Edge, Keyframe, MapContents
from lsslam.solver.paths import Paths

PLACED = 0
"""The part of the graph that is the map. Any other part has poses in a frame of its own."""

_ABSENT = -1
_TRAJECTORY_SPACING = 1 << 32  # stations
# Real lidars drift by more than their noise explains, so paths are taken to be this much less sure than their edges.
_COVARIANCE_FACTOR = 4.5
# A lidar's systematic errors pull a match aside in proportion to its variance, and alike for some dozens of edges.
_UNBIASED, _MOST_BIAS = 0.001**-2, 7.0
_BIAS_VARIANCES = (0.03**2, 0.03**2, 0.02**2)  # an edge that is vaguer than this is so for a reason of its own
_VARIANCE_FLOOR = (0.003**2, 0.003**2, 0.0008**2)
_NODE_ARRAYS = ("ids", "poses", "parts", "stations", "arrivals", "_first")
_SLOT_ARRAYS = (
    "pairs",
    "measurements",
    "information",
    "bias",
    "weights",
    "is_closure",
    "active",
    "_covariances",
    "_following",
)


class Route(NamedTuple):
    start_from_goal: Pose
    """By the edges' measurements alone."""
    covariance: Array
    slots: list[int]


def reanchored(edge: Edge, source: tuple[int, Pose], target: tuple[int, Pose]) -> Edge:
    """The same measurement between two other keyframes, each given by its id and the old end's pose in it."""
    old_from_target = target[1].inverse()
    carry = old_from_target.adjoint()
    motion = source[1] @ edge.source_from_target @ old_from_target
    return Edge(source[0], target[0], motion, carry.T @ edge.information @ carry, edge.is_closure, edge.accepted)


class KeyframeGraph:
    def __init__(self, contents: MapContents | None = None) -> None:
        self.nodes: dict[int, int] = {}
        """By id."""
        self.keyframes: dict[int, Keyframe] = {}
        """By node, in the order of their arrival."""
        self.trajectories = Trajectories()
        self.arrived = 0
        self.ids, self.poses = np.zeros(0, np.int64), np.zeros((0, 3))
        self.parts = np.zeros(0, np.int64)
        """Nodes that edges tie together share a part."""
        self.stations = np.zeros(0, np.int64)
        """They rise by one along a trajectory, and lie very far apart between two."""
        self.arrivals = np.zeros(0, np.int64)
        """How many keyframes had come before each."""
        self._first = np.zeros(0, np.intc)
        self._at_station: dict[int, int] = {}
        self._first_stations: dict[int, int] = {}
        self._spare_nodes: list[int] = []

        self.slots: dict[tuple[int, int], int] = {}
        """By the ids of source and target."""
        self._spare_slots: list[int] = []
        self.pairs = np.zeros((0, 2), np.intc)
        self.measurements = np.zeros((0, 3))
        self.information = np.zeros((0, 3, 3))
        self.bias = np.zeros(0)
        """The factor on an edge's covariance for errors that it shares with those before and after it."""
        self.weights = np.zeros((0, 3, 3))
        """The information that is left with that."""
        self.is_closure = np.zeros(0, bool)
        self.active = np.zeros(0, bool)
        self._covariances = np.zeros((0, 3, 3))
        self._following = np.zeros((0, 2), np.intc)
        if contents is not None:
            self.add_map(contents)

    def pose(self, node: int) -> Pose:
        return tuple.__new__(Pose, self.poses[node].tolist())

    def viewpoint(self, node: int) -> tuple[Outline, Pose]:
        keyframe = self.keyframes[node]
        return Outline(keyframe.points, keyframe.origin), self.pose(node)

    def is_placed(self, node: int | None) -> bool:
        return node is not None and bool(self.parts.item(node) == PLACED)

    def members(self, part: int | None = None) -> Array:
        """The nodes of one part, or of all, along their trajectories."""
        nodes = np.flatnonzero(self.parts != _ABSENT if part is None else self.parts == part)
        return nodes[np.argsort(self.stations[nodes])]

    def placed(self) -> Array:
        return self.members(PLACED)

    def near(self, pose: Pose, radius: float, part: int = PLACED) -> Array:
        found = np.empty(len(self.poses), np.int64)
        return found[: poses_within(self.poses, self.parts, part, pose.x, pose.y, radius, found)]

    def neighbor(self, node: int, offset: int) -> int | None:
        """The node that many keyframes on along the trajectory, unless there is none or it was culled."""
        return self._at_station.get(self.stations.item(node) + offset)

    def neighbors(self, node: int, offsets: Iterable[int]) -> list[int]:
        station, at_station = int(self.stations[node]), self._at_station
        return [at_station[station + offset] for offset in offsets if station + offset in at_station]

    def tails(self) -> list[int]:
        """The newest node of each robot."""
        ends, first_stations = self.trajectories.ends, self._first_stations
        stations = [first_stations[trajectory] + ends[trajectory] for trajectory in self.trajectories.open.values()]
        return [self._at_station[station] for station in stations if station in self._at_station]

    def step_to(self, node: int) -> int | None:
        """The slot of the motion that was measured from the keyframe before."""
        before = self.neighbor(node, -1)
        return None if before is None else self.slots.get((self.keyframes[before].id, self.keyframes[node].id))

    def are_steps(self, slots: Array) -> Array:
        sources, targets = self.pairs[slots].T
        return np.asarray(~self.is_closure[slots] & (self.stations[targets] - self.stations[sources] == 1))

    def add_keyframe(self, keyframe: Keyframe, edge: Edge | None, start: Pose = IDENTITY) -> int:
        """Without an edge from a known keyframe it starts a part, which is the map if there is none yet."""
        source = None if edge is None else self.nodes.get(edge.source)
        keyframe = self.trajectories.enter(keyframe, None if source is None else self.keyframes[source])
        if edge is not None and source is not None:
            node = self._add_node(keyframe, self.pose(source) @ edge.source_from_target, self.parts[source])
            self.add_edge(edge)
            return node
        return self._add_node(keyframe, *((IDENTITY, self.arrived) if self.keyframes else (start, PLACED)))

    def add_map(self, contents: MapContents) -> int:
        """Keyframes without a pose follow their edges. Returns the part of those with one: the map, if it is empty."""
        part = self.arrived if self.keyframes else PLACED
        keyframes = [self.trajectories.enter(keyframe, None) for keyframe in with_trajectories(contents)]
        for keyframe in sorted(keyframes, key=lambda keyframe: keyframe.id not in contents.poses):
            pose = contents.poses.get(keyframe.id)
            self._add_node(keyframe, pose or IDENTITY, part if pose else self.arrived)
        edges = [edge for edge in contents.edges if edge.source in self.nodes and edge.target in self.nodes]
        for edge in edges:
            self.add_edge(edge)
        for edge in sorted(edges, key=lambda edge: edge.is_closure) if len(contents.poses) < len(keyframes) else ():
            if edge.accepted and self.parts[self.nodes[edge.source]] != self.parts[self.nodes[edge.target]]:
                self.join(edge)
        return part

    def merge(self, node: int, survivor: int) -> list[int]:
        """Drop a node, and hand its edges to another. Where that has such an edge, the surer kind stays.

        Returns the slots of the edges that were handed over.
        """
        culled, moved = self.keyframes[node].id, []
        heir = self.keyframes[survivor].id, self.pose(survivor).to(self.pose(node))
        for slot in self.slots_at(node):
            edge = self.edge(slot)
            self.remove_edge(slot)
            if not edge.accepted or heir[0] in edge[:2]:
                continue
            edge = reanchored(edge, *(heir if end == culled else (end, IDENTITY) for end in edge[:2]))
            twin = self.slots.get(edge[:2], self.slots.get(edge[1::-1]))
            if twin is None or (self.is_closure[twin] and not edge.is_closure):
                moved.append(self.add_edge(edge))
        self.drop(node)
        return moved

    def drop(self, node: int) -> None:
        for slot in self.slots_at(node):
            self.remove_edge(slot)
        del self.nodes[self.keyframes.pop(node).id]
        self._at_station.pop(int(self.stations[node]), None)
        self.parts[node] = _ABSENT
        self._spare_nodes.append(node)

    def add_edge(self, edge: Edge) -> int:
        """Add or replace an edge, and return its slot."""
        slot = self.slots.get(edge[:2])
        if slot is None:
            slot = self.slots[edge[:2]] = self._spare_slots.pop() if self._spare_slots else len(self.slots)
            if slot >= len(self.pairs):
                self._grow(_SLOT_ARRAYS)
            self.pairs[slot] = ends = self.nodes[edge.source], self.nodes[edge.target]
            for side, node in enumerate(ends):
                self._following[slot, side], self._first[node] = self._first[node], 2 * slot + side
        self.measurements[slot], self.information[slot] = edge.source_from_target[:], edge.information
        self.is_closure[slot], self.active[slot] = edge.is_closure, edge.accepted
        self.bias[slot] = bias = 1.0 if edge.is_closure else 1 + min(_UNBIASED / edge.information.item(8), _MOST_BIAS)
        inflate_edge(
            self.information,
            slot,
            bias,
            _BIAS_VARIANCES,
            _COVARIANCE_FACTOR,
            _VARIANCE_FLOOR,
            self.weights,
            self._covariances,
        )
        return slot

    def remove_edge(self, slot: int) -> None:
        source, target = self.pairs[slot].tolist()
        links = self._following.ravel()
        for node, half in ((source, 2 * slot), (target, 2 * slot + 1)):
            if self._first[node] == half:
                self._first[node] = links[half]
            else:
                links[next(other for other in self._half_edges(node) if links[other] == half)] = links[half]
        del self.slots[self.keyframes[source].id, self.keyframes[target].id]
        self.active[slot] = self.is_closure[slot] = False
        self._spare_slots.append(slot)

    def edge(self, slot: int) -> Edge:
        source, target = self.ids[self.pairs[slot]].tolist()
        motion, information = Pose(*self.measurements[slot].tolist()), self.information[slot].copy()
        return Edge(source, target, motion, information, bool(self.is_closure[slot]), bool(self.active[slot]))

    def edges(self, wanted: set[int]) -> list[Edge]:
        """Those of the slots that are in use, by target and source."""
        slots = np.fromiter(wanted.difference(self._spare_slots), np.int64)
        slots = slots[np.lexsort(self.ids[self.pairs[slots]].T)]
        sources, targets = self.ids[self.pairs[slots]].T.tolist()
        motions, verdicts = unstacked(self.measurements[slots]), self.active[slots].tolist()
        columns = sources, targets, motions, self.information[slots], self.is_closure[slots].tolist(), verdicts
        return list(map(Edge._make, zip(*columns, strict=True)))

    def slots_at(self, node: int) -> list[int]:
        return [half >> 1 for half in self._half_edges(node)]

    def errors(self, slots: Array | Sequence[int]) -> Array:
        """(E, 3): how far the poses are from each edge's measurement, in its target's frame."""
        errors = np.empty((len(slots), 3))
        edge_errors(self.poses, self.pairs, self.measurements, np.ascontiguousarray(slots, np.int64), errors)
        return errors

    def join(self, edge: Edge) -> Array:
        """Of the two parts that the edge ties, move the younger onto the older. Returns the nodes that moved."""
        source, target, motion = self.nodes[edge.source], self.nodes[edge.target], edge.source_from_target
        if self.parts[target] < self.parts[source]:
            source, target, motion = target, source, motion.inverse()
        return self.move(
            self.parts[target], self.pose(source) @ motion @ self.pose(target).inverse(), self.parts[source]
        )

    def move(self, part: int, new_from_part: Pose, new_part: int) -> Array:
        nodes = self.members(part)
        self.poses[nodes] = compose(np.array(new_from_part), self.poses[nodes])
        self.parts[nodes] = new_part
        return nodes

    def paths(self, start: int, goals: Array | Sequence[int] = (), most_hops: int = 2**30) -> Paths:
        """Over the active edges, until all goals are reached."""
        links = self._first, self._following.ravel(), self.pairs.ravel(), self.active.view(np.uint8)
        return Paths(links, self._covariances, self.poses, start, np.asarray(goals, np.int64), most_hops)

    def route(self, start: int, goal: int) -> Route | None:
        paths = self.paths(start, [goal])
        row = last = len(paths.nodes) - 1
        if paths.nodes[row] != goal:
            return None
        start_from_goal, slots = IDENTITY, []
        while row:
            slot, is_backward = divmod(int(paths.half_edges[row]), 2)
            motion = Pose(*self.measurements[slot].tolist())
            start_from_goal = (motion.inverse() if is_backward else motion) @ start_from_goal
            slots.append(slot)
            row = int(paths.parents[row])
        return Route(start_from_goal, paths.covariances(np.array([last], np.int64))[0], slots)

    def _half_edges(self, node: int) -> Iterator[int]:
        half = self._first.item(node)
        while half >= 0:
            yield half
            half = self._following.item(half)

    def _add_node(self, keyframe: Keyframe, pose: Pose, part: int) -> int:
        node = self._spare_nodes.pop() if self._spare_nodes else len(self.nodes)
        if node >= len(self.ids):
            self._grow(_NODE_ARRAYS)
            self.parts[node:] = _ABSENT
        first = self._first_stations.setdefault(keyframe.trajectory, len(self._first_stations) * _TRAJECTORY_SPACING)
        self.nodes[keyframe.id], self.keyframes[node], self._at_station[first + keyframe.index] = node, keyframe, node
        self.ids[node], self.poses[node], self.parts[node] = keyframe.id, pose[:], part
        self.stations[node], self.arrivals[node], self._first[node] = first + keyframe.index, self.arrived, -1
        self.arrived += 1
        return node

    def _grow(self, names: tuple[str, ...]) -> None:
        for name in names:
            array = getattr(self, name)
            setattr(self, name, np.concatenate([array, np.zeros((len(array) // 2 + 1, *array.shape[1:]), array.dtype)]))
