from lsslam.geometry import Array

_Pair = tuple[float, float]
_Triple = tuple[float, float, float]

def mark_hits(grid: Array, corner: _Pair, cell: float, samples: Array, pose: _Triple) -> None: ...
def align(
    grid: Array,
    corner: _Pair,
    cell: float,
    samples: Array,
    stride: int,
    start: _Triple,
    prior: _Triple,
    stiffness: _Pair,
    iterations: int,
) -> _Triple: ...
