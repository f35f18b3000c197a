"""Gauss-Newton and Levenberg-Marquardt from a given start."""

import math
from typing import NamedTuple

import numpy as np

from lsslam.geometry import Array
from lsslam.solver.factors import FIXED, MOTION, POSE, Factors, NormalEquations

_SHORTER_STEPS = (0.4, 0.1)
_REACH = 3.0  # a whole descent seldom gains more than this many times what its next step promises


class Descent(NamedTuple):
    values: Array
    costs: list[float]
    """At the start and after each iteration; never rising."""
    converged: bool


def descend(
    equations: NormalEquations,
    values: Array,
    max_iterations: int = 100,
    tolerance: float = 1e-6,
    damped: bool = False,
    to_beat: float = math.inf,
    cost: float | None = None,
) -> Descent:
    """Iterate until a further step promises less than `tolerance` of the cost.

    Gauss-Newton turns into Levenberg-Marquardt while its steps fail; `damped` starts as Levenberg-Marquardt.
    It gives up once a cost `to_beat` is out of reach. `equations` is left linearized at the result. If it is so at
    the start already, pass the `cost` there.
    """
    costs = [equations.linearize(values) if cost is None else cost]
    cholesky = equations.cholesky
    damping = 1e-6 * _typical_entry(equations) if damped else 0.0
    rounding = 1e-30 * _typical_entry(equations) * (float(np.einsum("ij,ij", values, values)) + len(values))
    while len(costs) <= max_iterations:
        enough = tolerance * costs[-1] + rounding
        equations.factorize(damping)
        step, promise = cholesky.solve_with_form(equations.gradient)  # minus the step, and the fall that it promises
        if not damping and costs[-1] - _REACH * promise > to_beat:
            break
        moved = equations.advance(values, step, -1.0)
        cost = equations.linearize(moved)
        if not cost < costs[-1] and promise > enough and not damping:
            moved, cost = _mend_step(equations, values, step, moved, costs[-1])
        if not cost < costs[-1]:
            equations.linearize(values)
            if not promise > enough:
                return Descent(values, costs, bool(np.isfinite(promise)))
            damping = 10 * damping or 1e-8 * _typical_entry(equations)
            continue
        gain = costs[-1] - cost
        values = moved
        costs.append(cost)
        if damping:
            # Damping shrinks the promise too, so only an undamped step can show that the end is reached.
            damping = 0.0 if gain <= enough else damping / (10 if gain > promise / 2 else 1.5)
        elif promise <= enough or (gain < cost and (promise := cholesky.inverse_form(equations.gradient)) <= enough):
            return Descent(values, costs, True)
        elif cost - _REACH * min(promise, gain) > to_beat:
            break
    return Descent(values, costs, False)


def _mend_step(
    equations: NormalEquations, values: Array, step: Array, moved: Array, ceiling: float
) -> tuple[Array, float]:
    """A long step that strains stiff edges is usually right, and the next one eases them. Failing that, go less far."""
    equations.factorize()
    moved = equations.advance(moved, equations.cholesky.solve(equations.gradient), -1.0)
    cost = equations.linearize(moved)
    for share in _SHORTER_STEPS:
        if not cost < ceiling:
            moved = equations.advance(values, step, -share)
            cost = equations.linearize(moved)
    return moved, cost


def _typical_entry(equations: NormalEquations) -> float:
    return float(equations.diagonal[:, 0, 0].sum()) / len(equations.diagonal) or 1.0


def relax_poses(
    poses: Array,
    pairs: Array,
    measurements: Array,
    information: Array,
    fixed: Array,
    robust: Array,
    cauchy_chi2: float = 9.0,
    max_iterations: int = 10,
    tolerance: float = 1e-4,
) -> Array:
    """Optimize (N, 3) poses from where they stand. `pairs` holds rows, `fixed` (N,) and `robust` (E,) are masks.

    A robust edge has a Cauchy loss, under which its weight halves at `cauchy_chi2`.
    """
    factors = Factors(
        np.full(len(pairs), MOTION, np.uint8),
        np.ascontiguousarray(pairs, np.intc).reshape(-1, 2),
        np.ascontiguousarray(measurements, float).reshape(-1, 3),
        np.ascontiguousarray(information, float).reshape(-1, 3, 3),
    )
    if len(fixed) != len(poses) or any(len(column) != len(robust) for column in factors):
        raise ValueError("the arrays differ in length")
    roles = np.where(fixed, FIXED, POSE).astype(np.uint8)
    equations = NormalEquations(roles, factors, np.where(robust, 1 / cauchy_chi2, 0.0), schur=False)
    return descend(equations, np.array(poses, float, order="C"), max_iterations, tolerance).values
