from lsslam.geometry import Array

def within(poses: Array, labels: Array, label: int, x: float, y: float, radius: float, found: Array) -> int: ...
def surest_paths(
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
    spreads: Array,
) -> int: ...
