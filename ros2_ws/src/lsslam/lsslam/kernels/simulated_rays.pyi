from lsslam.geometry import Array

def cast(
    rays: Array,
    reach: float,
    shapes: Array,
    starts: Array,
    members: Array,
    columns: int,
    corner_x: float,
    corner_y: float,
    side: float,
    discs: Array,
    ranges: Array,
) -> None:
    """Fill `ranges` with how far each ray (x, y, angle) goes; infinite beyond `reach`.

    A row of `shapes` is (x, y, dx, dy, 0) for a segment and (x, y, 0, 0, radius) for a disc. Those that touch cell c
    of the index are `members[starts[c]:starts[c + 1]]`. `discs` (x, y, radius) are tested without the index.
    """
