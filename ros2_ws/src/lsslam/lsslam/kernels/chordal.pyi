from lsslam.geometry import Array

def chordal_headings(
    places: Array,
    starts: Array,
    rows: Array,
    slots: Array,
    pairs: Array,
    turns: Array,
    weights: Array,
    fixed: Array,
    yaws: Array,
) -> None:
    """Replace the `yaws` that are not `fixed` (uint8). The pattern is that of the pairs with two free ends."""
