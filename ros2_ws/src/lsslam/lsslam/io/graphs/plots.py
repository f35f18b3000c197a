"""Pictures of graphs and landmark maps."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lsslam.errors import InputError
from lsslam.geometry import Array
from lsslam.io.atomic import replacing
from lsslam.solver.factors import MOTION
from lsslam.solver.problem import Problem
from lsslam.solver.solution import Solution
from lsslam.solver.starts.growth import completed_guess

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNDATED: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_PATH, _LANDMARKS, _REJECTED = "#1f5fa8", "#d97706", "#dc2626"
_CHI2_OF_95_PERCENT = 5.991


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in _UNDATED:
        raise InputError(f"{path}: not the name of a picture. End it in {', '.join(_UNDATED)}.")


def plot_optimization(path: Path, problem: Problem, solution: Solution) -> None:
    """The graph before and after, and the cost curve."""
    figure = _figure(15, 5)
    before, after, curve = (figure.add_subplot(1, 3, place) for place in (1, 2, 3))
    kept = problem.factors.kinds == MOTION
    kept[solution.rejected] = False
    for axes, title, points in (
        (before, f"Before: chi2 {solution.costs[0]:,.6g}", completed_guess(problem)[:, :2]),
        (after, f"After: chi2 {solution.chi2:,.6g}", np.r_[solution.poses[:, :2], solution.landmarks]),
    ):
        _segments(axes, points[problem.factors.pairs[solution.rejected]], color=_REJECTED, alpha=0.2, label="rejected")
        _segments(axes, points[problem.factors.pairs[kept]], color=_PATH)
        axes.plot(*points[problem.pose_count :].T, ".", color=_LANDMARKS, markersize=3)
        _as_map(axes, title)
    if len(solution.rejected):
        after.legend()
    curve.plot(solution.costs, "o-", color=_PATH)
    curve.set(title="Cost", xlabel="iteration", ylabel="chi2", yscale="log" if solution.chi2 > 0 else "linear")
    curve.locator_params(axis="x", integer=True)
    _save(path, figure)


def plot_landmarks(path: Path, poses: Array, ids: Array, positions: Array, covariances: Array) -> None:
    """The path, and each landmark in its 95% ellipse."""
    figure = _figure(8, 8)
    axes = figure.add_subplot()
    axes.plot(poses[:, 0], poses[:, 1], color=_PATH, linewidth=0.8)
    angles = np.linspace(0, 2 * np.pi, 49)
    for id, position, covariance in zip(ids, positions, covariances, strict=True):
        variances, directions = np.linalg.eigh(covariance)
        radii = np.sqrt(_CHI2_OF_95_PERCENT * np.maximum(variances, 0.0))
        outline = position[:, None] + (directions * radii) @ [np.cos(angles), np.sin(angles)]
        axes.plot(*outline, color=_LANDMARKS, linewidth=0.8)
        axes.annotate(str(id), position, xytext=(4, 4), textcoords="offset points", fontsize=8)
    axes.plot(*positions.T, "+", color=_LANDMARKS)
    _as_map(axes, "Path, and landmarks in their 95% ellipses")
    _save(path, figure)


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, constrained_layout=True)


def _segments(axes: Axes, ends: Array, **style: str | float) -> None:
    """As one line with gaps, which draws far faster than many lines."""
    points = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*points.T, linewidth=0.5)[0].set(**style)


def _as_map(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")


def _save(path: Path, figure: Figure) -> None:
    from matplotlib import rc_context

    suffix = path.suffix.lower()
    with rc_context({"svg.hashsalt": "lsslam", "agg.path.chunksize": 10_000}), replacing(path) as stream:
        figure.savefig(stream, format=suffix[1:], metadata=_UNDATED[suffix])
