"""One source of odometry, brought onto the scans' clock."""

import math
from collections import deque

import numpy as np

from lsslam.diagnostics import Diagnostics
from lsslam.geometry import Array, Pose
from lsslam.records import Scan
from lsslam.sensors.messages import Odometry, Transform
from lsslam.sensors.odometry.clocks import ClockOffset
from lsslam.sensors.odometry.resends import Resends
from lsslam.sensors.odometry.track import OdometryTrack, planar_pose
from lsslam.sensors.timeline import LEAP_SECONDS, Timeline
from lsslam.sensors.transforms import Link

_SHORTEST_PERIOD = 0.01  # seconds between scans, of the fastest lidars


class OdometryFeed:
    def __init__(self, link: Link, diagnostics: Diagnostics) -> None:
        self.link = link
        self.child_from_base: Array | None = None
        self.clock = ClockOffset()
        self.track = OdometryTrack()
        self._resends = Resends()
        self._first_stamp = math.inf
        self._diagnostics = diagnostics
        self._timeline: Timeline[Transform | Odometry] = Timeline("the odometry", diagnostics)
        self._earlier_track = OdometryTrack()
        """What was known before time last jumped back, for the scans of that time that still wait."""
        self._at_arrivals: deque[tuple[float, ...]] = deque(maxlen=4)
        self._is_fresh = False
        self._expects_jump = False

    def add(self, message: Transform | Odometry, now: float) -> bool:
        """Returns whether time jumped back here before it did for the scans."""
        if message.stamp < self._first_stamp:
            self._first_stamp = message.stamp
        self._is_fresh, jumped = True, False
        for admitted, after_break in self._timeline.admit(message.stamp, message, now):
            if after_break:
                self._earlier_track, self.track = self.track, OdometryTrack()
                jumped, self._expects_jump = not self._expects_jump, False
            pose = planar_pose(admitted, self.child_from_base)
            if (stamp := self._resends.reading_time(admitted.stamp, pose)) is not None:
                self.track.add(stamp, pose)
        return jumped

    def compare_clocks(self, scan: Scan) -> None:
        """Call as each scan arrives."""
        if not self._is_fresh or self.link.static or not self.track.latest:
            return
        self._is_fresh, before = False, self.clock.seconds
        self.clock.add_scan(scan, self.track)
        if (offset := self.clock.seconds) != before:
            self._diagnostics.withdraw("two_clocks")
            self._diagnostics.withdraw("odometry_missing")
            if offset:
                self._diagnostics.report(
                    "two_clocks",
                    f"The lidar's clock is {abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'} the "
                    "odometry's, so the two are paired by arrival, which is less exact. Give every node the same "
                    "use_sim_time, and synchronize the computers' clocks, with chrony for example.",
                )

    def restart(self, scan_stamp: float) -> None:
        """Call when the scans' time has jumped back to `scan_stamp`."""
        if self.lead_over(scan_stamp) > LEAP_SECONDS:
            self.track, self._expects_jump = OdometryTrack(), True

    def lead_over(self, stamp: float) -> float:
        """How far the odometry reaches past a scan's stamp."""
        return math.inf if self.link.static else self.track.newest - self.clock.seconds - stamp

    def has_begun_by(self, stamp: float) -> bool:
        return self._first_stamp <= stamp + self.clock.seconds

    def window(self, stamp: float, seconds_before: float, before_jump: bool = False) -> Array | None:
        if self.link.static:
            pose = planar_pose(self.link.latest, self.child_from_base)
            return np.array([(-seconds_before, *pose), (0.0, *pose)])
        return (self._earlier_track if before_jump else self.track).window(stamp + self.clock.seconds, seconds_before)

    def window_by_arrival(self, now: float) -> Array | None:
        """For a scan whose stamp says nothing: the newest pose, after those that the scans before it were given."""
        if not self.track.latest:
            return None
        rows = self._at_arrivals
        rows.append((max(now, rows[-1][0] + _SHORTEST_PERIOD) if rows else now, *self.track.latest))
        return np.array(rows) - (rows[-1][0], 0.0, 0.0, 0.0)

    def nearest_pose(self, stamp: float) -> Pose:
        pose = None if self.link.static else self.track.nearest_pose(stamp + self.clock.seconds)
        return pose or Pose(*planar_pose(self.link.latest, self.child_from_base))
