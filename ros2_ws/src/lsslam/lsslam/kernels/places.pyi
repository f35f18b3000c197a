from lsslam.geometry import Array

def good_fits(
    scores: Array, standing: Array, offsets: Array, roots: Array, limit: int, margin: int, budget: int, found: Array
) -> tuple[int, bool]:
    """Branch and bound that keeps every rival of the best fit, and not the best alone.

    `scores` and `standing` are pyramids from `build_levels`; the robot can only be where `standing` is not zero.
    `offsets` (turns, a multiple of 8) holds the points as flat cell offsets, and `roots` the flat first cells of the
    top-level blocks to search. The caller pads the grids so that no offset leaves them. A point costs 255 less its
    score. For each turn and each quarter of a root, the best cell is written to `found` as (cost, turn, flat cell)
    if it costs less than `limit` and less than the very best plus `margin`. When `found` fills up the worst go.
    Returns the count of rows, and whether `budget` look-ups were enough.
    """

def mark_stopped(cells: Array, starts: Array, ends: Array, slack: float, stopped: Array) -> None:
    """Mark each ray that meets a positive cell, sampled every half cell but for `slack` at both ends."""
