"""Poses in the plane.

`a_from_b` carries points from frame b into frame a, so `a_from_b @ b_from_c` is `a_from_c`.
`Pose` holds one pose; the functions take arrays whose last axis is (x, y, yaw).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Pose(NamedTuple):
    """Metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def __matmul__(self, other: Pose) -> Pose:
        x, y, yaw = self
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Pose(
            x + cos * other[0] - sin * other[1],
            y + sin * other[0] + cos * other[1],
            math.remainder(yaw + other[2], math.tau),
        )

    def inverse(self) -> Pose:
        return self.to(IDENTITY)

    def to(self, other: Pose) -> Pose:
        """`other` as seen from this pose: `self.inverse() @ other`."""
        x, y, yaw = self
        cos, sin = math.cos(yaw), math.sin(yaw)
        dx, dy = other[0] - x, other[1] - y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, math.remainder(other[2] - yaw, math.tau))

    @property
    def distance(self) -> float:
        return math.hypot(self[0], self[1])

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
    source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((source - source_centre).T @ (target - target_centre))
    if np.linalg.det(u @ vt) < 0:
        vt[-1] = -vt[-1]
    rotation = vt.T @ u.T
    return rotation, target_centre - rotation @ source_centre


def loosen(information: Array, covariance: Array) -> Array:
    """The information that is left once `covariance` is added. Both are (..., 3, 3), and either may be singular."""
    loosened = np.linalg.solve(np.eye(3) + information @ covariance, information)
    return (loosened + loosened.swapaxes(-1, -2)) / 2
