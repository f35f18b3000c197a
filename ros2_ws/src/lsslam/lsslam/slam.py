"""Front end and back end joined in one thread, so that a recording gives the same map on every run."""

from __future__ import annotations

from lsslam.backend.back_end import BackEnd
from lsslam.findings import Findings
from lsslam.frontend.loop_closer import LoopCloser
from lsslam.frontend.tracker import Tracker
from lsslam.geometry import Pose
from lsslam.records import MapContents, Scan
from lsslam.settings import Settings


class Slam:
    def __init__(self, settings: Settings, findings: Findings, resumed: MapContents | None = None) -> None:
        first_id = resumed.next_keyframe_id if resumed else 0
        self._findings = findings
        self._tracker = Tracker(settings, findings, first_id)
        self._closer = LoopCloser(settings, resumed)
        self.back_end = BackEnd(settings, resumed, hold=first_id)
        if settings.map_start_pose:
            self._closer.suggest(Pose(*settings.map_start_pose))

    def add_scan(self, scan: Scan) -> None:
        tracking, keyframe, edge = self._tracker.add_scan(scan)
        if keyframe is not None:
            self.back_end.add_keyframe(keyframe, edge)
            for closure in self._closer.add_keyframe(keyframe, edge):
                self.back_end.add_closure(closure)
            if correction := self.back_end.optimize():
                self._closer.apply(correction)
        self.back_end.add_tracking(tracking)

    def finish(self, refine: bool) -> None:
        self.back_end.optimize(wholly=True)
        if refine:
            self.back_end.refine()
        if unplaced := self.back_end.unplaced_count():
            self._findings.report(
                "unplaced",
                f"{unplaced} keyframes were made where nothing of the map was recognised. They are kept in the store, "
                "and left out of the map and the trajectory.",
            )
