"""A start that owes nothing to the guess, by chordal relaxation."""

import numpy as np

from lsslam.geometry import Array
from lsslam.kernels.solver import chordal_headings, connected_components
from lsslam.solver.factors import FIXED, PRIOR, NormalEquations


def chordal_start(equations: NormalEquations, guess: Array) -> Array | None:
    """Headings by one linear solve, then whole poses by another. None unless measured turns decide every heading."""
    kinds, pairs, _, information = equations.factors
    fixed, weights = equations.roles == FIXED, information[:, 2, 2]
    loops = (pairs[:, 0] == pairs[:, 1]) & (kinds != PRIOR)
    if loops.any():
        weights = np.where(loops, 0.0, weights)
    if not weights.all():
        parts = connected_components(len(guess), pairs.compress(weights > 0, axis=0))[0]
        is_oriented = np.zeros(len(parts), bool)
        is_oriented[parts[fixed]] = is_oriented[parts[pairs[(kinds == PRIOR) & (weights > 0), 1]]] = True
        if not is_oriented[parts].all():
            return None
    yaws, pattern = guess[:, 2].copy(), equations.cholesky
    chordal_headings(
        pattern.places, pattern.starts, pattern.rows, pattern.slots, pairs, equations.turns, weights,
        fixed.view(np.uint8), pattern.workspace(), yaws,
    )  # fmt: skip
    return start_from_headings(equations, guess, yaws)


def start_from_headings(equations: NormalEquations, guess: Array, yaws: Array) -> Array:
    """Whole poses by one linear solve. Only the fixed variables keep their guess."""
    fixed = np.flatnonzero(equations.roles == FIXED)
    values = np.empty_like(guess)
    # Positions start at a fixed pose, so that coordinates far from the origin cost no precision.
    values[:, 0], values[:, 1] = guess[fixed[0], :2] if len(fixed) else (0.0, 0.0)
    values[:, 2], values[fixed] = yaws, guess[fixed]
    equations.linearize(values, measured_levers=True)
    equations.factorize()
    values -= equations.cholesky.solve(equations.gradient)
    return values
