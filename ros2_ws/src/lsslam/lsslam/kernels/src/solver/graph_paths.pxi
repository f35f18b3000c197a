# Searches in a pose graph: the poses near a place, and the least uncertain paths, by Dijkstra's algorithm.

def poses_within(const double[:, ::1] poses, const long long[::1] labels, long long label, double x, double y,
                 double radius, long long[::1] found):
    """List the poses with this label within `radius` of a point. Returns their number."""
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(found.shape[0]):
            if (poses[i, 0] - x) * (poses[i, 0] - x) + (poses[i, 1] - y) * (poses[i, 1] - y) < radius * radius and labels[i] == label:
                found[count] = i
                count += 1
    return count


def dijkstra(const int[::1] first, const int[::1] following, const int[::1] ends, const unsigned char[::1] active,
             const double[:, :, ::1] covariances, const double[:, ::1] poses, int start, const long long[::1] goals,
             int most_hops, int[:, ::1] tree, double[::1] costs):
    cdef Entry* heap = <Entry*> malloc((ends.shape[0] + 1) * sizeof(Entry))
    cdef unsigned char* marks = <unsigned char*> calloc(first.shape[0], 1)
    if heap == NULL or marks == NULL:
        free(heap)
        free(marks)
        raise MemoryError
    cdef Py_ssize_t i, size = 1, count = 0, wanted = 0
    cdef int node, half, target, hops
    cdef bint is_spent
    cdef double x, y, start_x = poses[start, 0], start_y = poses[start, 1]
    cdef Entry entry, onward  # the item is the half-edge taken
    with nogil:
        for i in range(goals.shape[0]):
            wanted += marks[goals[i]] == 0
            marks[goals[i]] = 1
        heap[0] = [0, -1, -1]
        while size:
            entry, is_spent = heap[0], True
            node = start if entry.parent < 0 else ends[entry.item ^ 1]
            if marks[node] != 2:
                hops = 0 if entry.parent < 0 else tree[entry.parent, 3] + 1
                tree[count, 0], tree[count, 1], tree[count, 2], tree[count, 3] = node, entry.parent, entry.item, hops
                costs[count] = entry.cost
                count += 1
                wanted -= marks[node]
                if marks[node] and not wanted:
                    break
                marks[node] = 2
                half = first[node] if hops < most_hops else -1
                while half >= 0:
                    if active[half >> 1] and marks[ends[half ^ 1]] != 2:
                        target = ends[half | 1]
                        x, y = poses[target, 0] - start_x, poses[target, 1] - start_y
                        x = covariances[half >> 1, 0, 0] + covariances[half >> 1, 1, 1] + covariances[half >> 1, 2, 2] * (25 + x * x + y * y)
                        onward = [entry.cost + x, half, count - 1]
                        if is_spent:  # Most nodes have one way on, which takes their place in the heap.
                            replace_least(heap, size, onward)
                        else:
                            push(heap, size, onward)
                            size += 1
                        is_spent = False
                    half = following[half]
            if is_spent:
                pop(heap, size)
                size -= 1
    free(heap)
    free(marks)
    return count


def rows_in_reach(const int[:, ::1] tree, const double[::1] costs, const double[:, ::1] poses, const long long[::1] nodes,
                  double reach, double sigmas, long long[::1] found):
    cdef Py_ssize_t row, i, count = 0
    cdef int start = tree[0, 0]
    cdef double x, y, beyond
    cdef int* rows = <int*> calloc(poses.shape[0], sizeof(int))
    if rows == NULL:
        raise MemoryError
    with nogil:
        for row in range(tree.shape[0]):
            rows[tree[row, 0]] = row
        for i in range(nodes.shape[0]):
            row, x, y = rows[nodes[i]], poses[nodes[i], 0] - poses[start, 0], poses[nodes[i], 1] - poses[start, 1]
            beyond = max(sqrt(x * x + y * y) - reach, 0.0)
            found[count] = row
            count += (row > 0) & (beyond * beyond <= sigmas * sigmas * 2 * costs[row])
    free(rows)
    return count


