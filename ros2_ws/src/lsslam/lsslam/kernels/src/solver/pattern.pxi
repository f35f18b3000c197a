# Where the blocks of a sparse Cholesky factor lie.

cdef void list_rows(
    const int[:, ::1] pairs, const int[::1] places, int[::1] heads, int[::1] nexts, int[::1] columns
) nogil:
    """Chain the pairs by their row in the lower triangle."""
    cdef int e, i, j
    heads[:] = -1
    for e in range(pairs.shape[0]):
        if pairs[e, 0] >= 0 and pairs[e, 1] >= 0:
            i, j = places[pairs[e, 0]], places[pairs[e, 1]]
            columns[e], nexts[e] = min(i, j), heads[max(i, j)]
            heads[max(i, j)] = e


def analyze_pattern(const int[::1] order, const int[:, ::1] pairs):
    cdef int count = order.shape[0], row, e, k, above
    places_array, starts_array = np.empty(count, np.intc), np.zeros(count + 1, np.int64)
    slots_array = np.full(pairs.shape[0], -1, np.int64)
    cdef int[::1] places = places_array
    cdef long long[::1] starts = starts_array, slots = slots_array
    cdef int[:, ::1] by_node = np.empty((5, count), np.intc), by_pair = np.empty((2, pairs.shape[0]), np.intc)
    cdef int[::1] heads = by_node[0], parents = by_node[1], marks = by_node[2], sizes = by_node[3], moved = by_node[4]
    cdef int[::1] nexts = by_pair[0], columns = by_pair[1]
    with nogil:
        for k in range(count):
            places[order[k]] = k
        list_rows(pairs, places, heads, nexts, columns)
        # A row of the factor holds the paths up the elimination tree from the same row of the matrix.
        for row in range(count):
            parents[row], marks[row], sizes[row] = -1, row, 1
            e = heads[row]
            while e >= 0:
                k = columns[e]
                while marks[k] != row:
                    marks[k] = row
                    sizes[k] += 1
                    if parents[k] < 0:
                        parents[k] = row
                    k = parents[k]
                e = nexts[e]

        # Renumber so that each subtree is contiguous: the fill is the same, and the cache is used far better.
        marks[:] = 1
        for k in range(count):
            if parents[k] >= 0:
                marks[parents[k]] += marks[k]
        above = count
        for k in range(count - 1, -1, -1):
            if parents[k] < 0:
                moved[k] = above - 1
                above -= marks[k]
            else:
                moved[k] = heads[parents[k]] - 1
                heads[parents[k]] -= marks[k]
            heads[k] = moved[k]
        for k in range(count):
            places[order[k]] = moved[k]
            starts[moved[k] + 1] = sizes[k]
        for k in range(count):
            starts[k + 1] += starts[k]

    rows_array = np.empty(starts[count], np.intc)
    cdef int[::1] rows = rows_array
    with nogil:
        list_rows(pairs, places, heads, nexts, columns)
        for row in range(count):
            rows[starts[row]], marks[row], sizes[row] = row, row, 1
            e = heads[row]
            while e >= 0:
                k = columns[e]
                while marks[k] != row:
                    marks[k] = row
                    rows[starts[k] + sizes[k]] = row
                    sizes[k] += 1
                    k = rows[starts[k] + 1]
                slots[e] = starts[columns[e]] + sizes[columns[e]] - 1
                e = nexts[e]

        # The scratch arrays are free again: `moved` gets the new order, and `nexts` the pairs, sorted by column.
        for k in range(count):
            moved[places[k]], heads[k] = k, 0
        for e in range(pairs.shape[0]):
            if slots[e] >= 0:
                heads[columns[e]] += 1
        above = 0
        for k in range(count):
            heads[k], above = above, above + heads[k]
        for e in range(pairs.shape[0]):
            if slots[e] >= 0:
                nexts[heads[columns[e]]] = e
                heads[columns[e]] += 1
    return places_array, np.array(moved), starts_array, rows_array, slots_array, np.array(nexts[:above])
