"""Free space as one scan saw it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lsslam.geometry import Array, Pose
from lsslam.kernels import visibility

_SECTORS = 720
_WIDEST_GAP = 8  # sectors; in a wider one the beams returned nothing, which proves nothing
_MARGIN = 0.12


class Outline:
    """The ranges of one keyframe by bearing."""

    def __init__(self, points: Array, origin: tuple[float, float]) -> None:
        self._lidar = Pose(*origin)
        self._ranges = np.empty((_SECTORS, 2), np.float32)
        visibility.outline(points, origin, _WIDEST_GAP, self._ranges)

    def vote(self, points: Array, keyframe_from_points: Pose, votes: Array) -> None:
        visibility.vote(self._ranges, points, self._lidar.to(keyframe_from_points), _MARGIN, votes)


def count_votes(points: Array, frame_from_points: Pose, witnesses: Iterable[tuple[Outline, Pose]]) -> Array:
    """(N, 2): how many witnesses, each with its pose in the frame, hit each point, and how many saw through it."""
    votes = np.zeros((len(points), 2), np.intc)
    for outline, frame_from_witness in witnesses:
        outline.vote(points, frame_from_witness.to(frame_from_points), votes)
    return votes


def drop_moving(samples: Array, frame_from_samples: Pose, witnesses: Iterable[tuple[Outline, Pose]]) -> Array:
    """Take the weight from samples that were more often seen through than seen. Returns the votes."""
    votes = count_votes(samples, frame_from_samples, witnesses)
    samples[votes[:, 1] > votes[:, 0], 4] = 0
    return votes
