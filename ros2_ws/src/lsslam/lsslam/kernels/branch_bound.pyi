from lsslam.geometry import Array

def mark_closeness(grid: Array, points: Array, first_x: int, first_y: int) -> None: ...
def build_levels(levels: Array) -> None: ...
def best_fit(
    levels: Array,
    points: Array,
    yaws: Array,
    box: tuple[int, int, int, int],
    floor_score: int,
    shun: tuple[int, int, float, int, float],
    budget: int,
) -> tuple[int, int, int, int, bool]: ...
