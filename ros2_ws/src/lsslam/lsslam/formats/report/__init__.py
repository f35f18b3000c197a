"""`report.html`: one page, with its style, script and map inside it."""

from __future__ import annotations

import base64
import dataclasses
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lsslam.geometry import Array
from lsslam.records import MapContents, OccupancyMap, Trajectory
from lsslam.settings import Settings

WEAK_QUALITY = 0.7
"""A stretch is weak where, on average, less than this share of a scan fits the local map."""

_SMOOTHED_SCANS = 5
_MOST_SAMPLES = 20_000
_MOST_LISTED = 12
_CLOCK_LEAP = 60.0


class MapResult(NamedTuple):
    contents: MapContents
    trajectory: Trajectory
    occupancy: OccupancyMap
    settings: Settings
    source: str
    """The recording's name, or what else the scans came from."""
    odometry: str
    """`tf`, a topic or `none`."""
    warnings: list[str]


class Stretch(NamedTuple):
    first: int
    last: int
    """Indices of scans; both are weak."""
    quality: float


def report_page(result: MapResult, summary: dict[str, Any], png: bytes) -> str:
    import jinja2

    template, style, script = (
        Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("page.html", "page.css", "page.js")
    )
    seconds = _elapsed(result.trajectory.stamps)
    qualities = np.ones(len(seconds)) if result.trajectory.qualities is None else result.trajectory.qualities
    stretches = weak_stretches(qualities)
    longest = sorted(stretches, key=lambda stretch: stretch.first - stretch.last)[:_MOST_LISTED]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(template).render(
        summary=summary,
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        png=base64.b64encode(png).decode(),
        drawing=_drawing(result, seconds, qualities, stretches),
        stretch_count=len(stretches),
        listed=[(seconds[each.first], seconds[each.last], each.quality) for each in sorted(longest)],
        settings=[
            (field.name, getattr(result.settings, field.name), field.default, field.metadata["description"])
            for field in dataclasses.fields(Settings)
        ],
    )


def weak_stretches(qualities: Array) -> list[Stretch]:
    """The first scan has no map to fit, and so is never weak."""
    if len(qualities) < 2:
        return []
    padded = np.pad(qualities[1:], _SMOOTHED_SCANS // 2, mode="reflect")
    is_weak = np.convolve(padded, np.full(_SMOOTHED_SCANS, 1 / _SMOOTHED_SCANS), "valid") < WEAK_QUALITY
    bounds = 1 + np.flatnonzero(np.diff(is_weak, prepend=False, append=False)).reshape(-1, 2)
    return [Stretch(start, stop - 1, float(qualities[start:stop].mean())) for start, stop in bounds.tolist()]


def _elapsed(stamps: Array) -> Array:
    """Seconds from the start that never fall, with the leaps of the clock taken out."""
    steps = np.diff(stamps, prepend=stamps[:1])
    steps[(steps < -1.0) | (steps > _CLOCK_LEAP)] = 0.0
    return np.maximum.accumulate(np.cumsum(steps))


def _drawing(result: MapResult, seconds: Array, qualities: Array, stretches: list[Stretch]) -> dict[str, Any]:
    """What the script draws. A long run is thinned, keeping the worst quality and the ends of weak stretches."""
    ends = np.array([(stretch.first, stretch.last) for stretch in stretches], int).reshape(-1, 2)
    evenly = np.linspace(0, len(seconds) - 1, min(len(seconds), _MOST_SAMPLES)).round().astype(int)
    kept = np.union1d(evenly, ends)
    poses, occupancy = result.contents.poses, result.occupancy
    closures: dict[bool, list[list[float]]] = {True: [], False: []}
    for edge in result.contents.edges:
        if edge.is_closure and edge.source in poses and edge.target in poses:
            closures[edge.accepted].append([*poses[edge.source][:2], *poses[edge.target][:2]])
    return {
        "origin": occupancy.map_from_grid[:2],
        "size": [cells * occupancy.resolution for cells in occupancy.cells.shape[::-1]],
        "resolution": occupancy.resolution,
        "seconds": seconds[kept].round(2).tolist(),
        "path": result.trajectory.poses[kept, :2].round(3).tolist(),
        "quality": np.minimum.reduceat(qualities, kept).round(2).tolist(),
        "weakQuality": WEAK_QUALITY,
        "weak": np.searchsorted(kept, ends).tolist(),
        "accepted": np.round(closures[True], 3).tolist(),
        "rejected": np.round(closures[False], 3).tolist(),
    }
