# The point-to-line rows of a scan against the surface patches.

cdef enum:
    BATCH = 128  # samples whose patches are fetched together

# Factors on a row, by table rather than by branch: for a patch that may be a passer-by, and for a blob on a line.
cdef float[2] FLEETING = [1, 0.1], UNLIKE = [1, 0.3]


cdef struct Lookups:
    # In the base frame.
    float px[BATCH]
    float py[BATCH]
    # Along the map's axes, from the center of the cell.
    float dx[BATCH]
    float dy[BATCH]
    float nx[BATCH]
    float ny[BATCH]
    int keys[BATCH]


cdef inline void look_up(const Surfaces* surfaces, const Samples* samples, Py_ssize_t first, int count, const double* pose,
                         const float* path, Lookups* lookups) nogil:
    """A sample too far out for a key gets an offset of NaN, and so no patch."""
    cdef double cell = surfaces.cell
    cdef float cosine = cos(pose[2]), sine = sin(pose[2]), scale = 1 / cell, side = cell
    cdef long long own_column = <long long> floor(pose[0] / cell), own_row = <long long> floor(pose[1] / cell)
    cdef float within_x = pose[0] / cell - own_column, within_y = pose[1] / cell - own_row
    cdef Floats u, v
    cdef Ints columns, rows, is_near
    cdef Moved moved
    cdef int i = 0
    while i < count:
        straighten(samples, first + i, path, &moved)
        u = (cosine * moved.x - sine * moved.y) * scale + within_x
        v = (sine * moved.x + cosine * moved.y) * scale + within_y
        is_near = below(u * u + v * v, each(8000 * 8000))
        columns = whole(masked(is_near, u) + each(8192)) - each_int(8192)
        rows = whole(masked(is_near, v) + each(8192)) - each_int(8192)
        store(lookups.px + i, moved.x)
        store(lookups.py + i, moved.y)
        store(lookups.dx + i, pick(is_near, (u - real(columns) - each(0.5)) * side, each(NAN)))
        store(lookups.dy + i, (v - real(rows) - each(0.5)) * side)
        store(lookups.nx + i, cosine * moved.nx - sine * moved.ny)
        store(lookups.ny + i, sine * moved.nx + cosine * moved.ny)
        columns = (columns + each_int(own_column & 0xFFFF)) & each_int(0xFFFF)
        store_ints(lookups.keys + i, columns | (rows + each_int(own_row & 0xFFFF)) << each_int(16))
        i += 4
    for i in range(count):
        fetch(bucket_of(surfaces, lookups.keys[i]))


cdef inline int nearest_patch(const Bucket* bucket, int oldest, const Lookups* lookups, int i, float penalty) nogil:
    """Its lane, or 4. A sample with a normal takes only lines that face its way.

    A patch seldom seen is up to `penalty` farther.
    """
    cdef Floats ex = lookups.dx[i] - load(bucket.x), ey = lookups.dy[i] - load(bucket.y)
    cdef Floats nx = load(bucket.nx), ny = load(bucket.ny), miss = nx * ex + ny * ey
    cdef Ints fits = below(each(0.8), nx * lookups.nx[i] + ny * lookups.ny[i])
    fits = fits | each_int(-((lookups.nx[i] == 0) & (lookups.ny[i] == 0)))
    fits = fits & equal_ints(load_ints(bucket.key), each_int(lookups.keys[i])) & equal(ex, ex)
    fits = fits & ~below_ints(load_ints(bucket.seen), each_int(2 * oldest))
    miss = pick(equal(nx, each(0)) & equal(ny, each(0)), ex * ex + ey * ey, miss * miss)
    return first_least(fits, miss + each(penalty) / (each(1) + load(bucket.weight)))


cdef wide pair_up(const Surfaces* surfaces, const Samples* samples, const double* pose, const float* path, float noise,
                  float growth, Row* rows, Py_ssize_t* row_count) nogil:
    """One row for each sample on a line, and two for each on a blob, for steps along the axes of `pose`."""
    cdef float cosine = cos(pose[2]), sine = sin(pose[2]), fading = noise * noise / (surfaces.far * surfaces.far)
    cdef float px, py, dx, dy, nx, ny, ex, ey, square, variance, share, members, phase
    cdef const Bucket* bucket
    cdef Lookups lookups
    cdef int[BATCH] paired, ways
    cdef int i, k, way, eighth, size, found
    cdef bint is_fleeting
    cdef Py_ssize_t first = 0, count = 0
    while first < samples.count:
        size, found = min(samples.count - first, <Py_ssize_t> BATCH), 0
        look_up(surfaces, samples, first, size, pose, path, &lookups)
        for i in range(size):
            way = nearest_patch(bucket_of(surfaces, lookups.keys[i]), surfaces.oldest, &lookups, i, 4 * noise * noise)
            paired[found], ways[found] = i, way
            found += way < 4
        for k in range(found):
            i, way = paired[k], ways[k]
            bucket, px, py = bucket_of(surfaces, lookups.keys[i]), lookups.px[i], lookups.py[i]
            members, phase = samples.shares[first + i], samples.phases[first + i]
            is_fleeting = surfaces.is_dynamic & ~bucket.seen[way] & 1
            share, eighth = members * FLEETING[is_fleeting], eighth_of(phase)
            dx, dy, nx, ny = lookups.dx[i] - bucket.x[way], lookups.dy[i] - bucket.y[way], bucket.nx[way], bucket.ny[way]
            ex, ey, square = cosine * dx + sine * dy, cosine * dy - sine * dx, px * px + py * py
            variance = noise * noise + square * (fading + square * growth * growth)
            variance *= <float> 0.5 + <float> 0.5 / samples.weights[first + i] + <float> 1 / (<float> 1 + bucket.weight[way])
            variance += bucket.variance[way]
            if (nx == 0) & (ny == 0):
                variance = <float> 2 * variance + <float> 0.0004
                rows[count] = [1, 0, -py, ex, phase, variance, share, members / 2, ey * ey, px, py, eighth, is_fleeting]
                rows[count + 1] = [0, 1, px, ey, phase, variance, share, members / 2, ex * ex, px, py, eighth, is_fleeting]
                count += 2
            else:
                share *= UNLIKE[(lookups.nx[i] == 0) & (lookups.ny[i] == 0)]
                nx, ny = cosine * nx + sine * ny, cosine * ny - sine * nx
                rows[count] = [nx, ny, px * ny - py * nx, nx * ex + ny * ey, phase, variance, share, members, 0, px, py, eighth, is_fleeting]
                count += 1
        first += BATCH
    row_count[0] = count
