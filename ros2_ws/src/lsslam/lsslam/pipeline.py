"""The whole algorithm. The nodes, the commands and the Python API all use this wiring.

Nothing here imports ROS, reads a clock, starts a thread or prints, so the same scans always give the same map.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lsslam.diagnostics import Diagnostics
from lsslam.geometry import IDENTITY, Array, Pose
from lsslam.loop_closure.consistency import misfits, review_last, review_new, review_solved
from lsslam.loop_closure.loop_closer import LoopCloser
from lsslam.mapping.other_robots import OtherRobots
from lsslam.pose_graph.changes import Changes
from lsslam.pose_graph.culling import KeyframeCuller
from lsslam.pose_graph.frame import MapFrame
from lsslam.pose_graph.incremental import IncrementalSolver, relax
from lsslam.pose_graph.keyframe_graph import PLACED, KeyframeGraph
from lsslam.pose_graph.marginals import Marginals
from lsslam.pose_graph.mirror import MirrorGraph
from lsslam.pose_graph.refinement import refine
from lsslam.pose_graph.tracks import Tracks, place_tracks
from lsslam.records import Calibration, Correction, Edge, Keyframe, MapContents, Scan, Step, Tracking, Trajectory, Trust
from lsslam.sensors.diagnosis.tracked import TrackingDiagnosis
from lsslam.settings import Settings
from lsslam.tracking.tracker import Tracker

_BATCH = 1000  # scans
_LISTED_CULLINGS = 64

Keep = Callable[[Keyframe], Keyframe]
"""Gives a new keyframe back in the form in which it is to be kept, such as with its scan on the disk."""


class FrontEnd:
    """Scans to keyframes, edges and loop closures. Its two halves share nothing, so each may have a thread."""

    def __init__(
        self,
        settings: Settings,
        diagnostics: Diagnostics,
        known: MapContents | None = None,
        keep: Keep | None = None,
        first_id: int = 0,
    ) -> None:
        self._settings, self._keep = settings, keep
        self.tracker = Tracker(diagnostics, known.next_keyframe_id if known else first_id)
        self._diagnosis = TrackingDiagnosis(settings, diagnostics, self.tracker.calibration)
        self.use_map(known)

    def track(self, scan: Scan) -> Step:
        """The first half, with `calibration`. All other methods are the second."""
        step = self.tracker.add_scan(scan)
        self._diagnosis.add(scan, step)
        return step._replace(keyframe=self._keep(step.keyframe)) if step.keyframe and self._keep else step

    def calibration(self) -> Calibration:
        """What has been learned of the robot. The diagnosis is brought up to date with it."""
        return self._diagnosis.review()

    def close_loops(self, step: Step) -> list[Edge]:
        if step.keyframe is None or step.keyframe.id in self._graph.nodes:
            return []
        self._graph.add_keyframe(step.keyframe, step.edge)
        return self._graph.propose(self._closer.closures_of(step))

    def last_closures(self) -> list[Edge]:
        """When the run has ended, make the searches that were put off."""
        return self._graph.propose(self._closer.last_closures())

    def correct(self, correction: Correction) -> None:
        self._graph.apply(correction)

    def suggest(self, map_from_keyframe: Pose, trust: Trust = Trust.ROUGH) -> None:
        """Say roughly where the next keyframe is, in case its trajectory has not found the map."""
        self._closer.placer.suggest(map_from_keyframe, trust)

    def graph_size(self) -> tuple[int, int]:
        """Keyframes and edges. Any thread may ask."""
        return len(self._graph.nodes), len(self._graph.slots)

    def use_map(self, known: MapContents | None) -> None:
        self._graph = MirrorGraph(known)
        self._closer = LoopCloser(self._graph, self._settings.do_loop_closing)


class BackEnd:
    """Holds the graph, tests closures and solves. Keyframes with ids below `hold` are a map whose frame is kept."""

    def __init__(self, contents: MapContents | None = None, hold: int = 0) -> None:
        contents = contents or MapContents()
        self._graph = graph = KeyframeGraph(contents)
        self._culler, self._tracks = KeyframeCuller(graph, contents.cullings), Tracks(contents.tracks, hold)
        held = [key for key in (*graph.nodes, *self._culler.cullings) if key < hold]
        self._frame = MapFrame(graph, {self._culler.resolve(key)[0] for key in held})
        self._solver, self._marginals = IncrementalSolver(graph), Marginals(graph, self._frame)
        self._closers: dict[str, LoopCloser] = {}
        self._edits, self._hold = list(contents.edits), hold
        self._for_store, self._for_front_end = Changes(), Changes()
        self._was_refined = self._is_refined = False
        self._others = OtherRobots(self.pose_of, self._keyframe_of)
        self._others.take_up(contents, hold)

    def add_keyframe(self, keyframe: Keyframe, edge: Edge | None, start: Pose = IDENTITY) -> None:
        """`start` is where the very first keyframe goes. A later one without an edge has no place until a closure."""
        if keyframe.id in self._graph.nodes or keyframe.id in self._culler.cullings:
            return
        node = self._graph.add_keyframe(keyframe, edge and self._culler.reanchored(edge), start)
        self._for_store.keyframes.append(self._graph.keyframes[node])
        self._for_store.note([node], self._graph.slots_at(node))
        cullings, slots = self._culler.cull_behind(node)
        self._for_store.note([], slots, cullings)
        self._for_front_end.note([], [], cullings)
        self._frame.follow(cullings)
        if keyframe.robot:
            self._others.add_keyframe(keyframe, cullings)

    def add_closure(self, edge: Edge) -> None:
        graph, closure = self._graph, self._culler.reanchored(edge)
        if closure is None or closure[:2] in graph.slots or not graph.nodes.keys() >= set(closure[:2]):
            return
        source, target = graph.nodes[closure.source], graph.nodes[closure.target]
        if graph.parts[source] != graph.parts[target]:
            self._note(graph.join(closure).tolist(), [graph.add_edge(closure)])
            return
        hops = int(graph.paths(target, [source]).hops[-1])
        slot = graph.add_edge(closure._replace(accepted=False))
        changed = review_new(graph, slot)
        self._note([], [slot, *changed])
        if changed:
            self._solver.queue(changed, hops, misfits(graph, changed).max())

    def meet_others(self, keyframe_id: int, before_from_keyframe: Pose | None = None) -> None:
        """Place a robot's new keyframe among those of other robots, which its own front end does not know.

        For one without an edge, `before_from_keyframe` is a guess at the motion since the robot's last.
        """
        if (node := self._graph.nodes.get(keyframe_id)) is not None:
            for closure in self._closer(self._graph.keyframes[node].robot).closures(node, before_from_keyframe):
                self.add_closure(closure)

    def look_again(self, robot: str) -> None:
        """Search a little more for a robot that has no place and makes no keyframes. The map may have come to it."""
        for closure in self._closer(robot).while_standing():
            self.add_closure(closure)

    def suggest(self, robot: str, map_from_keyframe: Pose, trust: Trust = Trust.ROUGH) -> None:
        """Say roughly where a robot's next keyframe is, for `meet_others`."""
        self._closer(robot).placer.suggest(map_from_keyframe, trust)

    def add_tracking(self, tracking: Tracking, robot: str = "") -> None:
        self._tracks.append(tracking)
        if robot:
            self._others.add_scan(robot, tracking.stamp, tracking.keyframe, *tracking.keyframe_from_base[:2])

    def remove_robots(self, is_last: bool = False) -> bool:
        """Take out of the keyframes the hits that robots made on each other. Returns whether there were any."""
        count = len(self._for_store.keyframes)
        for keyframe in self._others.cleared(is_last):
            self._graph.keyframes[self._graph.nodes[keyframe.id]] = keyframe
            self._for_store.keyframes.append(keyframe)
        return len(self._for_store.keyframes) > count

    def add_edits(self, edits: list[dict[str, Any]]) -> None:
        self._edits += edits
        self._for_store.edits += edits

    def solve_if_due(self) -> None:
        """If the closures so far are worth it."""
        if self._solver.queued and (region := self._solver.region_due()) is not None:
            self._solve(region)

    def optimize(self) -> Correction | None:
        """Solve if that is due, and return what has changed for a front end, if anything."""
        if not self._for_front_end:
            return None
        self.solve_if_due()
        changes, self._for_front_end = self._for_front_end, Changes()
        return changes.correction(self._graph)

    def finish(self, refine: bool, run_has_ended: bool = True) -> bool:
        """Make the map fit to save; one that was refined stays so. Returns whether refining sharpened it."""
        for closer in self._closers.values():
            for closure in closer.last_closures():
                self.add_closure(closure)
        self.remove_robots(is_last=True)
        for tail in self._graph.tails() if run_has_ended else ():
            self._solver.queue(last := review_last(self._graph, tail))
            self._note([], last)
        has_grown = self._graph.ids.max(initial=-1) >= self._hold
        if self._solver.queued or (has_grown and not self._is_refined):
            self._solve(self._graph.members())
        return (refine or (self._was_refined and not self._is_refined)) and self._refine()

    def prefer_largest_part(self) -> None:
        """Where no frame has to be kept, make the largest part the map. The store must be written whole afterwards."""
        graph = self._graph
        parts, sizes = np.unique(graph.parts[graph.members()], return_counts=True)
        if not self._hold and len(parts) > 1 and (largest := parts[sizes.argmax()]) != PLACED:
            graph.move(PLACED, IDENTITY, graph.arrived)
            graph.move(largest, IDENTITY, PLACED)

    def pose_of(self, keyframe_id: int) -> Pose | None:
        survivor, survivor_from_keyframe = self._culler.resolve(keyframe_id)
        node = self._graph.nodes.get(survivor)
        return (
            self._graph.pose(node) @ survivor_from_keyframe
            if node is not None and self._graph.is_placed(node)
            else None
        )

    def covariance_of(self, keyframe_id: int) -> Array | None:
        """The (3, 3) marginal covariance along the map's axes. Cheap for each robot's newest keyframes in turn."""
        node = self._graph.nodes.get(self._culler.resolve(keyframe_id)[0])
        return self._marginals.covariance(node) if node is not None and self._graph.is_placed(node) else None

    def graph_size(self) -> tuple[int, int]:
        """Keyframes and edges. Any thread may ask."""
        return len(self._graph.nodes), len(self._graph.slots)

    def correction(self) -> Correction:
        latest = list(itertools.islice(reversed(self._culler.cullings.values()), _LISTED_CULLINGS))
        return Changes.everything(self._graph, latest[::-1]).correction(self._graph)._replace(is_whole=True)

    def contents(self) -> MapContents:
        contents = Changes.everything(self._graph, self._culler.cullings.values()).patch(
            self._graph, self._tracks.rows()
        )
        return dataclasses.replace(contents, edits=list(self._edits))

    def take_changes(self) -> MapContents:
        changes, self._for_store = self._for_store, Changes()
        return changes.patch(self._graph, self._tracks.take_new())

    def trajectory(self, whole: bool = False, robot: str | None = None) -> Trajectory:
        """The scans of a resumed map are left out, unless the `whole` is asked for."""
        rows = self._tracks.rows(0 if whole else self._tracks.resumed)
        return place_tracks(rows, self._graph, self._culler.cullings.values(), robot)

    def _keyframe_of(self, keyframe_id: int) -> Keyframe | None:
        return self._graph.keyframes.get(self._graph.nodes.get(keyframe_id, -1))

    def _closer(self, robot: str) -> LoopCloser:
        if robot not in self._closers:
            self._closers[robot] = LoopCloser(self._graph, only_other_robots=True)
        return self._closers[robot]

    def _solve(self, nodes: Array) -> None:
        """New closures pull with their full weight at first, since a robust loss would not let a far one in."""
        self._is_refined = False
        for trusted in (self._solver.take_queue(nodes), []):
            moved, closures = relax(self._graph, nodes, trusted)
            changed = review_solved(self._graph, closures)
            self._note(moved, changed)
            if not changed:
                break
        if len(nodes) == len(self._graph.keyframes):
            self._note(self._frame.restore(), [])

    def _refine(self) -> bool:
        nodes = self._graph.placed()
        poses = refine(self._graph, nodes) if len(nodes) > 1 else None
        if poses is not None:
            self._graph.poses[nodes], self._was_refined, self._is_refined = poses, True, True
            self._frame.restore()
            self._note(nodes.tolist(), [])
        return poses is not None

    def _note(self, moved: list[int], slots: list[int]) -> None:
        self._for_store.note(moved, slots)
        self._for_front_end.note(moved, slots)
        if moved or slots:
            self._marginals.note_closure()


