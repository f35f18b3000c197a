# Errors and normal equations of the factors of a graph.
#
# Every factor between two variables is unchanged when both move as one body. So its Jacobian by the source is
# -J G, where J is its Jacobian by the target and G carries a small motion of the source out along the lever to the
# target. A factor is therefore known from W = J' Omega J, its pull J' Omega e, and the lever.

cdef inline double wrap(double angle) nogil:
    return angle if fabs(angle) < M_PI else angle + 2 * M_PI * floor(0.5 - angle / (2 * M_PI))


cdef struct Residual:
    double dx, dy  # the lever
    double j00, j01, j10, j11  # J's corner for the position
    double p0, p1, p2  # Omega e
    double chi2


cdef inline Residual residual_of(
    unsigned char kind, const double* source, const double* heading, const double* target, const double* measured,
    const double* turn, const double* o, bint measured_lever,
) nogil:
    cdef Residual r
    cdef double c = 1, s = 0, yaw = 0, zx, zy, distance, e0, e1, e2
    r.dx, r.dy = target[0], target[1]
    if kind != PRIOR:
        c, s, yaw, r.dx, r.dy = heading[0], heading[1], source[2], r.dx - source[0], r.dy - source[1]
    if kind == RANGE_BEARING:
        distance = max(sqrt(r.dx * r.dx + r.dy * r.dy), 1e-9)
        r.j00, r.j01 = r.dx / distance, r.dy / distance
        r.j10, r.j11 = -r.j01 / distance, r.j00 / distance
        e0, e1, e2 = distance - measured[0], wrap(atan2(r.dy, r.dx) - yaw - measured[1]), 0
    else:
        zx, zy = c * measured[0] - s * measured[1], s * measured[0] + c * measured[1]
        r.j00, r.j01 = c * turn[0] - s * turn[1], s * turn[0] + c * turn[1]
        r.j10, r.j11 = -r.j01, r.j00
        e0, e1 = r.j00 * (r.dx - zx) + r.j01 * (r.dy - zy), r.j10 * (r.dx - zx) + r.j11 * (r.dy - zy)
        e2 = wrap(target[2] - yaw - measured[2])
        if measured_lever:
            r.dx, r.dy = zx, zy
    r.p0 = o[0] * e0 + o[1] * e1 + o[2] * e2
    r.p1 = o[1] * e0 + o[4] * e1 + o[5] * e2
    r.p2 = o[2] * e0 + o[5] * e1 + o[8] * e2
    r.chi2 = e0 * r.p0 + e1 * r.p1 + e2 * r.p2
    return r


cdef inline void add_end(double* h, double* b, double xx, double xy, double xa, double yy, double ya, double aa,
                         double p0, double p1, double p2) nogil:
    """To the upper triangle of a variable's block, and to its gradient."""
    h[0], h[1], h[2], h[4], h[5], h[8] = h[0] + xx, h[1] + xy, h[2] + xa, h[4] + yy, h[5] + ya, h[8] + aa
    b[0], b[1], b[2] = b[0] + p0, b[1] + p1, b[2] + p2


