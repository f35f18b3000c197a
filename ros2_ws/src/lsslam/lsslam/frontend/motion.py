"""Where the robot should be at the next scan: by its wheels while they earn trust, else by its last velocity."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lsslam.findings import Findings
from lsslam.frontend.surface_map import Match
from lsslam.geometry import IDENTITY, Array, Pose, loosen
from lsslam.kernels.sweep import pose_at
from lsslam.records import Scan
from lsslam.sensors.deskew import OVERSHOOT, LagEstimator, SweepEstimator
from lsslam.sensors.wheel_calibration import WheelCalibration, travel

_SLACK = 0.05
_DENIAL = 10.0  # chi-squared
_RAMP_LENGTH = 1.5
_SETTLED_LESSON_EVERY = 5
_CREDIT_MEMORY = 50.0  # of travel
_GOOD_CREDIT = 0.7  # the share of that over which the wheels were trusted
_POOR_WHEELS, _GOOD_WHEELS = 0.024, 0.014  # radians for each root metre
_KEEN_STRETCHES = 300
_BRISK_TURN = 0.06  # radians a scan
_LONGEST_COAST = 1.0
_VELOCITY_BASELINE = 0.07
_DISAGREEMENT_MEMORY = 0.6  # of travel
_UNIT = np.eye(3)
_COASTING_SIGMA = 0.3  # for each unit of travel


@dataclass
class _Lidar:
    sweep: SweepEstimator = field(default_factory=SweepEstimator)
    lag: LagEstimator = field(default_factory=LagEstimator)
    period: float = 0.1
    count: int = 0
    stamp: float = 0.0


class Prediction(NamedTuple):
    """For the middle of the scan's sweep."""

    pose: Pose
    sigmas: tuple[float, float, float]
    """Of position, yaw and twist."""
    middle_from_start: Pose
    middle_from_end: Pose
    turn_rate: float
    wheel_step: Pose | None
    uses_wheels: bool
    seconds: float

    def surprise(self, pose: Pose) -> float:
        """Above 1, a pose is farther from this one than noise would put it."""
        x, y, yaw = self.pose
        position = math.hypot(pose.x - x, pose.y - y) / (0.04 + 3 * self.sigmas[0])
        return max(position, abs(math.remainder(pose.yaw - yaw, math.tau)) / (0.015 + 3 * self.sigmas[1]))


class Stretch(NamedTuple):
    """From one keyframe to the next."""

    motion: Pose
    information: Array
    wheel_motion: Pose | None
    """Uncalibrated; None unless the wheels were trusted all the way."""


def ramp(value: float, zero_at: float, one_at: float) -> float:
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)


def _is_plausible(change: Pose, seconds: float) -> bool:
    return change.distance < 0.6 + 2 * seconds and abs(change.yaw) < 0.7 + 3 * seconds


