"""Exact scans of straight walls, for tests that need no whole simulation."""

import numpy as np

from lsslam.geometry import Pose


def polygon(*corners):
    return np.array([(*a, *b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)], float)


ROOM = polygon((-3.02, -2.03), (4.04, -2.03), (4.04, 1.01), (2.03, 1.01), (2.03, 3.06), (-3.02, 3.06))
CORRIDOR = np.array([(-100, -1.23, 100, -1.23), (-100, 1.17, 100, 1.17)], float)
AT_BASE = (0.0, 0.0)


def hits(walls, pose=Pose(), beams=360, reach=8.0, noise=0.0, seed=0):  # noqa: B008
    """(N, 2) float32 in the lidar's frame."""
    bearings = np.linspace(-np.pi, np.pi, beams, endpoint=False) + 0.001
    rays = np.exp(1j * (bearings + pose.yaw))
    starts = (walls[:, 0] + 1j * walls[:, 1] - complex(pose.x, pose.y))[:, None]
    sides = (walls[:, 2] - walls[:, 0] + 1j * (walls[:, 3] - walls[:, 1]))[:, None]
    crossing = (rays.conj() * sides).imag
    ranges, along = (starts.conj() * sides).imag / crossing, (starts.conj() * rays).imag / crossing
    ranges = np.where((ranges > 0) & (along >= 0) & (along <= 1), ranges, np.inf).min(axis=0)
    seen = ranges < reach
    ranges = ranges[seen] + np.random.default_rng(seed).normal(0, noise, seen.sum())
    return np.column_stack([ranges * np.cos(bearings[seen]), ranges * np.sin(bearings[seen])]).astype(np.float32)


def slopes(function, at, step=1e-6):
    """Central differences: one column for each entry of `at`."""
    at = np.asarray(at, float)
    return np.stack(
        [(function(at + nudge) - function(at - nudge)) / (2 * step) for nudge in step * np.eye(len(at))], -1
    )
