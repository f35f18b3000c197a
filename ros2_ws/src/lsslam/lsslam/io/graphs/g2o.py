"""Writing g2o files. Numbers keep all their digits."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lsslam.errors import InputError
from lsslam.geometry import Array, stacked
from lsslam.io.atomic import replacing
from lsslam.records import MapContents
from lsslam.solver.factors import MOTION, POSITION, RANGE_BEARING, Factors
from lsslam.solver.graph import Graph, graph_of, problem_of
from lsslam.solver.problem import Problem
from lsslam.solver.solution import Solution

_ROWS_AT_ONCE = 2_000
_POSE_LINE = "VERTEX_SE2 %d %r %r %r\n"
_MOTION_LINE = "EDGE_SE2 %d %d" + 9 * " %r" + "\n"


def write_graph(path: str | os.PathLike[str], graph: Graph, solution: Solution | None = None) -> None:
    """Write the graph's ids and edges, with the values of `solution` or else the guess."""
    from lsslam.solver.starts.growth import completed_guess

    problem = problem_of(graph)
    if (problem.factors.kinds == RANGE_BEARING).any():
        raise InputError(f"{path}: g2o has no record for a range and bearing. Add them as positions instead.")
    if solution is None:
        values = completed_guess(problem)
    elif np.array_equal(np.r_[solution.pose_ids, solution.landmark_ids], problem.ids):
        values = np.r_[solution.poses, np.pad(solution.landmarks, ((0, 0), (0, 1)))]
    else:
        raise InputError(f"{path}: the solution is of another graph. Optimize this one again.")
    with replacing(Path(path)) as stream:
        stream.writelines(text.encode() for text in _texts(problem, values))


def keyframe_graph_text(contents: MapContents) -> str:
    """The placed keyframes and the accepted edges between them, as the text of a g2o file."""
    problem = _keyframe_problem(contents)
    return "".join(_texts(problem, problem.guess))


def keyframe_graph(contents: MapContents) -> Graph:
    """What reading that text would give."""
    return graph_of(_keyframe_problem(contents))


def _keyframe_problem(contents: MapContents) -> Problem:
    placed, ids = contents.poses, sorted(contents.poses)
    edges = [edge for edge in contents.edges if edge.accepted and edge.source in placed and edge.target in placed]
    factors = Factors(
        np.full(len(edges), MOTION, np.uint8),
        np.reshape([edge[:2] for edge in edges], (-1, 2)),
        stacked(edge.source_from_target for edge in edges),
        np.reshape([edge.information for edge in edges], (-1, 3, 3)),
    )
    problem = Problem.numbered(np.array(ids), np.empty(0, int), factors)
    return problem._replace(guess=stacked(placed[id] for id in ids))


def _texts(problem: Problem, values: Array) -> Iterator[str]:
    for begin in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(begin, begin + _ROWS_AT_ONCE)
        yield "".join(
            _POSE_LINE % (id, *value) if row < problem.pose_count else _line("VERTEX_XY", id, *value[:2])
            for row, (id, value) in enumerate(
                zip(problem.ids[rows].tolist(), values[rows].tolist(), strict=True), begin
            )
        )
    yield "".join(_line("FIX", id) for id in problem.ids[problem.fixed].tolist())
    for begin in range(0, len(problem.factors.kinds), _ROWS_AT_ONCE):
        yield "".join(_edge_lines(problem, problem.factors.select(slice(begin, begin + _ROWS_AT_ONCE))))


def _edge_lines(problem: Problem, factors: Factors) -> Iterator[str]:
    rows, columns = np.triu_indices(3)
    for kind, (source, target), of_landmark, measurement, upper in zip(
        factors.kinds.tolist(),
        problem.ids[factors.pairs].tolist(),
        (factors.pairs[:, 1] >= problem.pose_count).tolist(),
        factors.measurements.tolist(),
        factors.information[:, rows, columns].tolist(),
        strict=True,
    ):
        if kind == MOTION:
            yield _MOTION_LINE % (source, target, *measurement, *upper)
        elif upper[5]:
            yield _line("EDGE_PRIOR_SE2", target, *measurement, *upper)
        else:
            prior = "EDGE_PRIOR_XY" if of_landmark else "EDGE_PRIOR_SE2_XY"
            head = ("EDGE_SE2_XY", source) if kind == POSITION else (prior,)
            yield _line(*head, target, *measurement[:2], upper[0], upper[1], upper[3])


def _line(*words: object) -> str:
    return " ".join(map(str, words)) + "\n"
