# Walks through a graph: its connected parts, an order in which it can grow, and dead reckoning along that order.

cdef enum:  # how a node can be reached, the most urgent first
    PLACED = -1
    SIGHTED = 0
    DRIVEN_TO = 1
    SEES_A_LANDMARK = 2
    UNMET = 3


cdef inline int root_of(int* above, int i) nogil:
    while above[i] != i:
        above[i] = above[above[i]]
        i = above[i]
    return i


def connected_components(int count, const int[:, ::1] pairs):
    parts_array, joins_array = np.arange(count, dtype=np.intc), np.zeros(pairs.shape[0], np.uint8)
    cdef int[::1] parts = parts_array
    cdef unsigned char[::1] joins = joins_array
    cdef int e, i, j
    with nogil:
        for e in range(pairs.shape[0]):
            i, j = root_of(&parts[0], pairs[e, 0]), root_of(&parts[0], pairs[e, 1])
            parts[max(i, j)], joins[e] = min(i, j), i != j
        for i in range(count):
            parts[i] = parts[parts[i]]
    return parts_array, joins_array.view(bool)


def growth_order(int count, int poses, const int[:, ::1] pairs):
    order_array = np.empty(count, np.intc)
    cdef int[::1] order = order_array, heads = np.full(count, -1, np.intc)
    cdef int[::1] nexts = np.empty(2 * pairs.shape[0], np.intc)
    cdef int[::1] tiers = np.full(count, UNMET, np.intc)
    cdef unsigned char[::1] storage = np.empty(2 * count * sizeof(Entry), np.uint8)
    cdef Entry* heap = <Entry*> &storage[0]
    cdef Entry reached
    cdef int end, i, j, tier, root, size, done = 0
    with nogil:
        for end in range(2 * pairs.shape[0]):
            i = pairs[end // 2, end % 2]
            nexts[end], heads[i] = heads[i], end
        for root in range(count):
            heap[0] = [0, root, -1]
            size = 1
            while size > 0:
                i = pop(heap, size).item
                size -= 1
                if tiers[i] == PLACED:
                    continue
                order[done], tiers[i] = i, PLACED
                done += 1
                end = heads[i]
                while end >= 0:
                    j, end = pairs[end // 2, 1 - end % 2], nexts[end]
                    tier = SIGHTED if j >= poses else DRIVEN_TO if i < poses else SEES_A_LANDMARK
                    if tier < tiers[j]:
                        tiers[j] = tier
                        reached = [tier * count + j, j, i]
                        push(heap, size, reached)
                        size += 1
    return order_array


cdef inline (double, double) offset(unsigned char kind, const double* measurement) nogil:
    if kind == RANGE_BEARING:
        return measurement[0] * cos(measurement[1]), measurement[0] * sin(measurement[1])
    return measurement[0], measurement[1]


def dead_reckon(
    double[:, ::1] values, const unsigned char[::1] wanted, const long long[::1] firsts, const int[::1] by_latest,
    const unsigned char[::1] kinds, const int[:, ::1] pairs, const double[:, ::1] measurements, int begin, int end,
):
    cdef int v, other, nearest, seen
    cdef long long k, e, best
    cdef double x, y, mx, my, yaw, sum_x, sum_y, sum_mx, sum_my, along, across
    with nogil:
        for v in range(begin, end):
            if not wanted[v]:
                continue
            best, nearest, seen = -1, -1, 0
            sum_x = sum_y = sum_mx = sum_my = along = across = 0
            for k in range(firsts[v], firsts[v + 1]):
                e = by_latest[k]
                other = min(pairs[e, 0], pairs[e, 1])
                if other == v:
                    continue
                if kinds[e] == MOTION or pairs[e, 1] == v:
                    if other > nearest:
                        best, nearest = e, other
                    continue
                x, y = offset(kinds[e], &measurements[e, 0])
                mx, my, seen = values[other, 0], values[other, 1], seen + 1
                sum_x, sum_y, sum_mx, sum_my = sum_x + x, sum_y + y, sum_mx + mx, sum_my + my
                along, across = along + x * mx + y * my, across + x * my - y * mx
            if best >= 0:
                x, y = offset(kinds[best], &measurements[best, 0])
                mx, my, yaw = values[nearest, 0], values[nearest, 1], values[nearest, 2]
                if pairs[best, 1] == v:
                    values[v, 0], values[v, 1] = mx + cos(yaw) * x - sin(yaw) * y, my + sin(yaw) * x + cos(yaw) * y
                    values[v, 2] = yaw + measurements[best, 2] if kinds[best] == MOTION else 0
                    continue
                yaw -= measurements[best, 2]
            elif seen:
                x, y, mx, my = sum_x / seen, sum_y / seen, sum_mx / seen, sum_my / seen
                yaw = atan2(across - seen * (x * my - y * mx), along - seen * (x * mx + y * my))
            else:
                continue
            values[v, 0], values[v, 1] = mx - cos(yaw) * x + sin(yaw) * y, my - sin(yaw) * x - cos(yaw) * y
            values[v, 2] = yaw
