from lsslam.geometry import Array

def connect(count: int, pairs: Array) -> tuple[Array, Array]:
    """Each node's part, named by its lowest node, and the mask of the pairs that joined two parts in their turn."""

def growth_order(count: int, poses: int, pairs: Array) -> Array:
    """Part by part, each node after a neighbour. Of those in reach, landmarks (from row `poses` on) come first, then
    the lowest pose that another pose leads to, then the lowest of the rest."""

def reckon(
    values: Array,
    wanted: Array,
    firsts: Array,
    kinds: Array,
    pairs: Array,
    measurements: Array,
    begin: int,
    end: int,
) -> None:
    """Place the `wanted` (uint8) rows from `begin` to `end`, each by the latest pose that it is tied to or, for a
    pose without one, by the landmarks that it sees. Factors `firsts[v]:firsts[v + 1]` tie v to earlier rows."""
