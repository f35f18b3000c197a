"""CARMEN logs. The laser is the base frame, and its pose fields are the odometry."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsslam import limits
from lsslam.errors import InputError
from lsslam.findings import Findings, Level
from lsslam.formats.streams import CutShort
from lsslam.formats.text import TextFile
from lsslam.geometry import Array
from lsslam.kernels.decimals import parse_decimals
from lsslam.records import Scan
from lsslam.sensors.lidar_feed import LidarFeed
from lsslam.sensors.messages import LaserScan, Message, Transform
from lsslam.sensors.timeline import LEAP_SECONDS, Timeline
from lsslam.settings import Settings

_FRAME = "base_link"
_FLASER_RANGE_MAX = 50.0
"""No return reads about 50 m in some logs and 81 m in others."""
_ROWS_BEFORE = 3
_STEPS_AVERAGED = 200


class _Reading(NamedTuple):
    scan: LaserScan
    pose: tuple[float, float, float]


class CarmenLog:
    def __init__(self, path: Path, settings: Settings, findings: Findings) -> None:
        self._file = TextFile(path)
        self._settings = settings
        self._findings = findings
        self.odometry_source = "none" if settings.odom_topic == "none" else "tf"

    @property
    def progress(self) -> float:
        return self._file.progress

    def messages(self) -> Iterator[Message]:
        for scan, (x, y, yaw) in self._readings():
            yield Transform("odom", _FRAME, scan.stamp, (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
            yield scan

    def scans(self) -> Iterator[Scan]:
        if self.odometry_source == "none":
            self._findings.report("odometry", "Using the log's laser as the base frame, and no odometry.", Level.CHOICE)
            return (scan for scan, _ in self._posed_scans())
        self._findings.report("odometry", "Using the log's laser as the base frame, with its odometry.", Level.CHOICE)
        return self._with_windows()

    def _posed_scans(self) -> Iterator[tuple[Scan, tuple[float, float, float]]]:
        feed = LidarFeed("the laser", 0, self._settings, self._findings)
        timeline: Timeline[_Reading] = Timeline("the laser", self._findings)
        for reading in self._readings():
            for (scan, pose), after_break in timeline.admit(reading.scan.stamp, reading):
                yield feed.scan_of(scan, after_break), pose
        for (scan, pose), after_break in timeline.flush():
            yield feed.scan_of(scan, after_break), pose

    def _with_windows(self) -> Iterator[Scan]:
        """Each scan with the poses of the scans before it, its own and the next one's."""
        rows: deque[tuple[float, float, float, float]] = deque(maxlen=_ROWS_BEFORE + 2)
        waiting, period, steps = None, 0.1, 0
        for scan, (x, y, yaw) in self._posed_scans():
            if waiting is None or scan.after_break:
                if waiting is not None:
                    yield _with_window(waiting, rows, len(rows) - 1, period)
                rows.clear()
                rows.append((scan.stamp, x, y, yaw))
            else:
                if (step := scan.stamp - waiting.stamp) < LEAP_SECONDS:
                    steps += 1
                    period += (step - period) / min(steps, _STEPS_AVERAGED)
                rows.append((scan.stamp, x, y, rows[-1][3] + math.remainder(yaw - rows[-1][3], math.tau)))
                yield _with_window(waiting, rows, len(rows) - 2, period)
            waiting = scan
        if waiting is not None:
            yield _with_window(waiting, rows, len(rows) - 1, period)

    def _readings(self) -> Iterator[_Reading]:
        path = self._file.path
        last_kind, last_stamp, fault = "", math.nan, ""
        try:
            for number, line in self._file.lines():
                if "LASER" not in line:
                    continue
                kind, *rest = line.split(None, 1)
                if kind not in _PARSERS:
                    continue
                try:
                    reading = _PARSERS[kind]("".join(rest))
                except InputError as error:
                    raise InputError(f"{path}, line {number}: {error}") from None
                except ValueError as error:
                    cause = f"line {number} is cut short or damaged ({str(error)[:80]})"
                    fault = fault or cause
                    self._findings.report("damaged_line", f"{path}: {cause}, and was skipped.")
                    continue
                # Later loggers write each scan in both forms.
                if kind == last_kind or reading.scan.stamp != last_stamp:
                    last_kind, last_stamp = kind, reading.scan.stamp
                    yield reading
        except CutShort as error:
            if last_kind:
                self._findings.report("cut_short", f"{error} What comes before was used.")
            fault = str(error).removeprefix(str(path)).lstrip(",: ").partition(". ")[0]
        if not last_kind:
            raise InputError(
                f"{path}: no whole FLASER or ROBOTLASER1 line{': ' if fault else ''}{fault}. "
                "Give a CARMEN log with scans, a ROS 1 .bag, or a ROS 2 bag's folder, .db3 or .mcap."
            )


