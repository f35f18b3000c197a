"""The variables and factors of a graph as arrays, and their normal equations.

Every variable is a row (x, y, yaw). A landmark's yaw is zero and stays so, which lets one block size serve all.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsslam.geometry import Array
from lsslam.kernels.solver import find_carriers, linearize_factors, populated, retract
from lsslam.solver.cholesky import BlockCholesky

POSE, LANDMARK, FIXED = range(3)
"""The roles of variables."""

MOTION, POSITION, RANGE_BEARING, PRIOR = range(4)
"""The kinds of factor: a pose seen from a pose, a landmark seen from a pose in two ways, a variable on its own."""


class Factors(NamedTuple):
    """Measurements of two numbers are padded with zeros, and so is their information."""

    kinds: Array
    """(E,) uint8."""
    pairs: Array
    """(E, 2) int32 rows of the source and the target; a prior names its variable twice."""
    measurements: Array
    """(E, 3)"""
    information: Array
    """(E, 3, 3)"""

    def select(self, which: Array | slice) -> Factors:
        if isinstance(which, slice):
            return Factors(*(column[which] for column in self))
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Factors(*(column.take(places, axis=0) for column in self))


class NormalEquations:
    """H and b of a graph at the values last linearized. The pattern is analyzed once.

    `softness` (E,) puts a Cauchy loss on each factor where it is positive: the weight halves at a chi2 of its
    inverse. `schur` says whether landmarks are eliminated first; by default they are if that takes less work.
    A fixed variable has a unit block in H and no others.
    """

    def __init__(
        self, roles: Array, factors: Factors, softness: Array | None = None, schur: bool | None = None
    ) -> None:
        count, edges = len(roles), len(factors.kinds)
        self.roles, self.factors, self._schur = roles, factors, schur
        self._carriers = find_carriers(count, factors.kinds, factors.pairs)
        self.softness = np.zeros(edges) if softness is None else softness
        self.diagonal, self.off_diagonal = populated((count, 3, 3)), populated((edges, 3, 3))
        self.gradient, self.chi2 = np.empty((count, 3)), np.empty(edges)
        self.turns = np.empty((edges, 2))
        np.cos(factors.measurements[:, 2], out=self.turns[:, 0])
        np.sin(factors.measurements[:, 2], out=self.turns[:, 1])

    @cached_property
    def cholesky(self) -> BlockCholesky:
        return _analyze(self.roles, self._free_pairs(), self._schur)

    def part(self, rows: Array, places: Array, roles: Array, factors: Factors) -> NormalEquations:
        """The equations of the variables at `rows` and the factors at `places`, which the last two give renumbered.

        They keep this order of elimination and work in these arrays, so only one of the two is in use at a time.
        """
        part = copy(self)
        part.roles, part.factors, part._carriers = roles, factors, find_carriers(len(rows), *factors[:2])
        part.softness, part.turns = self.softness.take(places), self.turns.take(places, axis=0)
        part.diagonal, part.gradient = self.diagonal[: len(rows)], self.gradient[: len(rows)]
        part.off_diagonal, part.chi2 = self.off_diagonal[: len(places)], self.chi2[: len(places)]
        # A Schur complement that was asked for may be far more work than a part needs.
        pairs = part._free_pairs()
        part.cholesky = BlockCholesky(len(rows), pairs) if self._schur else self.cholesky.part(rows, pairs)
        return part

    def cost(self, values: Array) -> float:
        """Leaves the equations as they are."""
        return self._evaluate(values, measured_levers=False, cost_only=True)

    def linearize(self, values: Array, measured_levers: bool = False) -> float:
        """Fill the blocks, the gradient and each factor's chi2, and give the cost.

        With `measured_levers` the Jacobians take the offset between two variables from its measurement, so that
        the next step needs good headings only, and forgets the positions.
        """
        return self._evaluate(values, measured_levers, cost_only=False)

    def factorize(self, damping: float = 0.0) -> None:
        self.cholesky.factorize(self.diagonal, self.off_diagonal, damping)

    def advance(self, values: Array, step: Array, share: float) -> Array:
        """`values` moved by a share of the step; a landmark swings with a pose that saw it."""
        return retract(values, step, share, self._carriers)

    def joint_covariance(self, rows: Array) -> Array:
        """The (3K, 3K) covariance of K distinct variables by the last factorization, along the map's axes."""
        free = np.repeat(self.roles[rows] != FIXED, 3)
        return self.cholesky.joint_inverse(rows) * np.outer(free, free)

    def _evaluate(self, values: Array, measured_levers: bool, cost_only: bool) -> float:
        kinds, pairs, measurements, information = self.factors
        return linearize_factors(
            values, self.roles, kinds, pairs, measurements, self.turns, information, self.softness, measured_levers,
            cost_only, self.diagonal, self.off_diagonal, self.gradient, self.chi2,
        )  # fmt: skip

    def _free_pairs(self) -> Array:
        free_rows = np.arange(len(self.roles), dtype=np.intc)
        free_rows[self.roles == FIXED] = -1
        return free_rows.take(self.factors.pairs)


def _analyze(roles: Array, pairs: Array, schur: bool | None) -> BlockCholesky:
    landmarks = np.flatnonzero(roles == LANDMARK)
    if schur:
        return BlockCholesky(len(roles), pairs, landmarks)
    direct = BlockCholesky(len(roles), pairs)
    if schur is None and len(landmarks):
        # Eliminating a landmark joins all the poses that saw it, which alone may cost more than the direct way.
        sightings = np.bincount(pairs[:, 1] + 1, minlength=len(roles) + 1)[landmarks + 1]
        if sightings @ sightings < direct.work:
            return min(BlockCholesky(len(roles), pairs, landmarks), direct, key=lambda option: option.work)
    return direct
