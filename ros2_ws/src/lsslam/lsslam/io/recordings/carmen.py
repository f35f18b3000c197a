"""CARMEN logs. The laser is the base frame, and its pose fields are the odometry."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, repeat, starmap
from pathlib import Path
from typing import Any

import numpy as np

from lsslam import limits
from lsslam.diagnostics import Diagnostics, Level
from lsslam.errors import InputError
from lsslam.geometry import Array
from lsslam.io.streams import CutShort
from lsslam.io.text import TextFile
from lsslam.kernels.sensors import fill_neighbors, parse_decimals, parse_flasers
from lsslam.records import Scan
from lsslam.sensors.diagnosis.idle_settings import CLOUD_SETTINGS, TOPIC_SETTINGS, report_idle
from lsslam.sensors.lidar_feed import LidarFeed
from lsslam.sensors.messages import LaserScan, Message, Transform
from lsslam.sensors.returns import check_returns
from lsslam.sensors.timeline import LEAP_SECONDS, Timeline
from lsslam.settings import Settings

_FRAME = "base_link"
_FLASER_START = -math.pi / 2
_FLASER_RANGE_MAX = 50.0
"""No return reads about 50 m in some logs and 81 m in others."""
_NO_TOPICS = "a CARMEN log has one laser, and neither topics nor transforms"
_SHORTEST_LINE = len("FLASER\n")
_ROWS_BEFORE = 3
_SCANS_PER_BATCH = 200
_BEAMS_PER_BATCH = 100_000

_Row = tuple[float, float, float, float]
"""Stamp, x, y and yaw."""
_Reading = tuple[LaserScan, _Row]


class CarmenLog:
    def __init__(
        self, path: Path, settings: Settings, diagnostics: Diagnostics, named: Callable[[str], str] = str
    ) -> None:
        self._file, self._named = TextFile(path), named
        self._settings = settings
        self._diagnostics = diagnostics
        self.odometry_source = "none" if settings.odom_topic == "none" else "tf"
        self.imu_source = "none"

    @property
    def progress(self) -> float:
        return self._file.progress

    def messages(self) -> Iterator[Message]:
        for scan, (stamp, x, y, yaw) in self._readings():
            yield Transform("odom", _FRAME, stamp, (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
            yield scan

    def scans(self) -> Iterator[Scan]:
        has_odometry = self.odometry_source != "none"
        odometry = "with its odometry" if has_odometry else "and no odometry"
        self._diagnostics.report("odometry", f"Using the log's laser as the base frame, {odometry}.", Level.CHOICE)
        report_idle(self._settings, TOPIC_SETTINGS + CLOUD_SETTINGS, _NO_TOPICS, self._diagnostics)
        feed, windows = LidarFeed("the laser", 0, self._settings, self._diagnostics), _Windows()
        for batch, after_break, following in self._batches():
            if after_break:
                windows.restart()
            rows = windows.around([row for _, row in batch], following) if has_odometry else [None] * len(batch)
            breaks = [after_break] + [False] * (len(batch) - 1)
            yield from list(map(feed.scan_of, [scan for scan, _ in batch], breaks, rows))
        try:
            check_returns([feed.returns])
        except InputError as error:
            raise InputError(self._named(f"{self._file.path}: {error}")) from None

    def _batches(self) -> Iterator[tuple[list[_Reading], bool, _Row | None]]:
        """Unbroken runs of readings, each with whether time jumped back before it and the row that goes on from it.

        Reading many scans in one go takes half the time of reading them between the tracker's steps.
        """
        batch: list[_Reading] = []
        beams, starts_anew = 0, False
        timeline: Timeline[_Reading] = Timeline("the laser", self._diagnostics)
        for read in chain(self._readings(), [None]):
            for reading, after_break in timeline.admit(read[1][0], read) if read else timeline.flush():
                if batch and (after_break or beams > _BEAMS_PER_BATCH or len(batch) == _SCANS_PER_BATCH):
                    yield batch, starts_anew, None if after_break else reading[1]
                    batch, beams, starts_anew = [], 0, after_break
                batch.append(reading)
                beams += len(reading[0].ranges)
        yield batch, starts_anew, None

    def _readings(self) -> Iterator[_Reading]:
        path = self._named(str(self._file.path))
        last_kind, last_stamp, fault = "", math.nan, ""
        try:
            for number, line in chain.from_iterable(starmap(_laser_lines, self._file.stretches())):
                try:
                    if type(line) is tuple:
                        kind, reading = "FLASER", line
                    elif "LASER" in line and (kind := (words := line.split(None, 1))[0]) in _PARSERS:
                        reading = _PARSERS[kind](words[-1])
                    else:
                        continue
                except InputError as error:
                    raise InputError(f"{path}, line {number}: {error}") from None
                except ValueError as error:
                    cause = f"line {number} is cut short or damaged ({str(error)[:80]})"
                    fault = fault or cause
                    self._diagnostics.report("damaged_line", f"{path}: {cause}, and was skipped.")
                    continue
                # Later loggers write each scan in both forms.
                if kind == last_kind or reading[0].stamp != last_stamp:
                    last_kind, last_stamp = kind, reading[0].stamp
                    yield reading
        except CutShort as error:
            if last_kind:
                self._diagnostics.report("cut_short", f"{self._named(str(error))} What comes before was used.")
            fault = self._named(str(error)).removeprefix(path).lstrip(",: ").partition(". ")[0]
        if not last_kind:
            raise InputError(
                f"{path}: no whole FLASER or ROBOTLASER1 line{': ' if fault else ''}{fault}. "
                "Give a CARMEN log with scans, a ROS 1 .bag, or a ROS 2 bag's folder, .db3 or .mcap."
            )


class _Windows:
    """`Scan.odometry` from the poses of the scans before a scan, its own and the next one's."""

    def __init__(self) -> None:
        self._period = 0.1
        self.restart()

    def restart(self) -> None:
        self._earlier = np.empty((0, 4))

    def around(self, batch: list[_Row], following: _Row | None) -> list[Array]:
        first = len(self._earlier)
        numbers = chain(self._earlier.flat, chain.from_iterable(batch), following or ())
        rows = np.fromiter(numbers, float).reshape(-1, 4)
        changes = rows[1:] - rows[:-1]
        rows[1:, 3] -= math.tau * np.rint(changes[:, 3] / math.tau).cumsum()
        self._earlier = rows[: first + len(batch)][-_ROWS_BEFORE:]
        if len(steps := changes[:, 0][changes[:, 0] < LEAP_SECONDS]):
            self._period = max(float(steps.sum()) / len(steps), 1e-3)

        windows = np.empty((len(batch), _ROWS_BEFORE + 2, 4))
        fill_neighbors(rows, first, self._period, windows)
        result = list(windows)
        for index in range(min(_ROWS_BEFORE - first, len(batch))):
            result[index] = result[index][_ROWS_BEFORE - first - index :]
        if result and following is None:
            result[-1] = result[-1][:-1]
        return result


