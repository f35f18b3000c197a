"""Tracks every scan in the local map, and picks the keyframes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lsslam.findings import Findings
from lsslam.frontend.local_map import LocalMap
from lsslam.frontend.motion import MotionModel, Prediction, ramp
from lsslam.frontend.search import Window
from lsslam.frontend.surface_map import Match
from lsslam.geometry import IDENTITY, Array, Pose, loosen
from lsslam.kernels.sweep import pose_at
from lsslam.records import Edge, Keyframe, Scan, Step, Tracking
from lsslam.sensors.deskew import OVERSHOOT, deskew
from lsslam.sensors.samples import make_samples, range_noise, sees_all_round
from lsslam.sensors.visibility import Outline
from lsslam.settings import Settings

KEYFRAME_DISTANCE = 0.35
_KEYFRAME_TURN, _ALL_ROUND_TURN = 0.35, 0.9
_LEAST_SAMPLES = 8
_STANDING_PATIENCE = 1.5  # seconds; doubles with each keyframe made on the spot
_EDGE_SHARE = 0.3  # of a match's information: both ends are noisy, and so is the map between them
_CALM, _RESTLESS = 0.05, 0.11
_NOISE_MEMORY = 8
_HOPELESS_NOISE = 0.15
_TRIAL_SIGMAS = (0.1, 0.1, 0.01)
_UNSTEADY_SWEEP = 0.03  # radians by which a sweep strays from a steady turn
_UNREST_DRIFT = np.diag([0.003, 0.003, 0.0012]) ** 2  # for each edge, where scans do not quite agree
_WIDEST_LOOK = 6.0
_NEGLIGIBLE_TWIST = 0.0005
_NO_SYSTEM = np.zeros((4, 5))
_VAGUE = np.diag([1.0, 1.0, 1.0])


class _Mark(NamedTuple):
    """A lidar's last keyframe."""

    pose: Pose
    stamp: float
    size: int
    patience: float
    turn: float


