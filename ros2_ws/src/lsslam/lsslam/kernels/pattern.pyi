from lsslam.geometry import Array

def analyse(order: Array, pairs: Array) -> tuple[Array, Array, Array, Array]:
    """The factor's pattern for int32 `order` and `pairs`, as `places, starts, rows, slots`.

    Node i is column `places[i]`. Column k holds the blocks `starts[k]:starts[k + 1]`, whose `rows` rise from k.
    Pair e lies in block `slots[e]`; a pair with a negative index is left out and has slot -1.
    """
