"""One IMU's messages, as what they add to scans."""

import math

import numpy as np

from lsslam.diagnostics import Diagnostics, Level
from lsslam.geometry import Array
from lsslam.kernels.sensors import fill_turns, level_readings, mean_forces, rows_before
from lsslam.records import Scan
from lsslam.sensors.inertial.axes import Axes, find_axes, up_from
from lsslam.sensors.inertial.ground import Ground, may_matter
from lsslam.sensors.inertial.handling import Handling, Wheels
from lsslam.sensors.inertial.rate_unit import RateUnit
from lsslam.sensors.inertial.tilt import GRAVITY, TiltFilter
from lsslam.sensors.messages import Imu, Quaternion
from lsslam.sensors.odometry.feed import OdometryFeed
from lsslam.sensors.odometry.track import SECONDS_AFTER

_STAMP, _TILT, _LIFTED = 0, slice(2, 4), 4
"""Columns of the table. The second is the integral of the turn rate."""
_NOTHING = (0.0, 0.0, 0.0)
_LONGEST_GAP = 0.5  # seconds; a turn is not integrated across a longer one
_BATCH = 0.25  # seconds
_FIRST_READINGS = 5
_LAG = 0.05  # seconds that an IMU's stamps may be off the lidar's
_OTHER_CLOCK = 1.0  # seconds
_SHOCK = 2.0
"""In g. A harder knock is too short for the IMU's rate to sample it, so it only makes the speed unknown."""
_NO_FORCE = 1.0  # g²s: noise that hides gravity
_MOST_ROWS = 30_000
_NOTABLE_TILT = math.radians(3.0)
_SWING_MEMORY = 2.0  # seconds
_DEAD_AFTER = 2.0  # seconds
_STILL = 1e-4  # meters and radians


