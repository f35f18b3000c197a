from lsslam.geometry import Array

def populated(shape: tuple[int, ...] | int) -> Array:
    """Like `np.empty`, but its pages are mapped by one system call, which costs half of what their faults would."""

def minimum_degree(count: int, pairs: Array, first: Array) -> Array:
    """The nodes in an order of elimination that makes little fill, with those in `first` taken first. All int32."""

def analyze_pattern(order: Array, pairs: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The factor's pattern for int32 `order` and `pairs`, as `places, order, starts, rows, slots, by_column`.

    Node i is column `places[i]`, and the new `order` is the inverse of that. Column k holds the blocks
    `starts[k]:starts[k + 1]`, whose `rows` rise from k. Pair e lies in block `slots[e]`; a pair with a negative index
    is left out and has slot -1. `by_column` lists the others in the order of their columns.
    """

def cholesky_factorize(
    places: Array,
    order: Array,
    starts: Array,
    rows: Array,
    slots: Array,
    by_column: Array,
    pairs: Array,
    diagonal: Array,
    off_diagonal: Array,
    damping: float,
    blocks: Array,
    wide: bool = True,
) -> int:
    """Fill `blocks` with the factor of the matrix plus `damping` times the identity.

    Gives a column whose pivot was lost and replaced, or -1. `wide` allows AVX2, where the processor has it.
    """

def laplacian_factorize(starts: Array, rows: Array, values: Array) -> None:
    """Turn a symmetric matrix with one number for each block of the pattern into its factor."""

def laplacian_solve(starts: Array, rows: Array, values: Array, x: Array) -> None:
    """Replace a right-hand side, in the order of elimination, by the solution."""

def laplacian_invert(starts: Array, rows: Array, values: Array, inverse: Array) -> None:
    """Fill zeros with the inverse's entries on the pattern."""

def cholesky_solve(
    places: Array, starts: Array, rows: Array, blocks: Array, sides: Array, lower: bool, solutions: Array | None
) -> float:
    """Solve (count, 3, K) right-hand `sides` by the factor if `lower`, then by its transpose into any `solutions`.

    Gives the sum of squares between the two steps.
    """

def invert_on_pattern(starts: Array, rows: Array, blocks: Array) -> Array:
    """Those blocks of the matrix's inverse that lie where the factor has blocks."""

def chordal_headings(
    places: Array,
    starts: Array,
    rows: Array,
    slots: Array,
    pairs: Array,
    turns: Array,
    weights: Array,
    fixed: Array,
    blocks: Array,
    yaws: Array,
) -> None:
    """Replace the `yaws` that are not `fixed` (uint8).

    The pattern is that of the pairs with two free ends, and its `blocks` serve as scratch memory.
    """

def poses_within(poses: Array, labels: Array, label: int, x: float, y: float, radius: float, found: Array) -> int: ...
def dijkstra(
    first: Array,
    following: Array,
    ends: Array,
    active: Array,
    covariances: Array,
    poses: Array,
    start: int,
    goals: Array,
    most_hops: int,
    tree: Array,
    costs: Array,
) -> int:
    """Grow a tree from `start` until it holds every goal (everything, if there are none), up to `most_hops` deep.

    Edge e is the half-edges 2e and 2e + 1, which leave ends[2e] (its source) and ends[2e + 1] (its target). `first` and
    `following` list each node's half-edges. An edge's covariance is in its target's frame.
    A row of `tree` is node, parent's row, the half-edge taken, and hops. The same row of `costs` is the path's
    variance in position without the cross terms, which can at most double it. Returns the number of rows.
    """

def rows_in_reach(
    tree: Array, costs: Array, poses: Array, nodes: Array, reach: float, sigmas: float, found: Array
) -> int:
    """List the rows of those nodes that their costs allow within `reach` of the start. Returns their number."""

def path_covariances(tree: Array, ends: Array, covariances: Array, poses: Array, rows: Array, marginals: Array) -> None:
    """For each of K rows, the covariance of the start's pose, along the map's axes, given that row's node."""

def connected_components(count: int, pairs: Array) -> tuple[Array, Array]:
    """Each node's part, named by its lowest node, and the mask of the pairs that joined two parts in their turn."""

def growth_order(count: int, poses: int, pairs: Array) -> Array:
    """Part by part, each node after a neighbor. Of those in reach, landmarks (from row `poses` on) come first, then
    the lowest pose that another pose leads to, then the lowest of the rest."""

def dead_reckon(
    values: Array,
    wanted: Array,
    firsts: Array,
    by_latest: Array,
    kinds: Array,
    pairs: Array,
    measurements: Array,
    begin: int,
    end: int,
) -> None:
    """Place the `wanted` (uint8) rows from `begin` to `end`, each by the latest pose that it is tied to or, for a
    pose without one, by the landmarks that it sees. Factors `by_latest[firsts[v]:firsts[v + 1]]` tie v to earlier
    rows."""

def linearize_factors(
    values: Array,
    roles: Array,
    kinds: Array,
    pairs: Array,
    measurements: Array,
    turns: Array,
    information: Array,
    softness: Array,
    measured_levers: bool,
    cost_only: bool,
    diagonal: Array,
    off_diagonal: Array,
    gradient: Array,
    chi2: Array,
) -> float:
    """Give the cost and, unless `cost_only`, fill the last four arrays. `turns`: each measured yaw's cosine, sine."""

def find_carriers(count: int, kinds: Array, pairs: Array) -> Array:
    """For each landmark the last pose that saw it, and for each pose itself. Refuses rows that are not there."""

def retract(values: Array, step: Array, share: float, carriers: Array) -> Array:
    """Move by `share * step` along arcs that turn as the `carriers` (int32 rows) do, so that a body stays rigid."""

def edge_errors(poses: Array, pairs: Array, measurements: Array, edges: Array, errors: Array) -> None:
    """Fill a row for each of the int64 `edges`: its target's pose as seen from where the measurement puts it."""

def inflate_edge(
    information: Array,
    edge: int,
    bias: float,
    most_bias: tuple[float, ...],
    factor: float,
    least: tuple[float, ...],
    weights: Array,
    covariances: Array,
) -> None:
    """With I this edge's information, C = inv(I) + (bias - 1) inv(I + inv(diag(most_bias))).

    Sets its row of `weights` to inv(C), and of `covariances` to `factor` C + diag(least).
    """

def compare_paths(tree: Array, marginals: Array, poses: Array, rows: Array, table: Array) -> None:
    """Fill (5, K) `table` with the fields of `Ties` from `hops` on, for K rows and their `path_covariances`."""
