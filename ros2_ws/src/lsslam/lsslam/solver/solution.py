"""An optimized graph: the estimate, how it was reached, and how certain it is."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lsslam.errors import InputError
from lsslam.geometry import Array
from lsslam.solver.factors import FIXED, NormalEquations
from lsslam.solver.gauss_newton import Descent
from lsslam.solver.problem import Problem

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Solution:
    """What `optimize` gives. Covariances and information are along the map's axes."""

    def __init__(self, problem: Problem, equations: NormalEquations, descent: Descent, rejected: Array) -> None:
        self._problem, self._equations, self._values = problem, equations, descent.values
        self.pose_ids, self.landmark_ids = problem.ids[: problem.pose_count], problem.ids[problem.pose_count :]
        self.poses: Array = descent.values[: problem.pose_count]
        self.landmarks: Array = descent.values[problem.pose_count :, :2]
        self.costs = descent.costs
        """chi2 of the guess, of the computed start if one was used, and after each iteration."""
        self.chi2 = descent.costs[-1]
        """The final cost, without rejected closures."""
        self.converged = descent.converged
        self.rejected = rejected
        """The places of the rejected closures among the factors, in the order in which those were added."""

    def __getitem__(self, id: int) -> Array:
        row = self._row(id)
        return self._values[row, : self._size(row)]

    def covariance(self, id: int, *more_ids: int) -> Array:
        """The marginal covariance of one variable, or the joint one of several."""
        rows = [self._row(each) for each in (id, *more_ids)]
        distinct, places = np.unique(rows, return_inverse=True)
        wanted = [3 * place + axis for row, place in zip(rows, places, strict=True) for axis in range(self._size(row))]
        return self._factorized.joint_covariance(distinct)[np.ix_(wanted, wanted)]

    def marginals(self) -> tuple[Array, Array]:
        """The (N, 3, 3) covariances of all `poses` and the (M, 2, 2) ones of all `landmarks`."""
        blocks = self._factorized.cholesky.sparse_inverse()[0]
        blocks[self._equations.roles == FIXED] = 0.0
        return blocks[: len(self.poses)], blocks[len(self.poses) :, :2, :2]

    @property
    def free_ids(self) -> Array:
        """The variables that were not held, in the order of the information matrix: poses, then landmarks."""
        return self._problem.ids[self._equations.roles != FIXED]

    def information_matrix(self) -> csr_matrix:
        """H at the estimate, with three rows for each free pose and two for each free landmark."""
        from scipy.sparse import coo_matrix

        equations, own = self._equations, np.arange(len(self._values))
        source, target = equations.factors.pairs.T
        blocks = np.concatenate([equations.diagonal, equations.off_diagonal, equations.off_diagonal.swapaxes(1, 2)])
        rows, columns = np.broadcast_arrays(
            3 * np.r_[own, source, target][:, None, None] + np.arange(3)[:, None],
            3 * np.r_[own, target, source][:, None, None] + np.arange(3),
        )
        whole = coo_matrix((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
        whole.eliminate_zeros()
        free = self._free_entries()
        return whole[free][:, free]

    def information_vector(self) -> Array:
        """The vector that equals the information matrix times the mean."""
        free = self._free_entries()
        return self.information_matrix() @ self._values.ravel()[free] - self._equations.gradient.ravel()[free]

    @cached_property
    def _factorized(self) -> NormalEquations:
        self._equations.factorize()
        if (row := self._equations.cholesky.undetermined) is not None:
            raise InputError(
                f"The measurements do not determine variable {self._problem.ids[row]}, so there is no covariance. "
                "Add a measurement or a prior, or fix it."
            )
        return self._equations

    def _free_entries(self) -> Array:
        free = np.repeat(self._equations.roles[:, None] != FIXED, 3, axis=1)
        free[len(self.poses) :, 2] = False
        return np.flatnonzero(free)

    def _row(self, id: int) -> int:
        row = self._problem.row_of(id)
        if row is None:
            raise KeyError(id)
        return row

    def _size(self, row: int) -> int:
        return 3 if row < len(self.poses) else 2
