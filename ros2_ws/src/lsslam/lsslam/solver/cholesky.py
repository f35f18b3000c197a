"""Sparse Cholesky for symmetric matrices of 3x3 blocks."""

from __future__ import annotations

import numpy as np

from lsslam.geometry import Array
from lsslam.kernels.solver import (
    analyze_pattern,
    cholesky_factorize,
    cholesky_solve,
    invert_on_pattern,
    laplacian_factorize,
    laplacian_invert,
    laplacian_solve,
    minimum_degree,
    populated,
)


class BlockCholesky:
    """Orders and analyzes one pattern, then factorizes any number of matrices that have it.

    `pairs` (E, 2) names the off-diagonal blocks, either way round. Repeats are summed, and a pair with a negative
    index is left out. Blocks listed in `first` are eliminated before the rest, which leaves their Schur complement.
    A given `order` of elimination spares the search for one.
    """

    def __init__(self, count: int, pairs: Array, first: Array | None = None, order: Array | None = None) -> None:
        self.count = count
        self.pairs = np.ascontiguousarray(pairs, np.intc).reshape(-1, 2)
        if count < 1 or self.pairs.max(initial=0) >= count:
            raise ValueError(f"the pairs do not fit a matrix of {count} blocks")
        if order is None:
            order = minimum_degree(count, self.pairs, np.asarray([] if first is None else first, np.intc))
        self.places, self._order, self.starts, self.rows, self.slots, self._by_column = analyze_pattern(
            order, self.pairs
        )
        self._blocks, self._is_factorized = np.empty((0, 3, 3)), False
        self.undetermined: int | None = None
        """A block at which the last matrix proved not to be positive definite."""

    @property
    def work(self) -> int:
        """The number of block products in one factorization."""
        below = np.diff(self.starts) - 1
        return int(below @ (below + 1)) // 2

    def workspace(self) -> Array:
        """The factor's memory, (len(rows), 3, 3), for the caller to fill. The last factorization is lost."""
        if len(self._blocks) < len(self.rows):
            self._blocks = populated((len(self.rows), 3, 3))
        self._is_factorized = False
        return self._blocks

    def part(self, indices: Array, pairs: Array) -> BlockCholesky:
        """For some of the blocks, renumbered as listed. It keeps this order and works in this memory."""
        order = np.full(self.count, -1, np.intc)
        order[self.places.take(indices)] = np.arange(len(indices))
        part = BlockCholesky(len(indices), pairs, order=order[order >= 0])
        part._blocks = self.workspace()[: len(part.rows)]
        return part

    def factorize(self, diagonal: Array, off_diagonal: Array, damping: float = 0.0) -> None:
        """`off_diagonal[e]` lies in row `pairs[e, 0]` and column `pairs[e, 1]`. `damping` is added to the diagonal.

        A direction that a semi-definite matrix leaves free is held still, and noted in `undetermined`.
        """
        if diagonal.shape != (self.count, 3, 3) or off_diagonal.shape != (len(self.pairs), 3, 3):
            raise ValueError("the blocks do not fit the pattern")
        diagonal, off_diagonal = np.ascontiguousarray(diagonal, float), np.ascontiguousarray(off_diagonal, float)
        lost = cholesky_factorize(
            self.places, self._order, self.starts, self.rows, self.slots, self._by_column, self.pairs, diagonal,
            off_diagonal, damping, self.workspace(),
        )  # fmt: skip
        self.undetermined, self._is_factorized = None if lost < 0 else int(self._order[lost]), True

    def solve(self, sides: Array) -> Array:
        """The solution for a right-hand side of shape (count, 3), or for K of them as (count, 3, K)."""
        return self.solve_with_form(sides)[0]

    def solve_with_form(self, sides: Array) -> tuple[Array, float]:
        """The solution, and its scalar product with the right-hand side."""
        solution = np.empty(sides.shape)
        return solution, self._substitute(sides, True, solution)

    def inverse_form(self, side: Array) -> float:
        """That product alone, at half the price."""
        return self._substitute(side, True, None)

    def correlate(self, noise: Array) -> Array:
        """Turn (count, 3, K) noise of unit variance into K samples whose covariance is the matrix's inverse."""
        samples = np.empty(noise.shape)
        self._substitute(noise, False, samples)
        return samples

    def joint_inverse(self, indices: Array) -> Array:
        """The (3K, 3K) part of the inverse that belongs to K blocks, at the price of 3K solves."""
        size = 3 * len(indices)
        units = np.zeros((self.count, 3, size))
        units[indices] = np.eye(size).reshape(-1, 3, size)
        return self.solve(units)[indices].reshape(size, size)

    def sparse_inverse(self) -> tuple[Array, Array]:
        """The inverse's diagonal blocks and its blocks at `pairs`, at about the price of two factorizations."""
        inverse = invert_on_pattern(self.starts, self.rows, self._factor())
        off_diagonal = inverse[self.slots]
        above = self.places[self.pairs[:, 0]] < self.places[self.pairs[:, 1]]
        off_diagonal[above] = off_diagonal[above].transpose(0, 2, 1)
        off_diagonal[self.slots < 0] = 0.0
        return inverse[self.starts[self.places]], off_diagonal

    def _substitute(self, sides: Array, lower: bool, solution: Array | None) -> float:
        if sides.shape[:2] != (self.count, 3):
            raise ValueError("the right-hand side does not fit the matrix")
        shape = self.count, 3, -1
        return cholesky_solve(
            self.places, self.starts, self.rows, self._factor(), np.asarray(sides, float).reshape(shape), lower,
            None if solution is None else solution.reshape(shape),
        )  # fmt: skip

    def _factor(self) -> Array:
        if not self._is_factorized:
            raise ValueError("nothing has been factorized yet")
        return self._blocks


class ScalarCholesky:
    """The factor of a matrix that has one number where those of `pattern` have a block."""

    def __init__(self, pattern: BlockCholesky, diagonal: Array, off_diagonal: Array) -> None:
        self._pattern, is_kept = pattern, pattern.slots >= 0
        self._values = np.bincount(pattern.slots[is_kept], off_diagonal[is_kept], len(pattern.rows)).astype(float)
        self._values[pattern.starts[pattern.places]] = diagonal
        laplacian_factorize(pattern.starts, pattern.rows, self._values)

    def solve(self, side: Array) -> Array:
        pattern, ordered = self._pattern, np.empty(len(side))
        ordered[pattern.places] = side
        laplacian_solve(pattern.starts, pattern.rows, self._values, ordered)
        return np.asarray(ordered[pattern.places])

    def sparse_inverse(self) -> tuple[Array, Array]:
        """The inverse's diagonal, and its entries at the pattern's pairs."""
        pattern, inverse = self._pattern, np.zeros(len(self._values))
        laplacian_invert(pattern.starts, pattern.rows, self._values, inverse)
        return inverse[pattern.starts[pattern.places]], inverse[pattern.slots] * (pattern.slots >= 0)
