from lsslam.geometry import Array

_Triple = tuple[float, float, float]

def insert(
    table: Array, cell: float, samples: Array, pose: _Triple, gate: float, far: float, tick: int, oldest: int
) -> None: ...
def align(
    table: Array,
    cell: float,
    oldest: int,
    samples: Array,
    start: _Triple,
    prior: _Triple,
    sigmas: _Triple,
    noise: float,
    far: float,
    slide: float,
    is_wary: bool,
    iterations: int,
    system: Array,
) -> tuple[float, float, float, float, float]: ...
