"""Other ways for a noisy graph to wind.

The turns measured round a loop fix its total turn only up to whole circles. Where they are very noisy the nearest
count of circles may be wrong, and no descent can mend that. So the ambiguous counts are listed, to be tried.
"""

import math
from collections.abc import Iterator

import numpy as np

from lsslam.geometry import Array, wrap
from lsslam.solver.cholesky import ScalarCholesky
from lsslam.solver.factors import FIXED, MOTION, NormalEquations

_PLAUSIBLE_CHI2 = 80.0


def heading_errors(equations: NormalEquations, values: Array) -> Array:
    kinds, pairs, measurements, _ = equations.factors
    yaws = np.ascontiguousarray(values[:, 2])
    errors = yaws.take(pairs[:, 1]) - yaws.take(pairs[:, 0]) - measurements[:, 2]
    return (errors - math.tau * np.rint(errors / math.tau)) * (kinds == MOTION)


def other_whole_turns(equations: NormalEquations, values: Array) -> Iterator[Array]:
    """Headings with one edge wound a circle further, the likeliest first, as judged by the turns alone."""
    kinds, pairs, _, information = equations.factors
    count, free = len(values), equations.roles != FIXED
    source, target = pairs.T
    weights = information[:, 2, 2] * (kinds == MOTION) * (source != target)
    diagonal = np.where(free, np.bincount(pairs.ravel(), np.repeat(weights, 2), count), 1.0)
    cholesky = ScalarCholesky(equations.cholesky, diagonal, -weights)

    def shift(pulls: Array) -> Array:
        net = (np.bincount(source, pulls, count) - np.bincount(target, pulls, count)) * free
        return cholesky.solve(net)

    errors = heading_errors(equations, values)
    eased = shift(weights * errors)
    errors = errors + eased[target] - eased[source]
    own, shared = cholesky.sparse_inverse()
    own = own * free
    # The information that the rest of the graph, in series with an edge, has on a twist of that edge.
    stiffness = weights * (1 - weights * (own[source] + own[target] - 2 * shared))
    rises = math.tau**2 * stiffness - 2 * math.tau * weights * abs(errors)
    scale = float(weights @ errors**2) / max(float(np.sum(stiffness / np.maximum(weights, 1e-300))), 1.0)
    ambiguous = np.flatnonzero((rises < _PLAUSIBLE_CHI2 * scale) & (stiffness > 1e-9 * weights))
    # The edges of one chain all stand for the same winding, and have the same rise.
    for edge in ambiguous[np.unique((rises[ambiguous] / scale).round(5), return_index=True)[1]]:
        pulls = np.zeros(len(weights))
        pulls[edge] = -math.copysign(math.tau, errors[edge]) * weights[edge]
        yield wrap(values[:, 2] + eased + shift(pulls))
