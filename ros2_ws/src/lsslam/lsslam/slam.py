"""Front end and back end joined in one thread, so that a recording gives the same map on every run."""

from __future__ import annotations

from lsslam.backend.back_end import BackEnd
from lsslam.findings import Findings
from lsslam.frontend.loop_closer import LoopCloser
from lsslam.frontend.tracker import Tracker
from lsslam.geometry import Pose
from lsslam.records import MapContents, Scan
from lsslam.sensors.samples import sees_all_round
from lsslam.settings import Settings

_REHEARSAL_SCANS = 1200
_REHEARSAL_POINTS = 2_000_000
_SLOW_SWEEP = 0.04


class Slam:
    """A spinning lidar's first scans are tracked twice: once to learn its sweep, and again to map with that known."""

    def __init__(self, settings: Settings, findings: Findings, resumed: MapContents | None = None) -> None:
        first_id = resumed.next_keyframe_id if resumed else 0
        self._findings = findings
        self._tracker = Tracker(settings, findings, first_id)
        self._rehearsal: Tracker | None = Tracker(settings, Findings())
        self._rehearsed: list[Scan] = []
        self._closer = LoopCloser(settings, resumed)
        self.back_end = BackEnd(settings, resumed, hold=first_id)
        if settings.map_start_pose:
            self._closer.suggest(Pose(*settings.map_start_pose))

    def add_scan(self, scan: Scan) -> None:
        if self._rehearsal is None:
            self._map(scan)
            return
        self._rehearsal.add_scan(scan)
        self._rehearsed.append(scan)
        count = len(self._rehearsed)
        is_enough = count >= _REHEARSAL_SCANS or count * len(scan.points) >= _REHEARSAL_POINTS
        if is_enough or self._rehearsal.knows_timing or (count == 20 and not any(map(_spins, self._rehearsed))):
            self._end_rehearsal()

    def finish(self, refine: bool) -> None:
        self._end_rehearsal()
        self.back_end.optimize(wholly=True)
        if refine:
            self.back_end.refine()
        if unplaced := self.back_end.unplaced_count():
            self._findings.report(
                "unplaced",
                f"{unplaced} keyframes were made where nothing of the map was recognised. They are kept in the store, "
                "and left out of the map and the trajectory.",
            )

    def _end_rehearsal(self) -> None:
        if self._rehearsal is not None:
            self._tracker.adopt(self._rehearsal)
            scans, self._rehearsed, self._rehearsal = self._rehearsed, [], None
            for scan in scans:
                self._map(scan)

    def _map(self, scan: Scan) -> None:
        tracking, keyframe, edge = self._tracker.add_scan(scan)
        if keyframe is not None:
            self.back_end.add_keyframe(keyframe, edge)
            for closure in self._closer.add_keyframe(keyframe, edge):
                self.back_end.add_closure(closure)
            if correction := self.back_end.optimize():
                self._closer.apply(correction)
        self.back_end.add_tracking(tracking)


def _spins(scan: Scan) -> bool:
    return scan.sweep_seconds > _SLOW_SWEEP or sees_all_round(scan.points, scan.origin)