def path_covariances(const int[:, ::1] tree, const int[::1] ends, const double[:, :, ::1] covariances,
                     const double[:, ::1] poses, const long long[::1] rows, double[:, :, ::1] marginals):
    cdef Py_ssize_t i, row, count = 1
    cdef int start = tree[0, 0], target, edge, a, b
    cdef double cosine, sine
    cdef double carry[3][3]
    cdef double product[3][3]
    cdef const double* parent
    cdef int* places = <int*> calloc(tree.shape[0], sizeof(int))  # in `sums`, for the rows on the way to any wanted one
    if places == NULL:
        raise MemoryError
    for i in range(rows.shape[0]):
        row = rows[i]
        while row and not places[row]:
            places[row], row, count = 1, tree[row, 1], count + 1
    cdef double* sums = <double*> calloc(9 * count, sizeof(double))
    if sums == NULL:
        free(places)
        raise MemoryError
    with nogil:
        count = 1
        for row in range(1, tree.shape[0]):
            if not places[row]:
                continue
            target, edge, parent = ends[tree[row, 2] | 1], tree[row, 2] >> 1, sums + 9 * places[tree[row, 1]]
            cosine, sine = cos(poses[target, 2]), sin(poses[target, 2])
            carry[0][0], carry[0][1], carry[0][2] = cosine, -sine, poses[target, 1] - poses[start, 1]
            carry[1][0], carry[1][1], carry[1][2] = sine, cosine, poses[start, 0] - poses[target, 0]
            carry[2][0], carry[2][1], carry[2][2] = 0, 0, 1
            for a in range(3):
                for b in range(3):
                    product[a][b] = (carry[a][0] * covariances[edge, 0, b] + carry[a][1] * covariances[edge, 1, b]
                                     + carry[a][2] * covariances[edge, 2, b])
            for a in range(3):
                for b in range(3):
                    sums[9 * count + 3 * a + b] = (parent[3 * a + b] + product[a][0] * carry[b][0]
                                                   + product[a][1] * carry[b][1] + product[a][2] * carry[b][2])
            places[row], count = count, count + 1
        for i in range(rows.shape[0]):
            memcpy(&marginals[i, 0, 0], sums + 9 * places[rows[i]], 9 * sizeof(double))
    free(places)
    free(sums)


cdef inline void invert_symmetric(const double* m, double* inverse) nogil:
    cdef double xx = m[4] * m[8] - m[5] * m[5], xy = m[2] * m[5] - m[1] * m[8], xt = m[1] * m[5] - m[2] * m[4]
    cdef double yy = m[0] * m[8] - m[2] * m[2], yt = m[1] * m[2] - m[0] * m[5], tt = m[0] * m[4] - m[1] * m[1]
    cdef double scale = 1 / (m[0] * xx + m[1] * xy + m[2] * xt)
    inverse[0], inverse[4], inverse[8] = scale * xx, scale * yy, scale * tt
    inverse[1] = inverse[3] = scale * xy
    inverse[2] = inverse[6] = scale * xt
    inverse[5] = inverse[7] = scale * yt


def inflate_edge(const double[:, :, ::1] information, Py_ssize_t edge, double bias, (double, double, double) most_bias,
                 double factor, (double, double, double) least, double[:, :, ::1] weights, double[:, :, ::1] covariances):
    cdef double own[9]
    cdef double shared[9]
    cdef int k
    memcpy(shared, &information[edge, 0, 0], sizeof(shared))
    invert_symmetric(shared, own)
    shared[0], shared[4], shared[8] = shared[0] + 1 / most_bias[0], shared[4] + 1 / most_bias[1], shared[8] + 1 / most_bias[2]
    invert_symmetric(shared, shared)
    for k in range(9):
        own[k] += (bias - 1) * shared[k]
        covariances[edge, k // 3, k % 3] = factor * own[k]
    invert_symmetric(own, &weights[edge, 0, 0])
    covariances[edge, 0, 0] += least[0]
    covariances[edge, 1, 1] += least[1]
    covariances[edge, 2, 2] += least[2]


def compare_paths(const int[:, ::1] tree, const double[:, :, ::1] marginals, const double[:, ::1] poses,
                  const long long[::1] rows, double[:, ::1] table):
    cdef Py_ssize_t i
    cdef int start = tree[0, 0], node
    cdef double x, y, distance, variance
    with nogil:
        for i in range(rows.shape[0]):
            node = tree[rows[i], 0]
            x, y = poses[node, 0] - poses[start, 0], poses[node, 1] - poses[start, 1]
            distance = sqrt(x * x + y * y)
            variance = x * x * marginals[i, 0, 0] + 2 * x * y * marginals[i, 0, 1] + y * y * marginals[i, 1, 1]
            table[0, i], table[1, i] = tree[rows[i], 3], distance
            table[2, i] = sqrt(max(variance, 0.0)) / (distance + 1e-9)
            table[3, i] = fabs(wrap(poses[node, 2] - poses[start, 2]))
            table[4, i] = marginals[i, 0, 0] + marginals[i, 1, 1]


def edge_errors(const double[:, ::1] poses, const int[:, ::1] pairs, const double[:, ::1] measurements,
                const long long[::1] edges, double[:, ::1] errors):
    cdef const double* source
    cdef const double* target
    cdef const double* measured
    cdef double x, y, cosine, sine
    cdef Py_ssize_t i
    with nogil:
        for i in range(edges.shape[0]):
            source, target, measured = &poses[pairs[edges[i], 0], 0], &poses[pairs[edges[i], 1], 0], &measurements[edges[i], 0]
            x, y, cosine, sine = target[0] - source[0], target[1] - source[1], cos(source[2]), sin(source[2])
            x, y = cosine * x + sine * y - measured[0], cosine * y - sine * x - measured[1]
            cosine, sine = cos(measured[2]), sin(measured[2])
            errors[i, 0], errors[i, 1] = cosine * x + sine * y, cosine * y - sine * x
            errors[i, 2] = wrap(target[2] - source[2] - measured[2])
