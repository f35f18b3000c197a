"""Finding by how much the odometry's clock is ahead of the lidar's.

Stamps that are far apart in messages that arrive together have two causes: two clocks, or one topic that is late. Only
the motion tells them apart, so each offset is tried on pairs of scans, and the stamps are believed until they lose.
While the odometry does not reach the stamps, pairing by arrival is used as soon as it explains the scans.
"""

import math
from collections import deque

import numpy as np

from lsslam.geometry import Array, between
from lsslam.records import Scan
from lsslam.sensors.odometry.track import OdometryTrack

LONGEST_DELAY = 10.0
"""Seconds. No topic is steadily later than this, so a larger offset is taken without a trial."""

_LEFT_TO_TRACKING = 0.25  # seconds of offset, which tracking learns more exactly
_ARRIVALS = 5
_ARRIVAL_JITTER = 1.0  # seconds
_DELAYS = np.array([0.0, 0.1, -0.1, 0.2, -0.2, 0.3, 0.4, 0.5])
"""Seconds by which scans may take longer to arrive than odometry, the likeliest first."""
_BASELINE = 0.3  # seconds between the scans of a pair
_SAME_SURFACE = 0.1  # meters
_POINTS_TRIED = 120
_CLEAR_LEAD, _FINAL_LEAD = 0.5, 3.0
"""In scans' worth of points that one offset explains and another does not."""
_MOST_PAIRS = math.ceil(2 * LONGEST_DELAY / _BASELINE)


class ClockOffset:
    def __init__(self) -> None:
        self.seconds = 0.0
        self.is_in_doubt = True
        self._skews: deque[float] = deque(maxlen=_ARRIVALS)
        self._explained_skew = 0.0
        self._trial: _Trial | None = None

    def add_scan(self, scan: Scan, track: OdometryTrack) -> None:
        """Call as a scan arrives, if odometry has arrived since the one before."""
        skew = track.newest - scan.stamp - scan.sweep_seconds / 2
        drift = abs(skew - self._explained_skew)
        self.is_in_doubt = drift > _LEFT_TO_TRACKING and drift > _LEFT_TO_TRACKING + track.period
        if not self.is_in_doubt:
            self._skews.clear()
        else:
            self._skews.append(skew)
            if len(self._skews) == _ARRIVALS and max(self._skews) - min(self._skews) < _ARRIVAL_JITTER:
                self._begin_trial(float(np.median(self._skews)), track.covers(scan.stamp + self.seconds))
        if self._trial is not None:
            self._trial.add_scan(scan, track)
            self.seconds, lead = self._trial.verdict(self.seconds)
            self.is_in_doubt |= lead < _CLEAR_LEAD
            if lead >= _FINAL_LEAD:
                self._trial = None

    def _begin_trial(self, skew: float, is_covered: bool) -> None:
        self._skews.clear()
        self._explained_skew, self._trial = skew, None
        if abs(skew - self.seconds) > LONGEST_DELAY:
            if is_covered:
                return  # Scans that queue behind a stall are far from the newest odometry too.
            self.seconds = skew if abs(skew) > LONGEST_DELAY else 0.0
        if not self.seconds and abs(skew) <= _LEFT_TO_TRACKING:
            return
        offsets = [self.seconds, *([0.0] if abs(skew) <= LONGEST_DELAY else [])]
        offsets += [each for each in skew - _DELAYS if abs(each) > _LEFT_TO_TRACKING]
        self._trial = _Trial(np.array(offsets), skew)


class _Trial:
    def __init__(self, offsets: Array, skew: float) -> None:
        self._offsets, self._by_arrival = offsets, int(np.argmin(np.abs(offsets - skew)))
        self._early_lead = 0.0
        """That of pairing by arrival over standing still, while the stamps have no odometry to be tried with."""
        self._scores = np.zeros(len(offsets))
        self._scans: deque[Scan] = deque(maxlen=_MOST_PAIRS)

    def add_scan(self, scan: Scan, track: OdometryTrack) -> None:
        scans = self._scans
        is_next = not scans or (scan.lidar == scans[-1].lidar and abs(scan.stamp - scans[-1].stamp) >= _BASELINE)
        if is_next and len(scan.points):
            scans.append(scan)
            if len(scans) > 1 and not self._scores.any():
                self._try_arrival(scans[-2], scan, track)
        while len(scans) > 1 and scans[1].stamp + self._offsets.max() <= track.newest:
            earlier, later = scans.popleft(), scans[0]
            poses = [track.pose_at(each.stamp + offset) for each in (earlier, later) for offset in self._offsets]
            if None not in poses:
                self._scores += _agreements(earlier, later, between(*np.array(poses).reshape(2, -1, 3)))

    def verdict(self, held: float) -> tuple[float, float]:
        """The offset to use in place of the one `held`, and its lead over those that tracking could not make up for."""
        scores, offsets = self._scores, self._offsets
        # Of offsets that score alike, the likeliest comes first.
        best = int(np.argmax(scores >= scores.max() - _CLEAR_LEAD / 4))
        chosen = int(np.argmin(np.abs(offsets - held)))
        if scores[best] > scores[chosen] + _CLEAR_LEAD:
            chosen = best
        elif self._early_lead > _CLEAR_LEAD and not scores.any():
            chosen = self._by_arrival
        rivals = scores[np.abs(offsets - offsets[chosen]) > _LEFT_TO_TRACKING]
        return float(offsets[chosen]), float(scores[chosen] - rivals.max(initial=-math.inf))

    def _try_arrival(self, earlier: Scan, later: Scan, track: OdometryTrack) -> None:
        start, end = (track.pose_at(each.stamp + self._offsets[self._by_arrival]) for each in (earlier, later))
        if start and end:
            moving, standing = _agreements(earlier, later, between(np.array([start, end]), np.array([end, end])))
            self._early_lead += moving - standing


def _agreements(earlier: Scan, later: Scan, motions: Array) -> Array:
    """For each of (M, 3) motions, the share of the later scan that it lays onto the earlier one."""
    origin = complex(*earlier.origin)
    outline = earlier.points @ np.array([1, 1j]) - origin
    points = later.points[:: 1 + len(later.points) // _POINTS_TRIED] @ np.array([1, 1j])
    rays = np.exp(1j * motions[:, 2:]) * points + (motions[:, :1] + 1j * motions[:, 1:2] - origin)
    expected = np.interp(np.angle(rays), np.angle(outline), np.abs(outline), period=math.tau)
    return np.exp(-np.square((np.abs(rays) - expected) / _SAME_SURFACE)).mean(axis=1)
