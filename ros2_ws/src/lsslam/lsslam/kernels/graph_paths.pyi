from lsslam.geometry import Array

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