class Slam:
    """Both ends in one thread. The search for closures then reads the back end's graph, and needs no copy."""

    def __init__(
        self, settings: Settings, diagnostics: Diagnostics, resumed: MapContents | None = None, keep: Keep | None = None
    ) -> None:
        first_id = resumed.next_keyframe_id if resumed else 0
        self.front_end = FrontEnd(settings, diagnostics, keep=keep, first_id=first_id)
        self.back_end = BackEnd(resumed, hold=first_id)
        self._closer = LoopCloser(self.back_end._graph, settings.do_loop_closing)
        if settings.map_start_pose:
            self._closer.placer.suggest(Pose(*settings.map_start_pose))

    def add_scans(self, scans: Iterable[Scan], keep_up: Callable[[], object] = lambda: None) -> None:
        """Map a whole recording. `keep_up` is called after each keyframe, and at least every few hundred scans."""
        self.front_end.tracker.tells_information = False
        steps = map(self.front_end.track, scans)
        # Tracking needs no answer from the rest, and both run faster in long turns than in alternation.
        while batch := list(itertools.islice(steps, _BATCH)):
            for step in batch:
                self.add_step(step)
                if step.keyframe is not None:
                    keep_up()
            keep_up()
        self.catch_up()

    def catch_up(self) -> None:
        """Make the searches that were put off. Call it before the map is finished."""
        self._close(self._closer.last_closures())

    def end(self) -> None:
        """No scan follows. The search's memory is freed, and a start that was left behind gives way to the rest."""
        self._closer = LoopCloser(self.back_end._graph, closes_loops=False)
        self.back_end.prefer_largest_part()

    def add_step(self, step: Step) -> None:
        if step.keyframe is not None:
            self.back_end.add_keyframe(step.keyframe, step.edge)
            self._close(self._closer.closures_of(step))
        self.back_end.add_tracking(step.tracking)

    def _close(self, closures: Iterable[Edge]) -> None:
        for closure in closures:
            self.back_end.add_closure(closure)
        self.back_end.solve_if_due()
