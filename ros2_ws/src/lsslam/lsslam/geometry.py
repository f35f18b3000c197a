"""Poses in the plane.

`a_from_b` carries points from frame b into frame a, so `a_from_b @ b_from_c` is `a_from_c`.
`Pose` holds one pose; the functions take arrays whose last axis is (x, y, yaw).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsslam.kernels.sensors import compose_poses, loosen_information, pose_length, relative_pose

Array = NDArray[Any]


class _Coordinates(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


class Pose(_Coordinates):
    """Meters and radians. `a.to(b)` is b as seen from a, that is `a.inverse() @ b`."""

    __slots__ = ()
    __matmul__ = compose_poses
    to = relative_pose

    def inverse(self) -> Pose:
        return self.to(IDENTITY)

    @property
    def distance(self) -> float:
        return pose_length(self)

    def rotate(self, vectors: Array) -> Array:
        """Turn (N, 2) vectors, keeping their floating-point type."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return vectors @ np.array([[cos, sin], [-sin, cos]], np.result_type(vectors.dtype, np.float32))

    def apply(self, points: Array) -> Array:
        """Carry (N, 2) points, keeping their floating-point type."""
        carried = self.rotate(points)
        carried += np.array(self[:2], carried.dtype)
        return carried

    def adjoint(self) -> Array:
        """The (3, 3) matrix that restates a small motion in frame b as one in frame a."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, self.y], [sin, cos, -self.x], [0.0, 0.0, 1.0]])


IDENTITY = Pose()


def stacked(poses: Iterable[Pose]) -> Array:
    """(N, 3). NumPy by itself takes several times as long over named tuples."""
    return np.fromiter(itertools.chain.from_iterable(poses), float).reshape(-1, 3)


def unstacked(poses: Array) -> Iterator[Pose]:
    """The rows of (N, 3), in half the time that a named tuple's own constructor takes."""
    return map(tuple.__new__, itertools.repeat(Pose), poses.tolist())


def ramp(value: float, zero_at: float, one_at: float) -> float:
    """From 0 to 1 along a straight line, and level beyond."""
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)


def wrap(angles: Array) -> Array:
    """Bring angles into (-pi, pi]."""
    return np.pi - (np.pi - angles) % math.tau


def compose(a_from_b: Array, b_from_c: Array) -> Array:
    cos, sin = np.cos(a_from_b[..., 2]), np.sin(a_from_b[..., 2])
    x = a_from_b[..., 0] + cos * b_from_c[..., 0] - sin * b_from_c[..., 1]
    y = a_from_b[..., 1] + sin * b_from_c[..., 0] + cos * b_from_c[..., 1]
    return np.stack([x, y, wrap(a_from_b[..., 2] + b_from_c[..., 2])], axis=-1)


def between(a_from_b: Array, a_from_c: Array) -> Array:
    """`b_from_c`, row by row."""
    cos, sin = np.cos(a_from_b[..., 2]), np.sin(a_from_b[..., 2])
    dx, dy = a_from_c[..., 0] - a_from_b[..., 0], a_from_c[..., 1] - a_from_b[..., 1]
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, wrap(a_from_c[..., 2] - a_from_b[..., 2])], axis=-1)


def fit_rigid(source: Array, target: Array) -> tuple[Array, Array]:
    """The rotation matrix and shift that best carry paired (N, D) points onto `target`, by SVD."""
    source_center, target_center = source.sum(axis=0) / len(source), target.sum(axis=0) / len(target)
    u, _, vt = np.linalg.svd((source - source_center).T @ (target - target_center))
    if np.linalg.det(u @ vt) < 0:
        vt[-1] = -vt[-1]
    rotation = vt.T @ u.T
    return rotation, target_center - rotation @ source_center


def fit_pose(source: Array, target: Array) -> Pose:
    """`fit_rigid` in the plane, as target_from_source."""
    rotation, (x, y) = fit_rigid(source[:, :2], target[:, :2])
    return Pose(float(x), float(y), math.atan2(rotation[1, 0], rotation[0, 0]))


def loosen(information: Array, covariance: Array) -> Array:
    """The information that is left once `covariance` is added. Either may be singular.

    `information` is (3, 3) or (N, 3, 3); `covariance` is the same, or (3, 3) for all.
    """
    loosened = np.empty(information.shape)
    loosen_information(information.reshape(-1, 3, 3), covariance.reshape(-1, 3, 3), loosened.reshape(-1, 3, 3))
    return loosened


def invert(matrix: Array) -> Array:
    """Of a positive definite (3, 3) matrix, several times as fast as NumPy."""
    (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
    xx, xy, xt, yy, yt, tt = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
    return np.array([[xx, xy, xt], [xy, yy, yt], [xt, yt, tt]]) / (a * xx + b * xy + c * xt)
