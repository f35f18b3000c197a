"""The search for one loop closure: where the graph's uncertainty allows one, a coarse search and then ICP."""

import cmath
import math

import numpy as np

from lsslam.geometry import Array, Pose, invert, loosen, ramp, wrap
from lsslam.loop_closure.clutter import match_in_clutter
from lsslam.loop_closure.verification import ClosureMatcher, Comparison, Submap
from lsslam.matching.branch_and_bound import SearchGrid, Window
from lsslam.matching.samples import voxel_downsample
from lsslam.pose_graph.keyframe_graph import KeyframeGraph
from lsslam.records import Edge

_EAGER_KEYFRAMES = 4
_FAR_LOOK_EVERY = 4  # attempts
_LEAST_HOPS = 18  # a budget: closures any closer together make the map no better
_LEAST_AGE = 24  # keyframes; the tracker's local map already ties younger ones to the present
_LONGEST_TRAJECTORY = 1 << 31
_VIEW_REACH = 2.5  # keyframes this far apart still see much the same
_WIDEST = 100.0
_NARROW = 0.9  # meters; ICP alone reaches this far
_CELLS, _FAR = (0.2, 0.4), 6.0  # meters: of the coarse search, in a window up to this and in a longer one
_OPEN_LOOP_HOPS = 24
_IN_CLUTTER = (1.8, 20.0)  # a glimpse adds little to a window of less reach, and cannot choose within more area
_CLEAR_EVIDENCE, _MOST_HELD = 20.0, 8
_PASS = 16  # keyframes
_OLD_OFFSETS = (0, -5, 5, -11)
_NEW_OFFSETS = (0, -3)
_LONG_OFFSETS = (0, -3, -6, -10, -15, -20)
_LEAST_OVERLAP, _MOST_CONFLICT = 0.35, 0.2
_RIVAL_SHARE = 0.85
_PROMISING = 0.8  # a coarse score that few wrong places reach; a budget of time
_DYNAMIC_COVARIANCE = np.diag([0.006, 0.006, 0.0015]) ** 2  # for a match between views that do not quite agree
_OPEN_INFORMATION = np.eye(3)
_FOUND_INFORMATION = np.diag(np.array([0.1, 0.1, 0.03]) ** -2)