def _with_window(scan: Scan, rows: deque[tuple[float, float, float, float]], now: int, period: float) -> Scan:
    window = np.array(rows)
    stamp = rows[now][0]
    if all(earlier[0] + 1e-6 < later[0] for earlier, later in pairwise(rows)):
        window[:, 0] -= stamp
    else:
        window[:, 0] = np.arange(-now, len(rows) - now) * max(period, 1e-3)
    return scan._replace(odometry=window)


def _parse_flaser(text: str) -> _Reading:
    """count, ranges, the laser's pose, the robot's pose, stamp, host, the logger's stamp."""
    count, text = text.split(None, 1)
    ranges, tail = _take_ranges(count, text)
    if len(tail) != 9:
        raise ValueError(f"{len(tail)} fields follow the {len(ranges)} ranges, where 9 should")
    step = math.pi / max(len(ranges) - len(ranges) % 2, 1)
    return _reading(ranges, -math.pi / 2, step, _FLASER_RANGE_MAX, tail)


def _parse_robotlaser(text: str) -> _Reading:
    """type, start, field of view, step, range, accuracy, mode, count, ranges, count, remissions, then as FLASER.

    Four or five numbers about the robot's speed and safety stand between the poses and the stamp.
    """
    _, start, _, step, range_max, _, _, count, text = text.split(None, 8)
    ranges, (remissions, *tail) = _take_ranges(count, text)
    tail = tail[max(int(remissions), 0) :]
    if len(tail) != 14 and (len(tail) != 13 or not tail[-2][0].isalpha()):
        raise ValueError(f"{len(tail)} fields follow the ranges and remissions, where 14 should")
    if not abs(float(start)) + abs(float(step)) < 100:
        raise ValueError("its angles are out of range")
    return _reading(ranges, float(start), float(step), float(range_max), tail)


def _take_ranges(count_field: str, text: str) -> tuple[Array, list[str]]:
    count = int(count_field)
    if count > limits.BEAMS_PER_SCAN:
        raise InputError(
            f"{count:,} beams, over the limit of {limits.BEAMS_PER_SCAN:,} a scan. Mend or remove the line."
        )
    ranges = np.empty(count, np.float32)
    end = parse_decimals(text.encode(), ranges)
    if end >= 0:
        return ranges, text[end:].split()
    fields = text.split()
    if len(fields) < count:
        raise ValueError(f"it has {len(fields)} of its {count} ranges")
    with np.errstate(over="ignore"):
        ranges[:] = [float(field) for field in fields[:count]]
    return ranges, fields[count:]


def _reading(ranges: Array, start: float, step: float, range_max: float, tail: list[str]) -> _Reading:
    x, y, yaw, stamp = float(tail[0]), float(tail[1]), float(tail[2]), float(tail[-3])
    if not (abs(x) + abs(y) + abs(yaw) < limits.COORDINATE and abs(stamp) < limits.STAMP):
        raise ValueError("its pose or stamp is out of range")
    return _Reading(LaserScan("scan", _FRAME, stamp, start, step, 0.0, 0.0, 0.0, range_max, ranges), (x, y, yaw))


_PARSERS = {"FLASER": _parse_flaser, "ROBOTLASER1": _parse_robotlaser}
