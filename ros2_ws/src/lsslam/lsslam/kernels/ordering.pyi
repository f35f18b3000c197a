from lsslam.geometry import Array

def minimum_degree(count: int, pairs: Array, first: Array) -> Array:
    """The nodes in an order of elimination that makes little fill, with those in `first` taken first. All int32."""
