from lsslam.geometry import Array

def parse_decimals(text: bytes, numbers: Array) -> int:
    """Fill float32 `numbers` from the first words of `text`, and return where the last one ends.

    Returns -1 if words run out, or if one is anything but at most 15 digits with at most one point.
    """
