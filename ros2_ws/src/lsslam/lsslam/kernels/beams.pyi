from lsslam.geometry import Array

def project_beams(
    ranges: Array,
    angle_min: float,
    angle_increment: float,
    mount: Array,
    nearest: float,
    farthest: float,
    margin: int,
    open_length: float,
    points: Array,
    phases: Array,
    open_ends: Array,
) -> tuple[int, int]:
    """Fill the first rows of the three float32 outputs, and return the counts of hits and of open ends.

    `mount` is the (2, 3) affine map from the lidar's plane to the base's. A hit is positive and in
    [nearest, farthest). A beam is open if it and `margin` beams on each side read `farthest` or more.
    """