class ClosureSearch:
    """Follows one robot."""

    def __init__(self, graph: KeyframeGraph, only_other_robots: bool = False) -> None:
        self._graph, self._only_other_robots = graph, only_other_robots
        self._matcher = ClosureMatcher(graph)
        self._attempts_to_far_look = 0
        self._last_wide = -(1 << 62)
        self._misses = 0
        self._glimpses: list[tuple[float, Edge]] = []

    def is_eager(self, node: int) -> bool:
        """After a far closure the back end will want others that agree, and the overlap may be short."""
        return bool(abs(self._graph.stations[node] - self._last_wide) <= _EAGER_KEYFRAMES)

    def tie(self, node: int, part_from_node: Pose, old_nodes: Array) -> Edge:
        """The closure that puts a node where it was found to be, among those of another part."""
        new = self._matcher.submap(node, _NEW_OFFSETS)
        old, comparison = self._compare_at(part_from_node, old_nodes, new)
        closure, found = self._edge(old, new, comparison), self._graph.pose(old.anchor).to(part_from_node)
        if comparison.overlap < _LEAST_OVERLAP or found.to(comparison.old_from_new).distance > 0.3:
            return closure._replace(source_from_target=found, information=_FOUND_INFORMATION)
        return closure

    def tie_within(self, node: int, window: Window, part: int) -> Edge | None:
        """The closure to another part, if the node fits at one pose in a window there and at no other."""
        nearby = self._graph.near(window.center, window.half_length + 2 * _VIEW_REACH, part)
        return self._search_wide(nearby, node, window, is_tied=False) if len(nearby) else None

    def close_loops(self, new: int) -> list[Edge]:
        """A faint match in clutter waits while clearer ones may follow, since the first to stand ends the search."""
        closures = [] if self.is_eager(new) else self.held_back()
        if closure := self._close_loop(new):
            return [*closures, closure, *self.held_back()]
        is_clear = any(evidence > _CLEAR_EVIDENCE for evidence, _ in self._glimpses)
        return closures + (self.held_back() if is_clear or len(self._glimpses) >= _MOST_HELD else [])

    def held_back(self) -> list[Edge]:
        """The clearest first."""
        glimpses, self._glimpses = sorted(self._glimpses, key=lambda glimpse: -glimpse[0]), []
        return [closure for _, closure in glimpses if self._graph.nodes.keys() >= set(closure[:2])]

    def _close_loop(self, new: int) -> Edge | None:
        """Of the old keyframes that may be in view, try the one that the graph ties to this one most loosely."""
        graph, pose = self._graph, self._graph.pose(new)
        looks_far = not self._attempts_to_far_look or self.is_eager(new)
        self._attempts_to_far_look = (self._attempts_to_far_look - 1) % _FAR_LOOK_EVERY
        nearby = self._old_among(graph.near(pose, _VIEW_REACH + (_WIDEST if looks_far else 1.0), graph.parts[new]), new)
        if not len(nearby):
            return None
        ties = graph.paths(new, nearby).ties(nearby, _VIEW_REACH, sigmas=3)
        slack = 3 * ties.distance_sigmas
        possible = np.flatnonzero(
            (ties.distances < _VIEW_REACH + slack) & (ties.hops > _LEAST_HOPS + 4 * ties.distances)
        )
        if not len(possible):
            return None
        looseness = np.log(ties.variances[possible])
        best = (((ties.distances / (1 + slack) + 0.3 * ties.turns)[possible]) - 0.5 * looseness).argmin()
        alike, best = ties.nodes[possible[looseness > looseness[best] - 1.5]], possible[best]

        old, window = int(ties.nodes[best]), self._window(pose, ties.covariances[best])
        reach = math.hypot(window.half_length, window.swing)
        closure = self._search_near(old, new, reach) if reach <= _NARROW else self._search_wide(alike, new, window)
        is_found = closure is not None or (
            ties.hops[best] > _OPEN_LOOP_HOPS
            and reach > _IN_CLUTTER[0]
            and window.half_length * max(window.half_width, 2.0) < _IN_CLUTTER[1]
            and self._search_in_clutter(old, new, window)
        )
        if is_found and reach > _NARROW:
            self._last_wide = int(graph.stations[new])
        if is_found:
            self._misses = 0
        elif ties.distances[best] < 1.0 and ties.turns[best] < 1.0 and len(graph.keyframes[new].points):
            self._misses += 1  # Open ground, where there is nothing to match, is no sign that the graph is wrong.
        return closure

    def _old_among(self, nodes: Array, new: int) -> Array:
        """Those of other trajectories, and those that came well before this one on its own."""
        graph, keyframe = self._graph, self._graph.keyframes[new]
        behind = graph.stations[new] - graph.stations[nodes]
        nodes = nodes[(behind > _LEAST_AGE) | (behind > keyframe.index) | (behind < -_LONGEST_TRAJECTORY)]
        if self._only_other_robots and len(nodes) and graph.parts[nodes[0]] == graph.parts[new]:
            nodes = nodes[np.array([graph.keyframes[node].robot != keyframe.robot for node in nodes.tolist()], bool)]
        return nodes

    def _window(self, pose: Pose, covariance: Array) -> Window:
        """Three sigmas. If the map keeps failing to fit where it should, the graph is wrong: look wider.

        Most of a long path's error in position comes with its error in heading, so the window swings as it turns.
        """
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = covariance.tolist()
        xx, xy, yy = xx - xt * xt / tt, xy - xt * yt / tt, yy - yt * yt / tt
        heading, spread = math.atan2(2 * xy, xx - yy) / 2, math.hypot(2 * xy, xx - yy)
        extra = min(0.25 * 1.6 ** (self._misses % 10), _WIDEST)
        length, width = (min(3 * math.sqrt(max(xx + yy + s, 0) / 2) + extra, _WIDEST) for s in (spread, -spread))
        turn = min(3 * math.sqrt(tt) + 0.02 + 0.08 * extra, math.pi)
        pivot = complex(-yt, xt) / tt * cmath.exp(-1j * heading)
        return Window(pose, length, width, turn, heading, (pivot.real, pivot.imag))

    def _search_near(self, old_node: int, new_node: int, reach: float) -> Edge | None:
        old, new = self._matcher.submap(old_node, _OLD_OFFSETS), self._matcher.submap(new_node, _NEW_OFFSETS)
        expected = self._graph.pose(old_node).to(self._graph.pose(new_node))
        comparison = self._matcher.compare(old, new, expected, expected, reach)
        if comparison.overlap < _LEAST_OVERLAP or comparison.conflict > _MOST_CONFLICT:
            return None
        return self._edge(old, new, comparison)

    def _search_wide(self, old_nodes: Array, new_node: int, window: Window, is_tied: bool = True) -> Edge | None:
        graph, new = self._graph, self._matcher.submap(new_node, _LONG_OFFSETS)
        cell = _CELLS[window.half_length > _FAR]
        seen = [graph.pose(old).apply(graph.keyframes[old].points) for old in self._viewpoints(old_nodes, new_node)]
        grid = SearchGrid(voxel_downsample(np.concatenate(seen), cell / 2), cell, window)
        points = voxel_downsample(new.sparse_points, 2 * cell)
        found = grid.best(points, least_score=0.35)
        if found is None or not found.is_certain:
            return None
        if is_tied and window.half_length > _FAR and found.score > _PROMISING:
            self._last_wide = int(graph.stations[new_node])  # Far looks are rare, and the next view may verify it.
        old, comparison = self._compare_at(found.pose, old_nodes, new, 1.5 * cell)
        map_from_new = graph.pose(old.anchor) @ comparison.old_from_new
        jump = window.center.to(map_from_new).distance
        if not _is_convincing(comparison, _MOST_CONFLICT if is_tied and jump < _NARROW else _usual_conflict(old, new)):
            return None
        rival = grid.rival(points, _RIVAL_SHARE * found.score, found.pose, 3 * cell)
        if rival is not None:
            rival_old, other = self._compare_at(rival.pose, old_nodes, new, 1.5 * cell)
            gap = map_from_new.to(graph.pose(rival_old.anchor) @ other.old_from_new)
            is_distinct = gap.distance > 0.2 or abs(gap.yaw) > 0.05
            is_as_good = other.overlap - 2 * other.conflict > comparison.overlap - 2 * comparison.conflict - 0.08
            if not rival.is_certain or (is_distinct and is_as_good):
                return None
        return self._edge(old, new, comparison)

    def _search_in_clutter(self, old: int, new: int, window: Window) -> bool:
        graph, map_from_old = self._graph, self._graph.pose(old)
        olds = self._old_among(np.array(graph.neighbors(old, range(-_PASS, _PASS + 1))), new).tolist()
        passes = self._matcher.pass_of(old, olds), self._matcher.pass_of(new, graph.neighbors(new, range(-_PASS, 1)))
        window = window._replace(center=map_from_old.to(window.center), heading=window.heading - map_from_old.yaw)
        if (glimpse := match_in_clutter(*passes, window, self._by_last_glimpse(old, new))) is None:
            return False
        source, target = graph.ids[[old, new]].tolist()
        closure = Edge(source, target, glimpse.old_from_new, glimpse.information + _OPEN_INFORMATION, is_closure=True)
        self._glimpses.append((glimpse.evidence, closure))
        return True

    def _by_last_glimpse(self, old: int, new: int) -> Pose | None:
        """Where the new node lies from the old one, if the closure that was last held back is true."""
        graph, closure = self._graph, self._glimpses[-1][1] if self._glimpses else None
        if closure is None or not graph.nodes.keys() >= set(closure[:2]):
            return None
        source, target = (graph.pose(graph.nodes[end]) for end in closure[:2])
        return graph.pose(old).to(source) @ closure.source_from_target @ target.to(graph.pose(new))

    def _viewpoints(self, nodes: Array, new_node: int) -> list[int]:
        """One keyframe for each meter and quarter turn, among these and those that led up to them."""
        graph = self._graph
        members = self._old_among(graph.members(graph.parts[nodes[0]]), new_node)
        nodes = members[np.isin(graph.stations[members], graph.stations[nodes][:, None] + np.array([-12, 0, 12]))]
        cells = np.floor(graph.poses[nodes] / (1.0, 1.0, math.pi / 2)).astype(np.int64) @ (1 << 40, 1 << 8, 1)
        return list(nodes[np.unique(cells, return_index=True)[1]].tolist())

    def _compare_at(self, pose: Pose, old_nodes: Array, new: Submap, reach: float = 0.3) -> tuple[Submap, Comparison]:
        offsets = self._graph.poses[old_nodes] - pose
        anchor = int(old_nodes[(np.hypot(offsets[:, 0], offsets[:, 1]) + 0.5 * np.abs(wrap(offsets[:, 2]))).argmin()])
        old, start = self._matcher.submap(anchor, (*_OLD_OFFSETS, -18, 18)), self._graph.pose(anchor).to(pose)
        return old, self._matcher.compare(old, new, start, start, reach)

    def _edge(self, old: Submap, new: Submap, comparison: Comparison) -> Edge:
        """The match is between submaps, so each anchor's covariance within its own submap is added."""
        graph, covariance = self._graph, ramp(comparison.conflict, 0.0, 0.03) ** 2 * _DYNAMIC_COVARIANCE
        for submap, new_from_anchor in ((old, comparison.old_from_new.inverse()), (new, Pose())):
            slot = graph.step_to(submap.anchor)
            if slot is not None:
                carry = new_from_anchor.adjoint()
                covariance += 0.5 * carry @ invert(graph.information[slot]) @ carry.T
        information = loosen(comparison.information, covariance) + _OPEN_INFORMATION
        source, target = graph.ids[[old.anchor, new.anchor]].tolist()
        return Edge(source, target, comparison.old_from_new, information, is_closure=True)


def _usual_conflict(old: Submap, new: Submap) -> float:
    """Two views of one place disagree little more than each does with itself. Look-alike places disagree more."""
    return min(0.025 + 2.5 * max(old.dynamic_ratio, new.dynamic_ratio), _MOST_CONFLICT - 0.04)


def _is_convincing(comparison: Comparison, most_conflict: float) -> bool:
    """Enough to move the map by more than the tracker could have missed."""
    is_pinned = invert(comparison.information + _OPEN_INFORMATION)[:2, :2].trace() < 0.03**2
    return bool(is_pinned and comparison.overlap > _LEAST_OVERLAP and comparison.conflict < most_conflict)
