from lsslam.geometry import Array

def merge_close(
    points: Array, phases: Array, origin_x: float, origin_y: float, spacing: float, depth: float, samples: Array
) -> int: ...
def find_normals(
    samples: Array, origin_x: float, origin_y: float, radius: float, tolerance: float, widest_gap: float
) -> None: ...
