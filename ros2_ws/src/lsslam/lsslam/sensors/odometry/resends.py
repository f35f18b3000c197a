"""Odometry that a driver sends more often than it reads the wheels."""

import math
from collections import deque
from statistics import fmean, median

_LONGEST_UPDATE = 0.3
"""Seconds: no driver reads its wheels more seldom, so a pose that lasts longer is that of a robot at rest."""
_UPDATES_KEPT = 32


class Resends:
    """Tells a reading from the copies that follow it under later stamps, which would pass for a robot that stutters.

    Unless copies are usual in motion, every message is a reading. If they are, a copy that comes half an update after
    the next reading was due stands for that reading: the robot is at rest.
    """

    def __init__(self) -> None:
        self._pose: tuple[float, ...] = ()
        self._sent = self._changed = self._read = -math.inf
        """Stamps of the last message and of the last new pose, and the time of the last reading."""
        self._updates: deque[float] = deque(maxlen=_UPDATES_KEPT)
        """How long each of the last poses in motion lasted."""
        self._copied: deque[bool] = deque(maxlen=_UPDATES_KEPT)

    def reading_time(self, stamp: float, pose: tuple[float, ...]) -> float | None:
        """When the wheels were read for this message. None for a copy."""
        before, self._sent = self._sent, stamp
        is_new, self._pose = pose != self._pose, pose
        if is_new:
            if 0 < stamp - self._changed < _LONGEST_UPDATE:
                self._updates.append(stamp - self._changed)
                self._copied.append(before != self._changed)
            self._changed = stamp
        if 3 * sum(self._copied) > len(self._copied) and self._read <= before < stamp:
            period = self._period(stamp - before)
            if is_new:
                # The wheels are read at a steady rate, and this reading was taken since the message before.
                earliest = max(before, stamp - period)
                updates = max(round(((earliest + stamp) / 2 - self._read) / period), 1)
                stamp = min(max(self._read + updates * period, earliest), stamp)
            elif updates := max(math.floor((stamp - self._read) / period - 0.5), 0):
                stamp = self._read + updates * period
            else:
                return None
        self._read = stamp
        return stamp

    def _period(self, between_messages: float) -> float:
        """The mean update. The beat of the two rates adds one message to some; longer ones were brief stops."""
        longest = median(self._updates) + 1.5 * between_messages
        return fmean([seconds for seconds in self._updates if seconds <= longest])
