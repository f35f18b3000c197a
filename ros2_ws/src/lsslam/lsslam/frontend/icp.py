"""Iterative closest points, by KD-tree and SVD."""

from __future__ import annotations

import math

import numpy as np

from lsslam.geometry import Array, Pose, fit_rigid

_LEAST_PAIRS = 6
_SETTLED = 0.01  # metres; surfaces finish the match


def icp(source: Array, target: Array, target_from_source: Pose, reach: float, iterations: int = 6) -> Pose:
    """Improve a pose from which most points have their partner within `reach`."""
    from scipy.spatial import cKDTree  # a quarter of a second to import, and many runs close no loop

    tree = cKDTree(target, balanced_tree=False, compact_nodes=False)
    source = source.astype(float)
    for _ in range(iterations):
        distances, nearest = tree.query(target_from_source.apply(source), distance_upper_bound=reach)
        paired = np.isfinite(distances)
        if np.count_nonzero(paired) < _LEAST_PAIRS:
            break
        rotation, shift = fit_rigid(source[paired], tree.data[nearest[paired]])
        fitted = Pose(float(shift[0]), float(shift[1]), math.atan2(rotation[1, 0], rotation[0, 0]))
        step, target_from_source = target_from_source.to(fitted), fitted
        if step.distance + 4 * abs(step.yaw) < _SETTLED:
            break
    return target_from_source
