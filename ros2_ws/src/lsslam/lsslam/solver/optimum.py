"""The search for a graph's lowest cost, whatever its guess."""

from lsslam.solver.factors import NormalEquations
from lsslam.solver.gauss_newton import Descent, descend
from lsslam.solver.problem import Problem
from lsslam.solver.starts.chordal import chordal_start, start_from_headings
from lsslam.solver.starts.growth import completed_guess, grown_start
from lsslam.solver.starts.whole_turns import heading_errors, other_whole_turns

_SUSPECT_TURN = 0.2
"""An edge this many radians off at the optimum shows noise under which a loop may have been wound wrongly."""
_FAIR_GUESS = 100.0
"""Then a guess that costs less than this multiple of the result is worth a descent of its own."""
_TOLERANCE_A_FACTOR, _TOLERANCES = 1e-8, (1e-6, 5e-5)
"""A budget: the share of the cost that a further step must promise. The larger the graph, the dearer that step."""
_MOST_TRIALS = 100
_TRIAL_WORK = 50_000_000
"""The block products that one factorization of each trial may take, in all."""


def lowest_cost(problem: Problem, equations: NormalEquations, damped: bool = False) -> Descent:
    """Descend from a computed start, and from others if it is in doubt. `equations` is left at the result."""
    guess = completed_guess(problem)
    guess_cost = equations.cost(guess)
    start = chordal_start(equations, guess)
    tolerance = min(max(_TOLERANCE_A_FACTOR * len(equations.chi2), _TOLERANCES[0]), _TOLERANCES[1])
    values = grown_start(problem, equations) if start is None else start
    best = descend(equations, values, tolerance=tolerance, damped=damped)
    best = best._replace(costs=[guess_cost, *best.costs])
    is_suspect = abs(heading_errors(equations, best.values)).max(initial=0.0) > _SUSPECT_TURN
    if not best.costs[-1] * (_FAIR_GUESS if is_suspect else 1.0) <= guess_cost:
        best = min(descend(equations, guess.copy(), damped=damped), best, key=lambda descent: descent.costs[-1])
        equations.linearize(best.values)
    if is_suspect and start is not None:
        best = _best_whole_turns(equations, best, damped)
        equations.linearize(best.values)
    return best


def _best_whole_turns(equations: NormalEquations, best: Descent, damped: bool) -> Descent:
    trials = min(_MOST_TRIALS, _TRIAL_WORK // (equations.cholesky.work + 10 * len(equations.chi2)))
    whole_turns = other_whole_turns(equations, best.values)
    for _ in range(trials):
        yaws = next(whole_turns, None)
        if yaws is None:
            break
        glance = descend(equations, start_from_headings(equations, best.values, yaws), 20, 3e-4, to_beat=best.costs[-1])
        if glance.costs[-1] < best.costs[-1] * (1 - 1e-5):
            rest = descend(equations, glance.values, damped=damped)
            best = rest._replace(costs=[best.costs[0], *glance.costs, *rest.costs[1:]])
            whole_turns = other_whole_turns(equations, best.values)
    return best