class Tracker:
    """Its local frame is smooth and drifts; keyframes tie it to the map."""

    def __init__(self, settings: Settings, findings: Findings, first_keyframe_id: int = 0) -> None:
        self._motion = MotionModel(findings)
        self._local_map = LocalMap()
        self._next_id = first_keyframe_id
        self._findings = findings
        self._noise: dict[int, tuple[float, int]] = {}
        self._usual_fit = 0.8
        self.restart()

    def restart(self) -> None:
        """The next scan starts a new chain of keyframes."""
        self._motion.restart()
        self._local_map.clear()
        self._calm_keyframes = 0
        self._marks: dict[int, _Mark] = {}
        self._local_from_keyframe: Pose | None = None

    def add_scan(self, scan: Scan) -> Step:
        """Track one scan. The step holds a keyframe when the scan adds something to the map."""
        if scan.after_break:
            self.restart()
        noise = self._noise_of(scan)
        prediction = self._motion.predict(scan)
        sweeps = self._motion.sweeps_to_try(scan, prediction) if self._calm_keyframes > 1 else ()
        if sweeps:
            self._motion.note_trials(
                scan, sweeps, [self._try_sweep(scan, prediction, sweep, noise) for sweep in sweeps]
            )
            prediction = self._motion.reskew(scan, prediction)
        samples = make_samples(_straighten(scan, prediction), scan.origin, noise, scan.phases)
        match = self._match(samples, prediction, noise)
        self._motion.correct(scan, prediction, match, self._scene_doubt)
        self._last = scan, prediction, match.twist
        keyframe = edge = None
        if self._is_keyframe(scan, match, bool(sweeps) or _is_unsteady(prediction, match)):
            keyframe, edge = self._add_keyframe(scan, samples, prediction, match)
        return Step(self._tracking(scan, match), keyframe, edge)

    @property
    def knows_timing(self) -> bool:
        """Whether the robot has turned enough to show how its lidars sweep."""
        return self._motion.knows_timing

    def adopt(self, other: Tracker) -> None:
        """Before the first scan: take over what another tracker has learnt about the lidars and the wheels."""
        self._motion.adopt(other._motion)

    def last_points(self) -> Array:
        """The last scan's hits, de-skewed, in the base frame at its stamp."""
        scan, prediction, twist = self._last
        return self._motion.middle_from_stamp(scan).inverse().apply(_straighten(scan, prediction, twist))

    @property
    def _scene_doubt(self) -> float:
        """From 0 to 1: how likely it is that the scene, and not the wheels, is at fault when the two disagree."""
        return ramp(self._local_map.unrest, _CALM, _RESTLESS) * self._motion.wheel_merit

    def _noise_of(self, scan: Scan) -> float:
        """A running mean for each lidar: of its first scans, and then of one now and then."""
        noise, count = self._noise.get(scan.lidar) or (range_noise(scan.points, scan.origin), 0)
        if count < _NOISE_MEMORY or not count % _NOISE_MEMORY:
            noise += (range_noise(scan.points, scan.origin, noise) - noise) / min(count + 1, _NOISE_MEMORY)
        self._noise[scan.lidar] = noise, count + 1
        return noise

    def _try_sweep(self, scan: Scan, prediction: Prediction, seconds: float, noise: float) -> float:
        """The best fit at a steady turn, whether the stamp names the sweep's start, its middle or its end."""
        turn = Pose(yaw=0.5 * seconds * prediction.turn_rate)
        samples = make_samples(deskew(scan.points, scan.phases, turn.inverse(), turn), scan.origin, noise, scan.phases)
        guesses = [
            prediction.pose @ Pose(yaw=side * 0.5 * prediction.seconds * prediction.turn_rate) for side in (-1, 0, 1)
        ]
        return max(self._local_map.align(samples, guess, guess, _TRIAL_SIGMAS, noise).fit for guess in guesses)

    def _match(self, samples: Array, prediction: Prediction, noise: float) -> Match:
        if self._local_from_keyframe is None or len(samples) < _LEAST_SAMPLES:
            return Match(prediction.pose, 0.0, float(len(samples) >= _LEAST_SAMPLES), _NO_SYSTEM)
        if noise > _HOPELESS_NOISE and prediction.uses_wheels:
            self._findings.report(
                "noisy_lidar",
                f"The ranges scatter by {noise:.1f} m, too much to match, so the odometry was followed. "
                "Check the lidar, or the simulator's noise setting.",
            )
            return Match(prediction.pose, 0.0, 0.0, _NO_SYSTEM)
        match = self._local_map.align(samples, prediction.pose, prediction.pose, prediction.sigmas, noise)
        if prediction.surprise(match.pose) > 0.5:
            position_sigma, yaw_sigma, twist_sigma = prediction.sigmas
            loose = (4 * position_sigma, 4 * yaw_sigma, twist_sigma)
            match = self._local_map.align(samples, match.pose, prediction.pose, loose, noise)
        if match.fit < 0.75 * self._usual_fit:
            match = self._look_wider(samples, prediction, match, noise)
        if prediction.surprise(match.pose) > 1:
            match = self._weigh_against_prediction(samples, prediction, match, noise)
        self._usual_fit += 0.1 * (match.fit - self._usual_fit)
        return match

    def _look_wider(self, samples: Array, prediction: Prediction, match: Match, noise: float) -> Match:
        """The fit fell: either the view is new, or the prediction was too far off."""
        local_map, guess, last = self._local_map, prediction.pose, self._motion.pose
        reach = min(0.5 + 2 * prediction.sigmas[0] + 0.5 * prediction.seconds, _WIDEST_LOOK)
        centres = [guess, last] if last.to(guess).distance > 0.25 * reach + 0.3 else [guess]
        found = [local_map.search(samples, Window(centre, reach, reach, 0.3 + 0.6 * reach)) for centre in centres]
        best = match
        for start in filter(None, (last, *found)):
            other = local_map.align(samples, start, guess, (max(0.3, reach / 2), 0.3, prediction.sigmas[2]), noise)
            if other.fit > max(1.2 * match.fit + 0.1, best.fit):
                best = other
        return best

    def _weigh_against_prediction(self, samples: Array, prediction: Prediction, match: Match, noise: float) -> Match:
        """A far match must fit clearly better than a near one. A crowd or a glimpse of the ground seldom does."""
        near = self._local_map.polish(samples, prediction.pose, prediction.sigmas, noise)
        if prediction.surprise(near.pose) > 1:
            still = self._local_map.polish(samples, prediction.pose, (1e-5, 1e-5, 1e-5), noise)
            near = still._replace(system=_NO_SYSTEM)
        if not prediction.uses_wheels:
            return match if match.fit > near.fit else near
        lead = min(0.02 * prediction.surprise(match.pose), 0.3) + 0.6 * self._scene_doubt
        return match if match.fit > near.fit + lead else near

    def _is_keyframe(self, scan: Scan, match: Match, may_be_skewed: bool) -> bool:
        mark = self._marks.get(scan.lidar)
        if mark is None or len(scan.points) > 2 * mark.size + _LEAST_SAMPLES:
            return True
        motion = mark.pose.to(match.pose)
        progress = max(motion.distance / KEYFRAME_DISTANCE, abs(motion.yaw) / mark.turn)
        if len(scan.points) < 0.5 * mark.size or may_be_skewed:
            return progress > 2
        if progress > 1 or (progress > 0.3 and match.fit < 0.6):
            return True
        return match.fit < 0.9 and scan.stamp - mark.stamp > mark.patience

    def _add_keyframe(
        self, scan: Scan, samples: Array, prediction: Prediction, match: Match
    ) -> tuple[Keyframe, Edge | None]:
        noise = self._noise[scan.lidar][0]
        points = _straighten(scan, prediction, match.twist)
        if abs(match.twist) > _NEGLIGIBLE_TWIST:
            samples = make_samples(points, scan.origin, noise)
        self._local_map.insert(samples, Outline(points, scan.origin), match.pose, noise)

        previous, mark = self._local_from_keyframe, self._marks.get(scan.lidar)
        motion = previous.to(match.pose) if previous else IDENTITY
        stretch = self._motion.finish_stretch(motion, _EDGE_SHARE * match.information, self._scene_doubt)
        information = loosen(stretch.information, ramp(self._local_map.unrest, 0.002, 0.015) ** 2 * _UNREST_DRIFT)
        keyframe = Keyframe(self._next_id, scan.stamp, points, scan.origin, scan.open_ends, stretch.wheel_motion)
        edge = Edge(keyframe.id - 1, keyframe.id, stretch.motion, information) if previous else None

        is_standing = mark is not None and mark.pose.to(match.pose).distance < 0.3 * KEYFRAME_DISTANCE
        waited = mark is not None and scan.stamp - mark.stamp > mark.patience
        patience = mark.patience * (2 if waited else 1) if mark and is_standing else _STANDING_PATIENCE
        turn = mark.turn if mark and keyframe.id % 8 else _keyframe_turn(scan)
        self._marks[scan.lidar] = _Mark(match.pose, scan.stamp, len(points), patience, turn)
        self._local_from_keyframe = match.pose
        self._calm_keyframes = 0 if self._motion.turns_briskly(scan, prediction) else self._calm_keyframes + 1
        self._next_id += 1
        return keyframe, edge

    def _tracking(self, scan: Scan, match: Match) -> Tracking:
        assert self._local_from_keyframe is not None
        local_from_base = match.pose @ self._motion.middle_from_stamp(scan)
        odom_from_base = local_from_base
        if scan.odometry is not None:
            x, y, yaw = pose_at(scan.odometry, 0.0, OVERSHOOT)
            odom_from_base = Pose(x, y, math.remainder(yaw, math.tau))
        keyframe_from_base = self._local_from_keyframe.to(local_from_base)
        information = match.information + _VAGUE
        has_odometry = scan.odometry is not None
        return Tracking(
            scan.stamp, self._next_id - 1, keyframe_from_base, odom_from_base, has_odometry, match.fit, information
        )


def _is_unsteady(prediction: Prediction, match: Match) -> bool:
    return abs(prediction.middle_from_start.yaw + prediction.middle_from_end.yaw) + abs(match.twist) > _UNSTEADY_SWEEP


def _keyframe_turn(scan: Scan) -> float:
    return _ALL_ROUND_TURN if sees_all_round(scan.points, scan.origin) else _KEYFRAME_TURN


def _straighten(scan: Scan, prediction: Prediction, twist: float = 0.0) -> Array:
    start, end = prediction.middle_from_start, prediction.middle_from_end
    if abs(twist) > _NEGLIGIBLE_TWIST:
        start, end = start._replace(yaw=start.yaw - twist / 2), end._replace(yaw=end.yaw + twist / 2)
    return scan.points if start is IDENTITY else deskew(scan.points, scan.phases, start, end)