def linearize_factors(
    const double[:, ::1] values, const unsigned char[::1] roles, const unsigned char[::1] kinds,
    const int[:, ::1] pairs, const double[:, ::1] measurements, const double[:, ::1] turns,
    const double[:, :, ::1] information, const double[::1] softness, bint measured_levers, bint cost_only,
    double[:, :, ::1] diagonal, double[:, :, ::1] off_diagonal, double[:, ::1] gradient, double[::1] chi2,
):
    cdef double[::1] headings = np.empty(2 * values.shape[0])
    cdef Py_ssize_t e, i, j, k
    cdef double cost = 0, weight, p0, p1, p2, a, b, w00, w01, w02, w11, w12, w22, t0, t1, t2
    cdef Residual r
    # Plain pointers leave the registers to the arithmetic.
    cdef const double* poses = &values[0, 0]
    cdef const int* ends = &pairs[0, 0]
    cdef const double* measured = &measurements[0, 0]
    cdef const double* turned = &turns[0, 0]
    cdef const double* weights = &information[0, 0, 0]
    cdef double* own = &diagonal[0, 0, 0]
    cdef double* shared = &off_diagonal[0, 0, 0]
    cdef double* pulls = &gradient[0, 0]
    cdef const double* o
    cdef double* h
    with nogil:
        for i in range(values.shape[0]):
            a = poses[3 * i + 2]
            headings[2 * i], headings[2 * i + 1] = cos(a), sin(a)
        if not cost_only:
            memset(own, 0, values.shape[0] * 9 * sizeof(double))
            memset(pulls, 0, values.shape[0] * 3 * sizeof(double))
        for e in range(pairs.shape[0]):
            i, j, o = ends[2 * e], ends[2 * e + 1], weights + 9 * e
            r = residual_of(
                kinds[e], poses + 3 * i, &headings[2 * i], poses + 3 * j, measured + 3 * e, turned + 2 * e, o,
                measured_levers,
            )
            if softness[e] > 0:
                weight = 1 / (1 + softness[e] * r.chi2)
                cost += log1p(softness[e] * r.chi2) / softness[e]
            else:
                weight = 1
                cost += r.chi2
            if cost_only:
                continue

            chi2[e] = r.chi2
            p0, p1, p2 = weight * (r.j00 * r.p0 + r.j10 * r.p1), weight * (r.j01 * r.p0 + r.j11 * r.p1), weight * r.p2
            a, b = weight * (o[0] * r.j00 + o[1] * r.j10), weight * (o[1] * r.j00 + o[4] * r.j10)
            w00, w01 = r.j00 * a + r.j10 * b, r.j01 * a + r.j11 * b
            w11 = weight * (r.j01 * (o[0] * r.j01 + o[1] * r.j11) + r.j11 * (o[1] * r.j01 + o[4] * r.j11))
            w02, w12 = weight * (r.j00 * o[2] + r.j10 * o[5]), weight * (r.j01 * o[2] + r.j11 * o[5])
            w22 = weight * o[8]
            add_end(own + 9 * j, pulls + 3 * j, w00, w01, w02, w11, w12, w22, p0, p1, p2)
            h = shared + 9 * e
            if kinds[e] == PRIOR:
                memset(h, 0, 9 * sizeof(double))
                continue
            t0, t1, t2 = w02 - r.dy * w00 + r.dx * w01, w12 - r.dy * w01 + r.dx * w11, w22 - r.dy * w02 + r.dx * w12
            h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7], h[8] = -w00, -w01, -w02, -w01, -w11, -w12, -t0, -t1, -t2
            add_end(
                own + 9 * i, pulls + 3 * i, w00, w01, t0, w11, t1, t2 - r.dy * t0 + r.dx * t1,
                -p0, -p1, -(p2 - r.dy * p0 + r.dx * p1),
            )
        for i in range(0 if cost_only else values.shape[0]):
            h = own + 9 * i
            h[3], h[6], h[7] = h[1], h[2], h[5]
            if roles[i] == FIXED:
                memset(h, 0, 9 * sizeof(double))
                for k in range(3):
                    h[4 * k], pulls[3 * i + k] = 1, 0
            elif roles[i] == LANDMARK:
                h[8] = 1
    return cost


def find_carriers(int count, const unsigned char[::1] kinds, const int[:, ::1] pairs):
    carriers_array = np.arange(count, dtype=np.intc)
    cdef int[::1] carriers = carriers_array
    cdef Py_ssize_t e
    for e in range(pairs.shape[0]):
        if not (0 <= pairs[e, 0] < count and 0 <= pairs[e, 1] < count):
            raise ValueError("a factor names a row that the graph lacks")
        if kinds[e] == POSITION or kinds[e] == RANGE_BEARING:
            carriers[pairs[e, 1]] = pairs[e, 0]
    return carriers_array


def retract(const double[:, ::1] values, const double[:, ::1] step, double share, const int[::1] carriers):
    moved_array = np.empty((values.shape[0], 3))
    cdef double[:, ::1] moved = moved_array
    cdef Py_ssize_t i
    cdef double half, ahead, aside
    with nogil:
        for i in range(values.shape[0]):
            half = share * step[carriers[i], 2] / 2
            if fabs(half) < 1e-3:
                ahead, aside = share * (1 - half * half * 2 / 3), share * half
            else:
                aside = sin(half)
                ahead, aside = share * aside * cos(half) / half, share * aside * aside / half
            moved[i, 0] = values[i, 0] + ahead * step[i, 0] - aside * step[i, 1]
            moved[i, 1] = values[i, 1] + aside * step[i, 0] + ahead * step[i, 1]
            moved[i, 2] = wrap(values[i, 2] + share * step[i, 2]) if step[i, 2] != 0 else values[i, 2]
    return moved_array
