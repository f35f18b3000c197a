"""Starting values from adding a graph's variables one by one: dead reckoning, and solving as the graph grows."""

import numpy as np

from lsslam.geometry import Array, Pose, compose, wrap
from lsslam.kernels.solver import dead_reckon, growth_order
from lsslam.solver.factors import FIXED, LANDMARK, POSE, PRIOR, NormalEquations
from lsslam.solver.gauss_newton import descend
from lsslam.solver.problem import Problem

_SMALLEST_STAGE = 16
_EASY_TURN = 0.6
"""Stages are sized to turn a pose by about this many radians, over which the linearization holds well."""


def completed_guess(problem: Problem) -> Array:
    """The guess, with dead reckoning where it has gaps."""
    missing = np.isnan(problem.guess[:, 0])
    if not missing.any():
        return problem.guess
    growth = _Growth(problem)
    growth.reckon(growth.guess, missing.take(growth.order), 0, len(missing))
    return growth.guess.take(growth.places, axis=0)


def grown_start(problem: Problem, equations: NormalEquations) -> Array:
    """Add variables by dead reckoning and solve, in stages so short that no solve has far to go.

    The problem's `equations` are worked in, and must then be linearized anew.
    """
    growth = _Growth(problem)
    factors, ground = growth.factors.select(growth.by_latest), _Ground(problem, growth)
    values, everything = growth.guess.copy(), np.ones(len(growth.guess), bool)
    done, stage = 0, 4 * _SMALLEST_STAGE
    while done < len(values):
        end = min(done + stage, len(values))
        growth.reckon(values, everything, done, end)
        (start, roles), among = ground.place(values[:end]), slice(growth.firsts[end])
        part = equations.part(growth.order[:end], growth.by_latest[among], roles, factors.select(among))
        solved, costs, _ = descend(part, start, max_iterations=1)
        turn = float(abs(wrap(solved[:, 2] - start[:, 2])).max())
        if turn > 2 * _EASY_TURN and end - done > _SMALLEST_STAGE:
            stage = max((end - done) // 2, _SMALLEST_STAGE)
            continue
        if turn > _EASY_TURN / 2:
            solved = descend(part, solved, max_iterations=20, tolerance=0.05, cost=costs[-1]).values
        values[:end], done = solved, end
        stage = max(int(stage * min(2, _EASY_TURN / max(turn, 1e-9))), _SMALLEST_STAGE)
    return values.take(growth.places, axis=0)


class _Growth:
    """A graph renumbered so that its first n variables and the factors among them are a connected graph too.

    Those factors are `by_latest[:firsts[n]]`. `guess` is in the new order, with zeros in its gaps.
    """

    def __init__(self, problem: Problem) -> None:
        count = len(problem.ids)
        self.order = growth_order(count, problem.pose_count, problem.factors.pairs)
        self.places = np.empty(count, np.intc)
        self.places[self.order] = np.arange(count)
        pairs = self.places.take(problem.factors.pairs)
        self.factors = problem.factors._replace(pairs=pairs)
        latest = np.maximum(pairs[:, 0], pairs[:, 1])
        self.by_latest, self.firsts = np.argsort(latest, kind="stable").astype(np.intc), np.zeros(count + 1, np.int64)
        np.cumsum(np.bincount(latest, minlength=count), out=self.firsts[1:])
        self.guess = problem.guess.take(self.order, axis=0)
        self.guess[np.isnan(self.guess)] = 0.0

    def reckon(self, values: Array, wanted: Array, begin: int, end: int) -> None:
        kinds, pairs, measurements, _ = self.factors
        dead_reckon(values, wanted.view(np.uint8), self.firsts, self.by_latest, kinds, pairs, measurements, begin, end)


class _Ground:
    """What ties the parts of a growing graph to the map: their priors and fixed variables."""

    def __init__(self, problem: Problem, growth: _Growth) -> None:
        order, factors, self._guess = growth.order, growth.factors, growth.guess
        self._fixed, self._is_landmark = problem.fixed[order], order >= problem.pose_count
        self._parts = growth.places[problem.parts()[order]]
        self._tied = np.flatnonzero(problem.ties()[order])
        # Where the tied variables should stand; NaN for a yaw that is left open.
        self._targets = growth.guess.copy()
        priors = factors.select((factors.kinds == PRIOR) & ~self._fixed[factors.pairs[:, 1]])
        self._targets[priors.pairs[:, 1]] = priors.measurements
        self._targets[priors.pairs[priors.information[:, 2, 2] == 0, 1], 2] = np.nan
        self._targets[self._is_landmark, 2] = np.nan

    def place(self, values: Array) -> tuple[Array, Array]:
        """Each part moved as one body onto its priors and fixed variables, and the roles that hold it there."""
        count = len(values)
        values, held = values.copy(), self._parts[:count] == np.arange(count)
        tied = self._tied[self._tied < count]
        for rows in np.split(tied, np.flatnonzero(np.diff(self._parts[tied])) + 1) if len(tied) else []:
            part = self._parts[rows[0]]
            members = slice(part, min(count, int(np.searchsorted(self._parts, part, "right"))))
            values[members] = compose(np.array(_best_motion(values[rows], self._targets[rows])), values[members])
            held[part] = len(rows) == 1 and np.isnan(self._targets[rows[0], 2])
        values[self._is_landmark[:count], 2] = 0.0
        fixed = self._fixed[:count]
        values[fixed] = self._guess[:count][fixed]
        roles = np.where(self._is_landmark[:count], LANDMARK, POSE).astype(np.uint8)
        roles[held | fixed] = FIXED
        return values, roles


def _best_motion(values: Array, targets: Array) -> Pose:
    """The rigid motion that brings `values` nearest to `targets`; a yaw counts like a point one meter away."""
    ours, theirs = values[:, 0] + 1j * values[:, 1], targets[:, 0] + 1j * targets[:, 1]
    turns = np.exp(1j * (targets[:, 2] - values[:, 2])[~np.isnan(targets[:, 2])])
    yaw = float(np.angle(np.vdot(ours - ours.mean(), theirs - theirs.mean()) + turns.sum()))
    shift = theirs.mean() - np.exp(1j * yaw) * ours.mean()
    return Pose(shift.real, shift.imag, yaw)