class ImuFeed:
    def __init__(self, topic: str, base_from_imu: Array | None, diagnostics: Diagnostics) -> None:
        """`base_from_imu` is the (3, 3) rotation of the mount, if TF has one."""
        self.topic, self.base_from_imu = topic, base_from_imu
        self.wheels: OdometryFeed | None = None
        self._diagnostics = diagnostics
        self._unread: list[float] = []
        """Rows of stamp, turn rate and force, end to end. The table has the first already, unless it is empty."""
        self._table = np.empty((0, 5))
        self._newest, self._batch_due = -math.inf, math.inf
        self._axes: Axes | None = None
        self._orientation: Quaternion | None = None
        self._filter, self._handling, self._ground = TiltFilter(), Handling(), Ground(False)
        self._unit = RateUnit()
        self._has_gyro = self._is_fresh = False
        self._swing = self._dead_for = self._clock_ahead = 0.0
        self._skews: list[float] = []
        self._wheel_arrivals, self._wheels_show = 0, Wheels()
        self._wheel_pose: tuple[float, ...] = ()

    def is_of(self, topic: str, base_from_imu: Array | None) -> bool:
        return topic == self.topic and np.array_equal(base_from_imu, self.base_from_imu)  # type: ignore[arg-type]

    def add(self, message: Imu) -> None:
        _, _, stamp, rate, force, orientation = message
        if not 0 < stamp - self._newest <= _LONGEST_GAP:
            if -_LONGEST_GAP < stamp - self._newest <= 0:
                return
            self._start_anew(stamp)
        self._newest, self._has_gyro, self._is_fresh = stamp, rate is not None, True
        self._orientation = orientation
        if self._axes and self._axes.uses_orientation:
            force = orientation and up_from(orientation)
        self._unread += (stamp, *(rate or _NOTHING), *(force or _NOTHING))
        if stamp >= self._batch_due:
            self._read()

    def compare_clocks(self, scan: Scan) -> None:
        """Call as each scan arrives. An IMU is on the lidar's clock, on the odometry's, or else paired by arrival."""
        if not self._is_fresh:
            return
        self._is_fresh, skew, wheels = False, self._newest - scan.stamp - scan.sweep_seconds / 2, self.wheels
        if wheels and abs(self._newest - wheels.track.newest) < min(abs(skew), _OTHER_CLOCK):
            self._clock_ahead, self._skews = wheels.clock.seconds, []
        elif abs(skew - self._clock_ahead) < _OTHER_CLOCK or abs(skew) < _OTHER_CLOCK / 4:
            self._clock_ahead, self._skews = self._clock_ahead * (abs(skew) > _OTHER_CLOCK / 4), []
        elif len(skews := [*self._skews[-4:], skew]) == 5 and max(skews) - min(skews) < _OTHER_CLOCK / 4:
            self._clock_ahead, self._skews = float(np.median(skews)), []
            self._diagnostics.report(
                "imu_clock",
                f"{self.topic} is stamped {self._clock_ahead:+.1f} s from the scans that arrive with it, so the two "
                "are paired by arrival. Have its driver stamp it by the computer's clock.",
            )
        else:
            self._skews = skews

    def is_about_to_reach(self, stamp: float) -> bool:
        return 0 < stamp + self._clock_ahead - self._newest < _LONGEST_GAP

    def complete(self, scan: Scan, seconds_before: float, height: float) -> Scan:
        """The scan with its gyro, and without what a tilt spoils. `height` is its lidar's, above the floor."""
        self._read()
        stamp, reach, table = scan.stamp + self._clock_ahead, scan.sweep_seconds + _LAG, self._table
        first, last = rows_before(table, stamp - seconds_before), rows_before(table, stamp + SECONDS_AFTER)
        start, end = rows_before(table, stamp - reach), rows_before(table, stamp + reach)
        is_silent = stamp - self._newest > 2 * _DEAD_AFTER and self._axes is not None and not self._skews
        silent = f"{self.topic} has fallen silent, so mapping goes on without it. Check the IMU's driver and cable."
        self._diagnostics.state("imu_silent", silent if is_silent else None)
        first, start = max(first - 1, 0), max(start - 1, 0)
        if len(table) < 2 or not end or table[-1, _STAMP] < stamp - _LONGEST_GAP:
            return scan
        self._table = table[first:]
        if self._has_gyro and last - first > 1:
            fill_turns(table, first, stamp, gyro := np.empty((last - first, 2)))
            scan = scan._replace(gyro=gyro)
        sweep = table[start : end + 1]
        if sweep[0, _LIFTED] or sweep[-1, _LIFTED]:
            self._report_lift(scan.stamp)
            return scan._replace(is_lifted=True)
        if not self._unit.is_known or not may_matter(scan, height, self._swing):
            return scan
        leveled = self._ground.level(scan, height, sweep[:, 2] + 1j * sweep[:, 3], self._swing)
        if self._swing > _NOTABLE_TILT and len(leveled.points) < len(scan.points):
            note = f"The robot tilted by {math.degrees(self._swing):.0f}°; beams toward floor or ceiling were dropped."
            self._diagnostics.report("tilted", note, Level.CHOICE)
        return leveled

    def _start_anew(self, stamp: float) -> None:
        self._unread, self._table, self._batch_due = [], self._table[:0], stamp + _BATCH
        self._filter.lose_track()

    def _read(self) -> None:
        """Move the unread readings into the table."""
        self._batch_due = self._newest + _BATCH
        if len(self._unread) < 7 * (2 if self._axes else _FIRST_READINGS):
            return
        rows = np.array(self._unread).reshape(-1, 7)
        if self._axes is None or not self._axes.force_scale or self._handling.has_fallen:
            self._axes = self._better_axes(rows[:, 4:])
        del self._unread[:-7]
        readings, added = np.empty((len(rows) - 1, 8)), np.zeros((len(rows), 5))
        added[0] = self._table[-1] if len(self._table) else (rows[0, 0], 0.0, 0.0, 0.0, 0.0)
        level_from_imu, _, force_scale, _ = self._axes
        turns, feels, slowest = level_readings(
            rows, level_from_imu, self._unit.radians, force_scale, _SHOCK, readings, added
        )
        (start, turned_before), (end, turned) = added[:: len(readings), :2].tolist()
        if self._is_alive(turns or feels, end - start):
            tilts = self._follow(readings, end - start, turned - turned_before, feels and force_scale > 0, slowest)
            added[1:, _TILT] = tilts.view(float).reshape(-1, 2)
            if self._handling.has_fallen or self._handling.is_carried:
                added[1:, _LIFTED] = 1.0
        self._table = np.concatenate([self._table[-_MOST_ROWS:-1], added])

    def _better_axes(self, forces: Array) -> Axes:
        """Those in use stay, unless gravity shows for the first time, or a robot that began on its side stands up."""
        old, new = self._axes, find_axes(forces, self._orientation, self.base_from_imu)
        if old and not (new.force_scale and (not old.force_scale or new.heading_is_known > old.heading_is_known)):
            return old
        self._filter, self._handling, self._ground = TiltFilter(), Handling(), Ground(new.heading_is_known)
        if new.force_scale > 1 / GRAVITY and not new.uses_orientation:
            self._diagnostics.report("imu_force_unit", f"{self.topic} gives acceleration in g.", Level.CHOICE)
        self._diagnostics.withdraw("imu_mount")
        if self.base_from_imu is not None and not new.heading_is_known:
            angle = math.degrees(math.acos(np.clip(self.base_from_imu[2] @ new.level_from_imu[2], -1, 1)))
            self._diagnostics.report(
                "imu_mount",
                f"Gravity in {self.topic} is {angle:.0f}° from where its transform puts it, so gravity gives the "
                "vertical. Mend the roll and pitch of the IMU's transform.",
            )
        return new

    def _is_alive(self, reads_something: bool, seconds: float) -> bool:
        """A gyro may read exact zeros at rest, but gravity never does."""
        if reads_something:
            if self._dead_for > _DEAD_AFTER:
                self._diagnostics.withdraw("imu_dead")
                self._filter.lose_track()
            self._dead_for = 0.0
            return True
        self._dead_for, self._swing = self._dead_for + seconds, 0.0
        if self._dead_for > _DEAD_AFTER and self._unit.seconds and "imu_dead" not in self._diagnostics:
            self._diagnostics.report(
                "imu_dead", f"{self.topic} began to send only zeros, which are not used. Check the IMU's cable."
            )
        return False

    def _follow(self, readings: Array, seconds: float, turn: float, feels_gravity: bool, slowest: float) -> Array:
        """`turn` and `slowest`, the least turn rate, are in the gyro's own unit."""
        if not feels_gravity:
            readings[:, 7] = _NO_FORCE
        handling, tilts = self._handling, self._filter.follow(readings)
        tilt, (sideways, upright, upward, noise, steepest) = complex(tilts[-1]), mean_forces(readings, tilts)
        if feels_gravity:
            handling.add_force(seconds, sideways, upright, upward, noise)
        was_in_degrees = self._unit.radians != 1.0
        self._unit.review(seconds, slowest, readings if feels_gravity else None, tilts)
        if self._unit.radians != 1.0 and not was_in_degrees:
            self._take_degrees()
            return np.zeros_like(tilts)
        handling.add_motion(seconds, tilt, turn * self._unit.radians, self._ask_wheels(seconds))
        self._swing = max(self._swing * math.exp(-seconds / _SWING_MEMORY), steepest)
        if handling.has_fallen:
            self._filter = TiltFilter()
        return tilts

    def _take_degrees(self) -> None:
        self._swing = 0.0
        self._filter, self._handling = TiltFilter(), Handling()
        self._ground = Ground(bool(self._axes and self._axes.heading_is_known))
        self._table[:, 2:] = 0.0
        self._diagnostics.report("imu_unit", f"{self.topic} gives turn rates in degrees a second.", Level.CHOICE)

    def _ask_wheels(self, seconds: float) -> Wheels:
        if self.wheels and (pose := self.wheels.track.latest) and self.wheels.track.arrivals != self._wheel_arrivals:
            before, self._wheel_pose, self._wheel_arrivals = self._wheel_pose or pose, pose, self.wheels.track.arrivals
            meters = math.dist(before[:2], pose[:2])
            stay, stand = meters < _STILL, math.dist(before, pose) < _STILL
            self._wheels_show = Wheels(self._wheels_show.have_driven or not stay, stay, stand, meters / seconds)
        return self._wheels_show

    def _report_lift(self, stamp: float) -> None:
        if self._handling.has_fallen:
            self._diagnostics.report(
                "fallen",
                f"The robot has fallen over: {self.topic} shows a tilt of over 30° at {stamp:.1f} s. Scans are left "
                "out until it stands. If it did not fall, mend the IMU's transform, or set imu_topic to none.",
            )
        else:
            self._diagnostics.report(
                "lifted",
                f"The robot was lifted at {stamp:.1f} s, as {self.topic} shows. Scans are left out while it is "
                "carried. Set it down where it has mapped before, so that it finds its place again.",
            )
