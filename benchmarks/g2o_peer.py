"""Times g2o's Gauss-Newton, through the wheel `g2opy`. Building its graph and its start are not counted."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import g2opy
import numpy as np

from lsslam.geometry import Array
from lsslam.solver.factors import MOTION, NormalEquations
from lsslam.solver.problem import Problem
from lsslam.solver.starts.chordal import chordal_start
from lsslam.solver.starts.growth import completed_guess

MOST_ITERATIONS = 32


def runs_by_start(problem: Problem, goal: float) -> dict[str, Callable[[], float]]:
    """A run that gives the time to get below a cost, for each start from which g2o does: the file's, a chordal one."""
    starts = {"file": completed_guess(problem)}
    if (chordal := chordal_start(NormalEquations(problem.roles(), problem.factors), starts["file"])) is not None:
        starts["chordal"] = chordal
    counts = {name: _iterations_to(goal, problem, values) for name, values in starts.items()}
    return {name: partial(_timed, problem, starts[name], n) for name, n in counts.items() if n}


def cost_of(problem: Problem) -> float:
    """Of the problem's guess, by g2o's own error functions."""
    optimizer = _optimizer(problem, problem.guess)
    optimizer.initialize_optimization()
    return _cost(optimizer)


def _iterations_to(goal: float, problem: Problem, values: Array) -> int | None:
    optimizer = _optimizer(problem, values)
    optimizer.initialize_optimization()
    for count in range(1, MOST_ITERATIONS + 1):
        optimizer.optimize(1)
        if _cost(optimizer) < goal:
            return count
    return None


def _timed(problem: Problem, values: Array, iterations: int) -> float:
    optimizer = _optimizer(problem, values)
    began = time.thread_time()
    optimizer.initialize_optimization()
    optimizer.optimize(iterations)
    return time.thread_time() - began


def _cost(optimizer: g2opy.SparseOptimizer) -> float:
    optimizer.compute_active_errors()
    return float(optimizer.active_chi2())


def _optimizer(problem: Problem, values: Array) -> g2opy.SparseOptimizer:
    if problem.pose_count == len(values):
        solver = g2opy.BlockSolverSE2(g2opy.LinearSolverEigenSE2())
    else:
        solver = g2opy.BlockSolverX(g2opy.LinearSolverEigenX())
    optimizer = g2opy.SparseOptimizer()
    optimizer.set_algorithm(g2opy.OptimizationAlgorithmGaussNewton(solver))
    for row, value in enumerate(values):
        is_pose = row < problem.pose_count
        vertex = g2opy.VertexSE2() if is_pose else g2opy.VertexPointXY()
        vertex.set_id(row)
        vertex.set_estimate(g2opy.SE2(*value) if is_pose else value[:2].copy())
        vertex.set_fixed(row == 0)
        optimizer.add_vertex(vertex)
    for kind, pair, measurement, information in zip(*problem.factors, strict=True):
        edge, size = (g2opy.EdgeSE2(), 3) if kind == MOTION else (g2opy.EdgeSE2PointXY(), 2)
        for side, row in enumerate(pair.tolist()):
            edge.set_vertex(side, optimizer.vertex(row))
        edge.set_measurement(g2opy.SE2(*measurement) if kind == MOTION else measurement[:2].copy())
        edge.set_information(np.array(information[:size, :size]))
        optimizer.add_edge(edge)
    return optimizer
