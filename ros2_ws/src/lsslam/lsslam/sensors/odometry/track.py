"""The recent past of the odometry, and the window of it that goes with a scan."""

import math
from bisect import bisect_left, bisect_right, insort
from itertools import pairwise

import numpy as np

from lsslam.geometry import Array, Pose
from lsslam.kernels.sensors import fill_window
from lsslam.sensors.messages import Odometry, Transform
from lsslam.sensors.transforms import matrix_of

SECONDS_BEFORE = 0.5
"""A window begins this long before the sweep of the scan before its own."""
SECONDS_AFTER = 0.5
_LONGEST_GAP = 2.5
"""Odometry is not interpolated across a longer silence."""
_LONGEST_EXTRAPOLATION = 0.1
_SAME_STAMP = 1e-6
_ROWS_KEPT = 15_000
"""Five minutes at 50 Hz: the longest silence of a lidar that a window spans."""


def planar_pose(message: Transform | Odometry, child_from_base: Array | None) -> tuple[float, float, float]:
    """odom_from_base on the floor; `child_from_base` is (4, 4), or None where the child is the base."""
    if child_from_base is None:
        x, y, z, w = message.rotation
        yaw = math.atan2(2 * (x * y + z * w), w * w + x * x - y * y - z * z)
        return message.translation[0], message.translation[1], yaw
    matrix = matrix_of(message.translation, message.rotation) @ child_from_base
    return float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])


class OdometryTrack:
    def __init__(self) -> None:
        self._rows: list[tuple[float, float, float, float, int]] = []
        """Stamp, x, y, unwrapped yaw and number of arrival, in order of stamp."""
        self.arrivals = 0
        self._yaw = 0.0
        self._last_disorder = -math.inf
        self.newest = -math.inf

    def add(self, stamp: float, pose: tuple[float, float, float]) -> None:
        self._yaw += math.remainder(pose[2] - self._yaw, math.tau)
        self.arrivals += 1
        row = (stamp, pose[0], pose[1], self._yaw, self.arrivals)
        rows = self._rows
        if stamp > self.newest + _SAME_STAMP:
            self.newest = stamp
            rows.append(row)
        elif (twin := self._row_at(stamp)) is not None:
            rows[twin] = (rows[twin][0], *row[1:4], rows[twin][4])
            self.arrivals -= 1
        else:
            self._last_disorder = self.newest
            insort(rows, row)
        if len(rows) > 2 * _ROWS_KEPT:
            del rows[:_ROWS_KEPT]

    @property
    def latest(self) -> tuple[float, ...]:
        """The newest pose, with unwrapped yaw; empty if there is none."""
        return self._rows[-1][1:4] if self._rows else ()

    @property
    def period(self) -> float:
        steps = min(len(self._rows) - 1, 50)
        return (self._rows[-1][0] - self._rows[-1 - steps][0]) / steps if steps > 0 else 0.0

    def covers(self, stamp: float) -> bool:
        return self.pose_at(stamp) is not None

    def window(self, stamp: float, seconds_before: float = SECONDS_BEFORE) -> Array | None:
        """`Scan.odometry` for a scan at `stamp`; None unless the pose at that time is known."""
        rows = self._rows
        now = self._row_at(stamp)
        pose = self.pose_at(stamp) if now is None else rows[now][1:4]
        if pose is None:
            return None
        first = max(bisect_left(rows, (stamp - seconds_before,)) - 1, 0)
        chosen = rows[first : bisect_right(rows, (stamp + SECONDS_AFTER, math.inf))]
        if now is None:
            insort(chosen, (stamp, *pose, 0))
        elif stamp - seconds_before <= self._last_disorder and any(a[4] > b[4] for a, b in pairwise(chosen)):
            # Scan and odometry share a stamp that jitters, so their order of arrival is the truer clock.
            period, arrival = self.period, rows[now][4]
            spaced = sorted(((row[4] - arrival) * period, *row[1:4]) for row in chosen)
            return np.array([row for row in spaced if row[0] <= SECONDS_AFTER])
        fill_window(chosen, stamp if now is None else rows[now][0], window := np.empty((len(chosen), 4)))
        return window

    def nearest_pose(self, stamp: float) -> Pose | None:
        if not self._rows:
            return None
        x, y, yaw = self.pose_at(stamp) or self._rows[max(bisect_left(self._rows, (stamp,)) - 1, 0)][1:4]
        return Pose(x, y, math.remainder(yaw, math.tau))

    def _row_at(self, stamp: float) -> int | None:
        index = bisect_left(self._rows, (stamp - _SAME_STAMP,))
        return index if index < len(self._rows) and self._rows[index][0] <= stamp + _SAME_STAMP else None

    def pose_at(self, stamp: float) -> tuple[float, float, float] | None:
        rows = self._rows
        if not rows or not rows[0][0] - _LONGEST_EXTRAPOLATION <= stamp <= rows[-1][0] + _LONGEST_EXTRAPOLATION:
            return None
        index = bisect_left(rows, (stamp,))
        if index == 0 or len(rows) == 1:
            return rows[0][1:4]
        if index < len(rows):
            before, after = rows[index - 1], rows[index]
            if after[0] - before[0] > _LONGEST_GAP:
                return None
        else:
            # A base line at least as long as the reach ahead keeps bunched stamps from giving a wild speed.
            after = rows[-1]
            before = rows[max(bisect_left(rows, (2 * after[0] - stamp - _SAME_STAMP,)) - 1, 0)]
        share = min((stamp - before[0]) / (after[0] - before[0]), 2.0)
        return (
            before[1] + share * (after[1] - before[1]),
            before[2] + share * (after[2] - before[2]),
            before[3] + share * (after[3] - before[3]),
        )
