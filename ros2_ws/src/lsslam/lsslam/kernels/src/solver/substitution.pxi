# Solving by the factor of `cholesky_factorize`, on vectors in the order of elimination.

cdef void solve_lower(int count, const long long* starts, const int* rows, const double* blocks, double* x) nogil:
    cdef int j
    cdef long long p
    cdef const double* b
    cdef double* other
    cdef double u, v, w
    for j in range(count):
        u, v, w = x[3 * j], x[3 * j + 1], x[3 * j + 2]
        if u == 0 and v == 0 and w == 0:
            continue
        b = blocks + 9 * starts[j]
        u, v, w = b[0] * u, b[3] * u + b[4] * v, b[6] * u + b[7] * v + b[8] * w
        x[3 * j], x[3 * j + 1], x[3 * j + 2] = u, v, w
        for p in range(starts[j] + 1, starts[j + 1]):
            b, other = blocks + 9 * p, x + 3 * rows[p]
            other[0], other[1], other[2] = (
                other[0] - (b[0] * u + b[1] * v + b[2] * w),
                other[1] - (b[3] * u + b[4] * v + b[5] * w),
                other[2] - (b[6] * u + b[7] * v + b[8] * w),
            )


cdef void solve_upper(int count, const long long* starts, const int* rows, const double* blocks, double* x) nogil:
    cdef int j
    cdef long long p
    cdef const double* b
    cdef const double* other
    cdef double u, v, w
    for j in range(count - 1, -1, -1):
        u, v, w = x[3 * j], x[3 * j + 1], x[3 * j + 2]
        for p in range(starts[j + 1] - 1, starts[j], -1):
            b, other = blocks + 9 * p, x + 3 * rows[p]
            u -= b[0] * other[0] + b[3] * other[1] + b[6] * other[2]
            v -= b[1] * other[0] + b[4] * other[1] + b[7] * other[2]
            w -= b[2] * other[0] + b[5] * other[1] + b[8] * other[2]
        b = blocks + 9 * starts[j]
        x[3 * j], x[3 * j + 1], x[3 * j + 2] = b[0] * u + b[3] * v + b[6] * w, b[4] * v + b[7] * w, b[8] * w


def cholesky_solve(
    const int[::1] places, const long long[::1] starts, const int[::1] rows, const double[:, :, ::1] blocks,
    const double[:, :, :] sides, bint lower, double[:, :, ::1] solutions,
):
    cdef int count = places.shape[0], j, k, side
    cdef double[::1] x = np.empty(3 * count)
    cdef double squares = 0
    cdef bint upper = solutions is not None
    with nogil:
        for side in range(sides.shape[2]):
            for j in range(count):
                for k in range(3):
                    x[3 * places[j] + k] = sides[j, k, side]
            if lower:
                solve_lower(count, &starts[0], &rows[0], &blocks[0, 0, 0], &x[0])
            for j in range(count):
                squares += x[3 * j] * x[3 * j] + x[3 * j + 1] * x[3 * j + 1] + x[3 * j + 2] * x[3 * j + 2]
            if upper:
                solve_upper(count, &starts[0], &rows[0], &blocks[0, 0, 0], &x[0])
                for j in range(count):
                    for k in range(3):
                        solutions[j, k, side] = x[3 * places[j] + k]
    return squares
