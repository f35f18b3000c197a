"""Mapping in this process, for the benchmarks that score the result rather than its cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsslam.findings import Findings
from lsslam.formats.recording import open_recording
from lsslam.geometry import Pose, fit_rigid
from lsslam.records import MapContents, Scan, Trajectory
from lsslam.settings import Settings
from lsslam.slam import Slam


class Mapped(NamedTuple):
    contents: MapContents
    trajectory: Trajectory
    unrefined: Trajectory


def recorded_scans(path: Path) -> Iterator[Scan]:
    return open_recording(path, Settings(), Findings()).scans()


def map_scans(scans: Iterable[Scan]) -> Mapped:
    """With the defaults, as `lsslam map` does it."""
    slam = Slam(Settings(), Findings())
    slam.add_scans(scans)
    slam.finish(refine=False)
    unrefined = slam.back_end.trajectory()
    slam.back_end.refine()
    return Mapped(slam.back_end.contents(), slam.back_end.trajectory(), unrefined)


def frame_between(poses: np.ndarray, same_poses: np.ndarray) -> Pose:
    """The rigid motion that best carries the positions of `poses` onto those of `same_poses`."""
    rotation, shift = fit_rigid(poses[:, :2], same_poses[:, :2])
    return Pose(shift[0], shift[1], np.arctan2(rotation[1, 0], rotation[0, 0]))
