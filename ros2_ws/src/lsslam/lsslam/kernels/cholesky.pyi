from lsslam.geometry import Array

def load(
    places: Array,
    starts: Array,
    slots: Array,
    pairs: Array,
    diagonal: Array,
    off_diagonal: Array,
    damping: float,
    blocks: Array,
) -> None:
    """Fill `blocks` with the lower triangle of the matrix plus `damping` times the identity."""

def factorize(starts: Array, rows: Array, blocks: Array) -> int:
    """Turn loaded `blocks` into the factor. Gives a column whose pivot was lost and replaced, or -1."""

def solve(places: Array, starts: Array, rows: Array, blocks: Array, sides: Array, half: bool) -> None:
    """Replace (count, 3, K) right-hand `sides` by the solutions; with `half`, solve by the transposed factor only."""

def invert_on_pattern(starts: Array, rows: Array, blocks: Array) -> Array:
    """Those blocks of the matrix's inverse that lie where the factor has blocks."""
