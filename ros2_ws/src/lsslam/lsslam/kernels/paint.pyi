from lsslam.geometry import Array

TILE_SIDE: int
FADE: int

def paint(
    strokes: Array, x: float, y: float, yaw: float, scale: float, lowest: int, highest: int, fading: int, tile: Array
) -> None:
    """Add (N, 5) strokes of x0, y0, x1, y1 and a vote to an int8 tile, at one vote a cell: the last stroke's.

    Strokes are scaled to cells, turned by `yaw` and shifted by (x, y) cells. Sums stay within `lowest` and `highest`,
    and one that cancels is -1, as 0 stands for unseen. The vote FADE takes `fading` off a positive cell, down to 0.
    """