def _laser_lines(first: int, text: bytes) -> Iterator[tuple[int, Any]]:
    """The number of each line that may hold a scan, with its reading if it is a plain FLASER, or else its text."""
    most = len(text) // _SHORTEST_LINE + 1
    ranges, lines, rows = np.empty(len(text) // 2 + 1, np.float32), np.empty((most, 4), np.int64), np.empty((most, 4))
    found = parse_flasers(text, ranges, lines, rows)
    (numbers, starts, ends, counts), stamps = lines[:found].T, rows[:found, 0]
    bounds = np.maximum(counts, 0).cumsum().tolist()
    fields = (
        repeat("scan"), repeat(_FRAME), stamps.tolist(), repeat(_FLASER_START),
        (math.pi / np.maximum(counts & ~1, 1)).tolist(), repeat(0.0), repeat(0.0), repeat(0.0),
        repeat(_FLASER_RANGE_MAX), map(ranges.__getitem__, map(slice, [0, *bounds], bounds)),
    )  # fmt: skip
    scans = map(tuple.__new__, repeat(LaserScan), zip(*fields, strict=False))
    readings: list[Any] = list(zip(scans, rows[:found].tolist(), strict=True))
    is_sound = (np.abs(rows[:found, 1:]).sum(axis=1) < limits.COORDINATE) & (np.abs(stamps) < limits.STAMP)
    for index in np.flatnonzero(~(is_sound & (counts > 0) & (counts <= limits.BEAMS_PER_SCAN))).tolist():
        readings[index] = text[starts[index] : ends[index]].decode()
    return zip((first + numbers).tolist(), readings, strict=True)


def _parse_flaser(text: str) -> _Reading:
    """count, ranges, the laser's pose, the robot's pose, stamp, host, the logger's stamp."""
    ranges, tail = _take_ranges(*text.split(None, 1))
    if len(tail) != 9:
        raise ValueError(f"{len(tail)} fields follow the {len(ranges)} ranges, where 9 should")
    step = math.pi / max(len(ranges) - len(ranges) % 2, 1)
    return _reading(ranges, _FLASER_START, step, _FLASER_RANGE_MAX, tail)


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


def _take_ranges(count_field: str, text: str = "") -> tuple[Array, list[str]]:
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
    scan = tuple.__new__(LaserScan, ("scan", _FRAME, stamp, start, step, 0.0, 0.0, 0.0, range_max, ranges))
    return scan, (stamp, x, y, yaw)


_PARSERS = {"FLASER": _parse_flaser, "ROBOTLASER1": _parse_robotlaser}
