from lsslam.geometry import Array

def find_facets(samples: Array, length: float, noise: float, far: float, bias: float, facets: Array) -> int: ...
def gather_lines(
    facets: Array, starts: Array, poses: Array, order: Array, reach: float, gate: float, line_of: Array, lines: Array
) -> int: ...
def linearize(
    facets: Array,
    starts: Array,
    poses: Array,
    line_of: Array,
    lines: Array,
    weak: Array,
    slide: float,
    scale: float,
    links: Array,
    pose_blocks: Array,
    line_blocks: Array,
) -> float: ...
def poses_to_lines(links: Array, starts: Array, line_of: Array, by_pose: Array, by_line: Array) -> None: ...
def lines_to_poses(links: Array, starts: Array, line_of: Array, by_line: Array, by_pose: Array) -> None: ...