class MotionModel:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._lidars: dict[int, _Lidar] = {}
        self._calibration = WheelCalibration()
        self._trusts_wheels = True
        self._stretches = 0
        self._credit = _GOOD_CREDIT
        self._wheel_miss, self._wheel_travel = (0.0, 0.0, 0.0), 0.0
        self._surprise = (1e-4, 1e-4)
        self.wheel_merit = 0.0
        """From 0 to 1: whether the wheels are precise enough to be preferred to scans of a restless scene."""
        self.pose = IDENTITY
        self.restart()

    def restart(self) -> None:
        """Forget the motion, and keep what was learnt about the robot."""
        self._previous: Scan | None = None
        self._clock = 0.0
        self._history: deque[tuple[float, Pose]] = deque(maxlen=16)
        self._velocity = (0.0, 0.0, 0.0)
        self._wheel_motion: Pose | None = None
        self._was_trusted = True

    @property
    def knows_timing(self) -> bool:
        return all(lidar.sweep.is_settled for lidar in self._lidars.values())

    def adopt(self, other: MotionModel) -> None:
        """Take over what another has learnt about the same robot."""
        self._lidars, self._calibration = other._lidars, other._calibration

    def predict(self, scan: Scan) -> Prediction:
        lidar = self._lidar_of(scan)
        seconds = min(max(scan.stamp - self._previous.stamp, 0.0), 3600.0) if self._previous else 0.0
        wheel_step = self._wheel_step(scan, max(seconds, lidar.period))
        uses_wheels = wheel_step is not None and self._trusts_wheels
        if wheel_step is not None and uses_wheels:
            step = self._calibration.correct(wheel_step)
        else:
            step = self.coast(min(seconds, _LONGEST_COAST))
        slack = _SLACK if uses_wheels else 0.5
        moved = travel(step)
        position_sigma = math.sqrt(2 * self._surprise[0] + (slack * (moved + 0.02)) ** 2)
        yaw_sigma = math.sqrt(2 * self._surprise[1] + (slack * (moved + abs(step.yaw) + 0.02)) ** 2)

        turn_rate = step.yaw / max(seconds, lidar.period) if uses_wheels else self._velocity[2]
        if uses_wheels and (lidar.sweep.seconds or lidar.sweep.is_unsure):
            span = 0.5 * (lidar.sweep.seconds or lidar.period)
            turn_rate = (self._wheels_within(scan, span).yaw - self._wheels_within(scan, -span).yaw) / (2 * span)
        sigmas = (position_sigma, yaw_sigma, lidar.sweep.twist_sigma(turn_rate, lidar.period, uses_wheels))
        prediction = Prediction(
            self.pose @ step, sigmas, IDENTITY, IDENTITY, turn_rate, wheel_step, uses_wheels, seconds
        )
        return self.reskew(scan, prediction) if lidar.sweep.seconds else prediction

    def reskew(self, scan: Scan, prediction: Prediction) -> Prediction:
        """The prediction with the motion during the sweep, as that is now believed to run."""
        half = 0.5 * self._lidars[scan.lidar].sweep.seconds
        start = end = IDENTITY
        if half and self._has_wheels(scan):
            start, end = self._wheels_within(scan, -half), self._wheels_within(scan, half)
        elif half:
            start, end = self.coast(-half), self.coast(half)
        return prediction._replace(middle_from_start=start, middle_from_end=end)

    def sweeps_to_try(self, scan: Scan, prediction: Prediction) -> tuple[float, ...]:
        """A brisk turn skews a scan too far for the matcher to twist it back, so at first whole sweeps are tried."""
        lidar = self._lidars[scan.lidar]
        return lidar.sweep.trials(lidar.period, scan.sweep_seconds) if self.turns_briskly(scan, prediction) else ()

    def turns_briskly(self, scan: Scan, prediction: Prediction) -> bool:
        return abs(prediction.turn_rate) * self._lidars[scan.lidar].period > _BRISK_TURN

    def note_trials(self, scan: Scan, sweeps: tuple[float, ...], fits: list[float]) -> None:
        lidar = self._lidars[scan.lidar]
        if lidar.sweep.note_trials(sweeps, fits):
            lidar.lag, self._calibration = LagEstimator(), WheelCalibration()  # both were learnt from skewed scans

    def coast(self, seconds: float) -> Pose:
        """The motion at the last velocity."""
        forward, left, turn = (speed * seconds for speed in self._velocity)
        cos, sin = math.cos(turn / 2), math.sin(turn / 2)
        return Pose(cos * forward - sin * left, sin * forward + cos * left, turn)

    def correct(self, scan: Scan, prediction: Prediction, match: Match, scene_doubt: float) -> None:
        """A scene in doubt teaches nothing about the robot."""
        step, surprise = self.pose.to(match.pose), prediction.pose.to(match.pose)
        position, yaw = self._surprise
        rate = 0.02 * (1 - scene_doubt * prediction.uses_wheels)
        self._surprise = (
            position + rate * (min(surprise.distance**2, 9 * position + 1e-4) - position),
            yaw + rate * (min(surprise.yaw**2, 9 * yaw + 1e-4) - yaw),
        )
        if match.fit > 0.4:
            self._learn_timing(scan, prediction, match, step)
        self._judge_wheels(prediction, step, scene_doubt)
        self.pose, self._previous = match.pose, scan
        self._update_velocity(prediction.seconds)

    def middle_from_stamp(self, scan: Scan) -> Pose:
        """A stamp names a moment within the sweep. Without odometry to tell which, it is the first, as ROS asks."""
        lidar = self._lidars[scan.lidar]
        half = 0.5 * abs(lidar.sweep.seconds)
        if not half:
            return IDENTITY
        if not self._has_wheels(scan):
            return self.coast(-half if scan.odometry is None else -min(max(lidar.lag.seconds, -half), half))
        lag = lidar.lag.seconds
        return self._wheels_within(scan, -(math.copysign(half, lag) if abs(lag) > 0.7 * half else lag))

    def finish_stretch(self, motion: Pose, scan_information: Array, scene_doubt: float) -> Stretch:
        """At a keyframe. In a restless scene, a matched `motion` that the wheels deny gives way to theirs."""
        wheel_motion, was_trusted = self._wheel_motion, self._was_trusted
        self._wheel_motion, self._was_trusted = IDENTITY, True
        if wheel_motion is None or not (was_trusted or (self._trusts_wheels and scene_doubt > 0.5)):
            return self._stretch_without_wheels(motion, scan_information, wheel_motion)
        variances = self._calibration.variances(wheel_motion)
        information = scan_information + _UNIT / variances
        miss = np.array(motion.to(self._calibration.correct(wheel_motion)))
        self._stretches += 1
        if self._stretches < _KEEN_STRETCHES or not self._stretches % _SETTLED_LESSON_EVERY:
            self._calibration.learn(wheel_motion, motion, scan_information * (1 - 0.9 * scene_doubt))
            self.wheel_merit = ramp(self._calibration.turn_noise, _POOR_WHEELS, _GOOD_WHEELS)
        if share := scene_doubt and scene_doubt * ramp(miss @ (miss / variances), _DENIAL, 2 * _DENIAL):
            doubts = share * np.diag(variances) + share * (1.1 - share) * np.outer(miss, miss)
            return Stretch(motion @ Pose(*(share * miss).tolist()), loosen(information, doubts), wheel_motion)
        return Stretch(motion, information, wheel_motion)

    def _stretch_without_wheels(self, motion: Pose, scan_information: Array, distrusted: Pose | None) -> Stretch:
        information = scan_information + _UNIT / (_COASTING_SIGMA * (travel(motion) + 0.05)) ** 2
        if distrusted is not None:
            # Scans that stand still while the wheels go on for metres may be of a ramp: let a closure decide.
            miss = motion.to(self._calibration.correct(distrusted))
            information = loosen(information, min((miss.distance / _RAMP_LENGTH) ** 4, 1.0) * np.outer(miss, miss))
        return Stretch(motion, information, None)

    def _lidar_of(self, scan: Scan) -> _Lidar:
        lidar = self._lidars.get(scan.lidar)
        if lidar is None:
            lidar = self._lidars[scan.lidar] = _Lidar()
        step = scan.stamp - lidar.stamp
        if lidar.count and abs(step) < (2.0 if lidar.count < 10 else 10 * lidar.period):
            lidar.period = max(lidar.period + (step - lidar.period) / min(lidar.count, 100), 0.002)
        lidar.count += 1
        lidar.stamp = scan.stamp
        return lidar

    def _has_wheels(self, scan: Scan) -> bool:
        return scan.odometry is not None and self._trusts_wheels

    def _odometry_at(self, scan: Scan, seconds: float = 0.0) -> Pose:
        assert scan.odometry is not None
        return Pose(*pose_at(scan.odometry, self._lidars[scan.lidar].lag.seconds + seconds, OVERSHOOT))

    def _wheels_within(self, scan: Scan, seconds: float) -> Pose:
        """The motion from the middle of the sweep; a leap of the odometry may lie within it."""
        motion = self._odometry_at(scan).to(self._odometry_at(scan, seconds))
        coasted = self.coast(seconds)
        return (
            self._calibration.correct(motion)
            if min(travel(motion), travel(coasted.to(motion))) < 0.05 + 2 * abs(seconds)
            else coasted
        )

    def _wheel_step(self, scan: Scan, seconds: float) -> Pose | None:
        if scan.odometry is None or self._previous is None or self._previous.odometry is None:
            return None
        step = self._odometry_at(self._previous).to(self._odometry_at(scan))
        if _is_plausible(step, seconds) or _is_plausible(self.coast(min(seconds, _LONGEST_COAST)).to(step), seconds):
            return step
        self._findings.report(
            "odometry_leap",
            f"The odometry leapt by {step.distance:.1f} m and {abs(math.degrees(step.yaw)):.0f} degrees between two "
            "scans, as after a reset. The scans alone bridged it.",
        )
        return None

    def _learn_timing(self, scan: Scan, prediction: Prediction, match: Match, step: Pose) -> None:
        lidar, previous = self._lidars[scan.lidar], self._previous
        if not lidar.sweep.is_unsure and lidar.count % _SETTLED_LESSON_EVERY:
            return
        lidar.sweep.learn(
            match.twist, prediction.sigmas[2], match.system, prediction.turn_rate, lidar.period, scan.sweep_seconds
        )
        if prediction.wheel_step is None or previous is None or previous.lidar != scan.lidar:
            return
        if abs(step.yaw) + abs(prediction.wheel_step.yaw) > 0.01:
            assert previous.odometry is not None and scan.odometry is not None
            lidar.lag.learn(previous.odometry, scan.odometry, step.yaw, self._calibration.turn_scale)

    def _judge_wheels(self, prediction: Prediction, step: Pose, scene_doubt: float) -> None:
        """Jitter cancels in a signed sum of the wheels' misses; slip and fake odometry do not."""
        if prediction.wheel_step is None:
            self._wheel_motion = None
            return
        claimed = self._calibration.correct(prediction.wheel_step)
        moved, was_trusted = max(travel(step), travel(claimed)), self._trusts_wheels
        kept = math.exp(-moved / _DISAGREEMENT_MEMORY)
        x, y, yaw = self._wheel_miss
        miss = claimed.to(step)
        self._wheel_miss = x, y, yaw = kept * x + miss.x, kept * y + miss.y, kept * yaw + miss.yaw
        self._wheel_travel = kept * self._wheel_travel + moved
        share = (math.hypot(x, y) + 0.3 * abs(yaw)) / (self._wheel_travel + 0.2)
        if self._credit > _GOOD_CREDIT:
            share *= 1 - scene_doubt
        self._trusts_wheels = share < (0.5 if was_trusted else 0.25)
        self._credit += min(moved / _CREDIT_MEMORY, 1.0) * (self._trusts_wheels - self._credit)
        if was_trusted and not self._trusts_wheels:
            self._findings.report(
                "odometry_distrusted",
                "The odometry disagreed with the scans, as when wheels slip or odom -> base is a constant. "
                "It was left out for those stretches.",
            )
        if self._wheel_motion is not None:
            self._wheel_motion @= prediction.wheel_step
            self._was_trusted &= self._trusts_wheels

    def _update_velocity(self, seconds: float) -> None:
        self._clock += seconds
        for then, pose in reversed(self._history):
            span = self._clock - then
            if span >= _VELOCITY_BASELINE:
                x, y, turn = pose.to(self.pose)
                cos, sin = math.cos(turn / 2), math.sin(turn / 2)
                self._velocity = ((cos * x + sin * y) / span, (cos * y - sin * x) / span, turn / span)
                break
        self._history.append((self._clock, self.pose))
