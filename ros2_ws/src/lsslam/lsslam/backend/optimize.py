"""Optimising a whole graph in one call."""

from __future__ import annotations

from typing import Literal

import numpy as np

from lsslam.backend.factors import NormalEquations
from lsslam.backend.graph import Graph, problem_of
from lsslam.backend.optimum import lowest_cost
from lsslam.backend.outliers import false_closures
from lsslam.backend.solution import Solution
from lsslam.errors import InputError

METHODS = ("gauss-newton", "levenberg-marquardt")


def optimize(
    graph: Graph,
    *,
    robust: bool = False,
    method: Literal["gauss-newton", "levenberg-marquardt"] = "gauss-newton",
    schur: bool | None = None,
) -> Solution:
    """Find the poses and landmarks of least cost. The graph is left as it was.

    A connected part with no prior and no fixed variable is held by its pose of lowest id. `robust` rejects false
    loop closures. `schur` says whether landmarks are eliminated first; by default they are if that takes less work.
    """
    problem = problem_of(graph)
    if not len(problem.ids):
        raise InputError("The graph is empty. Add a variable or a measurement.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    rejected = false_closures(problem) if robust else np.empty(0, int)
    if len(rejected):
        problem = problem._replace(
            factors=problem.factors.select(np.delete(np.arange(len(problem.factors.kinds)), rejected))
        )
    equations = NormalEquations(problem.roles(), problem.factors, schur=schur)
    descent = lowest_cost(problem, equations, damped=method != METHODS[0])
    return Solution(problem, equations, descent, rejected)
