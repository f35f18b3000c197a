from lsslam.geometry import Array

def linearize(
    values: Array,
    roles: Array,
    kinds: Array,
    pairs: Array,
    measurements: Array,
    turns: Array,
    information: Array,
    softness: Array,
    measured_levers: bool,
    diagonal: Array,
    off_diagonal: Array,
    gradient: Array,
    chi2: Array,
) -> float:
    """Fill the last four arrays and give the cost. `turns` holds the cosine and sine of each measured yaw."""

def advance(values: Array, step: Array, share: float, carriers: Array) -> Array:
    """Move by `share * step` along arcs that turn as the `carriers` (int32 rows) do, so that a body stays rigid."""
