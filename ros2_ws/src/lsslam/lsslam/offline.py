"""Mapping a recording from Python."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple

from lsslam.findings import Findings
from lsslam.formats.map_files import MapResult, keep_earlier_map, write_map_files
from lsslam.formats.recording import open_recording
from lsslam.formats.settings_file import load_settings
from lsslam.formats.store import STORE_NAME, load_store, save_store
from lsslam.mapping.renderer import draw_map
from lsslam.records import OccupancyMap, Trajectory
from lsslam.slam import Slam


class MappedRecording(NamedTuple):
    trajectory: Trajectory
    occupancy: OccupancyMap
    warnings: list[str]


def map_recording(
    path: str | os.PathLike[str], output: str | os.PathLike[str] | None = None, **parameters: object
) -> MappedRecording:
    """Map a bag or a CARMEN log, and leave the map files in `output` if it is given. `parameters` are as for --set."""
    findings = Findings()
    settings = load_settings(None, [f"{name}={value}" for name, value in parameters.items()], findings)
    recording = open_recording(Path(path), settings, findings)
    slam = Slam(
        settings, findings, load_store(Path(settings.map_file_name)).contents if settings.map_file_name else None
    )
    for scan in recording.scans():
        slam.add_scan(scan)
    slam.finish(refine=settings.refine_before_save)
    contents, trajectory = slam.back_end.contents(), slam.back_end.trajectory()
    mapped = MappedRecording(trajectory, draw_map(contents, settings.resolution), findings.warnings())
    if output is not None:
        keep_earlier_map(Path(output))
        save_store(Path(output, STORE_NAME), contents, {"settings": dataclasses.asdict(settings)})
        source, odometry = Path(path).absolute().name, recording.odometry_source
        write_map_files(
            Path(output), MapResult(contents, trajectory, mapped.occupancy, settings, source, odometry, mapped.warnings)
        )
    return mapped
