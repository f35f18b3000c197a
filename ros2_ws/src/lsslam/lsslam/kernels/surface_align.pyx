# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, legacy_implicit_noexcept=True
# distutils: extra_compile_args = -O3 -fno-math-errno
"""A hash table of small surface patches, and point-to-line Gauss-Newton against it.

The table is (buckets, 4, 8) float32 with a power of two of buckets. A patch holds its cell's key and the tick at
which it was last seen (both int32), its weight, its normal (zero for a blob), its mean point from the cell's
centre, and its variance. Patches last seen before `oldest` count as absent.
"""

from libc.math cimport M_PI, cos, fabs, floor, fmax, remainder, sin, sqrt
from libc.stdlib cimport free, malloc


cdef struct Patch:
    unsigned int key
    int seen
    float weight, nx, ny, x, y, variance


cdef struct Row:
    float jx, jy, jt, px, py, phase, residual, weight


cdef inline unsigned int key_of(long long column, long long row) nogil:
    return <unsigned int> ((column & 0xFFFF) | ((row & 0xFFFF) << 16))


cdef inline Patch* bucket_of(Patch* table, unsigned int mask, unsigned int key) nogil:
    return table + 4 * (((key >> 16) * 7919u + (key & 0xFFFF)) & mask)


cdef inline void add_hit(Patch* table, unsigned int mask, double cell, double x, double y, float nx, float ny,
                         float weight, float gate, int tick, int oldest) nogil:
    cdef long long column = <long long> floor(x / cell), row = <long long> floor(y / cell), a, b
    cdef Patch* bucket
    cdef Patch* patch
    cdef Patch* spare
    cdef unsigned int key
    cdef float dx, dy, share, miss, least, length, reach = 1 / (2.25 * cell * cell)
    cdef bint is_blob = nx == 0 and ny == 0
    cdef int way
    for b in range(row - 1, row + 2):
        for a in range(column - 1, column + 2):
            dx, dy = x - (a + 0.5) * cell, y - (b + 0.5) * cell
            share = weight * (1 - (dx * dx + dy * dy) * reach)
            if share <= 0:
                continue
            key = key_of(a, b)
            bucket = bucket_of(table, mask, key)
            patch, spare, least = NULL, bucket, 9 * gate * gate if is_blob else gate * gate
            for way in range(4):
                if bucket[way].seen < spare.seen or (bucket[way].seen == spare.seen and bucket[way].weight < spare.weight):
                    spare = bucket + way
                if bucket[way].key != key or bucket[way].seen < oldest:
                    continue
                if is_blob:
                    if bucket[way].nx != 0 or bucket[way].ny != 0:
                        continue
                    miss = (dx - bucket[way].x) * (dx - bucket[way].x) + (dy - bucket[way].y) * (dy - bucket[way].y)
                else:
                    if bucket[way].nx * nx + bucket[way].ny * ny < 0.88:
                        continue
                    miss = bucket[way].nx * (dx - bucket[way].x) + bucket[way].ny * (dy - bucket[way].y)
                    miss *= miss
                if miss < least:
                    patch, least = bucket + way, miss
            if patch == NULL:
                spare[0] = Patch(key, tick, share, nx, ny, dx, dy, 0)
                continue
            patch.seen = tick
            patch.weight += share
            share /= patch.weight
            patch.variance = (1 - share) * (patch.variance + share * least)
            patch.x += share * (dx - patch.x)
            patch.y += share * (dy - patch.y)
            if not is_blob:
                patch.nx += share * (nx - patch.nx)
                patch.ny += share * (ny - patch.ny)
                length = 1 / sqrt(patch.nx * patch.nx + patch.ny * patch.ny)
                patch.nx *= length
                patch.ny *= length


def insert(float[:, :, ::1] table, double cell, const float[:, ::1] samples, (double, double, double) pose,
           float gate, float far, int tick, int oldest):
    """Average samples into the patches within 1.5 cells that face the same way and lie within `gate`.

    Gaps between neighbours on one line are filled. A sample at range r counts 1 / (1 + (r / far)^2).
    """
    cdef Patch* patches = <Patch*> &table[0, 0, 0]
    cdef unsigned int mask = table.shape[0] - 1
    cdef double cosine = cos(pose[2]), sine = sin(pose[2]), x, y, dx, dy, gap
    cdef float nx, ny, weight
    cdef Py_ssize_t i
    cdef int step, steps
    with nogil:
        for i in range(samples.shape[0]):
            if not samples[i, 4] > 0:
                continue
            x = cosine * samples[i, 0] - sine * samples[i, 1] + pose[0]
            y = sine * samples[i, 0] + cosine * samples[i, 1] + pose[1]
            nx, ny = cosine * samples[i, 2] - sine * samples[i, 3], sine * samples[i, 2] + cosine * samples[i, 3]
            weight = samples[i, 4] / (1 + (samples[i, 0] * samples[i, 0] + samples[i, 1] * samples[i, 1]) / (far * far))
            add_hit(patches, mask, cell, x, y, nx, ny, weight, gate, tick, oldest)
            if i + 1 == samples.shape[0] or not samples[i + 1, 4] > 0:
                continue
            dx, dy = samples[i + 1, 0] - samples[i, 0], samples[i + 1, 1] - samples[i, 1]
            gap = sqrt(dx * dx + dy * dy)
            if (1.5 * cell < gap < 15 * cell and samples[i, 2] * samples[i + 1, 2] + samples[i, 3] * samples[i + 1, 3] > 0.98
                    and fabs(samples[i, 2] * dx + samples[i, 3] * dy) < 0.7 * gate):
                steps = <int> (gap / (1.5 * cell)) + 1
                dx, dy = (cosine * dx - sine * dy) / steps, (sine * dx + cosine * dy) / steps
                for step in range(1, steps):
                    add_hit(patches, mask, cell, x + step * dx, y + step * dy, nx, ny, 0.1 * weight, gate, tick, oldest)


cdef inline void accumulate(const Row* rows, Py_ssize_t count, double* system) nogil:
    """Fill the 4 x 5 array [H | g]."""
    cdef double sums[20]
    cdef double j[5]
    cdef Py_ssize_t i
    cdef int a, b
    for a in range(20):
        sums[a] = 0
    for i in range(count):
        j[0], j[1], j[2], j[3], j[4] = rows[i].jx, rows[i].jy, rows[i].jt, rows[i].jt * rows[i].phase, rows[i].residual
        for a in range(4):
            for b in range(a, 5):
                sums[5 * a + b] += rows[i].weight * j[a] * j[b]
    for a in range(4):
        for b in range(5):
            system[5 * a + b] = sums[5 * a + b] if b >= a else sums[5 * b + a]


cdef inline bint drop_sliding(Row* rows, Py_ssize_t count, const double* system, float slide) nogil:
    """If the pose has a weak direction, take it out of each row whose point would only slide along its surface."""
    cdef double total = system[0] + system[6], lever = sqrt(system[12] / total + 0.25)
    cdef double xx = system[0] + 1e-9 * total, xy = system[1], xt = system[2] / lever
    cdef double yy = system[6] + 1e-9 * total, yt = system[7] / lever, tt = system[12] / (lever * lever) + 1e-9 * total
    cdef double axx = yy * tt - yt * yt, axy = xt * yt - xy * tt, axt = xy * yt - xt * yy
    cdef double ayy = xx * tt - xt * xt, ayt = xy * xt - xx * yt, att = xx * yy - xy * xy
    cdef double x, y, t, length, along, mx, my
    cdef Py_ssize_t i
    # Inverse iteration, by the adjugate, from its strongest column.
    x, y, t = axx, axy, axt
    if ayy > axx and ayy > att:
        x, y, t = axy, ayy, ayt
    elif att > axx:
        x, y, t = axt, ayt, att
    for i in range(3):
        x, y, t = axx * x + axy * y + axt * t, axy * x + ayy * y + ayt * t, axt * x + ayt * y + att * t
        length = 1 / sqrt(x * x + y * y + t * t)
        x, y, t = x * length, y * length, t * length
    if not xx * x * x + yy * y * y + tt * t * t + 2 * (xy * x * y + xt * x * t + yt * y * t) < 0.5 * slide * slide * total:
        return False
    for i in range(count):
        along = rows[i].jx * x + rows[i].jy * y + rows[i].jt * t / lever
        mx, my = x - rows[i].py * t / lever, y + rows[i].px * t / lever
        if along * along < slide * slide * (mx * mx + my * my):
            rows[i].jx -= along * x
            rows[i].jy -= along * y
            rows[i].jt -= along * t * lever
    return True


cdef inline void solve(double* system, double* step) nogil:
    cdef int a, b, c
    cdef double factor
    for a in range(4):
        for b in range(a + 1, 4):
            factor = system[5 * b + a] / system[6 * a]
            for c in range(a, 5):
                system[5 * b + c] -= factor * system[5 * a + c]
    for a in range(3, -1, -1):
        factor = -system[5 * a + 4]
        for b in range(a + 1, 4):
            factor -= system[5 * a + b] * step[b]
        step[a] = factor / system[6 * a]


def align(const float[:, :, ::1] table, double cell, int oldest, const float[:, ::1] samples,
          (double, double, double) start, (double, double, double) prior, (double, double, double, double) sigmas,
          float noise, float far, float slide, int iterations, double[:, ::1] system):
    """Fit the pose, and a twist: a further turn of each sample by twist * phase.

    The loss is Cauchy's, wide in the first two iterations. `sigmas` hold x, y and yaw to `prior` and the twist to zero.
    `system` receives [H | g] of the samples alone, for steps in the samples' frame.
    Returns x, y, yaw, twist, and the share of the weighted samples that fit.
    """
    cdef Py_ssize_t i, count, total = samples.shape[0]
    cdef Row* rows = <Row*> malloc((2 * total + 1) * sizeof(Row))
    if rows == NULL:
        raise MemoryError
    cdef Patch* patches = <Patch*> &table[0, 0, 0]
    cdef Patch* bucket
    cdef Patch* patch
    cdef unsigned int key, mask = table.shape[0] - 1
    cdef double x = start[0], y = start[1], yaw = start[2], twist = 0, u, v, scale = 1 / cell
    cdef double work[20]
    cdef double step[4]
    cdef double error[4]
    cdef double stiffness[4]
    cdef float cosine, sine, px, py, nx, ny, dx, dy, ex, ey, turn, miss, least, variance, weight, width
    cdef float usable = 0, fitting = 0
    cdef long long column, row
    cdef int iteration, way
    cdef bint is_blob
    stiffness[0], stiffness[1], stiffness[2], stiffness[3] = sigmas[0], sigmas[1], sigmas[2], sigmas[3]
    with nogil:
        for way in range(4):
            stiffness[way] = 1 / (stiffness[way] * stiffness[way])
        for iteration in range(iterations):
            cosine, sine = cos(yaw), sin(yaw)
            width = 64 if iteration == 0 else 16 if iteration == 1 else 5
            count = 0
            usable = fitting = 0
            for i in range(total):
                if not samples[i, 4] > 0:
                    continue
                usable += 1
                turn = twist * samples[i, 5]
                px, py = samples[i, 0] - turn * samples[i, 1], samples[i, 1] + turn * samples[i, 0]
                u, v = (cosine * px - sine * py + x) * scale, (sine * px + cosine * py + y) * scale
                column, row = <long long> (u + 1073741824.0) - 1073741824, <long long> (v + 1073741824.0) - 1073741824
                dx, dy = (u - column - 0.5) * cell, (v - row - 0.5) * cell
                nx, ny = cosine * samples[i, 2] - sine * samples[i, 3], sine * samples[i, 2] + cosine * samples[i, 3]
                is_blob = nx == 0 and ny == 0
                key = key_of(column, row)
                bucket = bucket_of(patches, mask, key)
                patch, least = NULL, 1e9
                for way in range(4):
                    if bucket[way].key != key or bucket[way].seen < oldest:
                        continue
                    ex, ey = dx - bucket[way].x, dy - bucket[way].y
                    if bucket[way].nx == 0 and bucket[way].ny == 0:
                        if not is_blob:
                            continue
                        miss = ex * ex + ey * ey
                    elif is_blob or bucket[way].nx * nx + bucket[way].ny * ny > 0.8:
                        miss = bucket[way].nx * ex + bucket[way].ny * ey
                        miss *= miss
                    else:
                        continue
                    miss += 4 * noise * noise / (1 + bucket[way].weight)
                    if miss < least:
                        patch, least = bucket + way, miss
                if patch == NULL:
                    continue
                ex, ey = dx - patch.x, dy - patch.y
                ex, ey = cosine * ex + sine * ey, cosine * ey - sine * ex
                variance = noise * noise * (1 + (px * px + py * py) / (far * far))
                variance = variance * (<float> 0.5 + <float> 0.5 / samples[i, 4] + 1 / (1 + patch.weight)) + patch.variance
                if patch.nx == 0 and patch.ny == 0:
                    variance = 2 * variance + <float> 0.0004
                    miss = ex * ex + ey * ey
                    weight = 1 / (variance + miss / width)
                    rows[count] = Row(1, 0, -py, px, py, samples[i, 5], ex, weight)
                    rows[count + 1] = Row(0, 1, px, px, py, samples[i, 5], ey, weight)
                    count += 2
                else:
                    nx, ny = cosine * patch.nx + sine * patch.ny, cosine * patch.ny - sine * patch.nx
                    ex = nx * ex + ny * ey
                    miss = ex * ex
                    weight = (<float> 0.3 if is_blob else 1) / (variance + miss / width)
                    rows[count] = Row(nx, ny, px * ny - py * nx, px, py, samples[i, 5], ex, weight)
                    count += 1
                fitting += miss < 6 * variance
            accumulate(rows, count, work)
            if count and drop_sliding(rows, count, work, slide):
                accumulate(rows, count, work)
            for i in range(20):
                system[i // 5, i % 5] = work[i]
            error[0] = cosine * (x - prior[0]) + sine * (y - prior[1])
            error[1] = cosine * (y - prior[1]) - sine * (x - prior[0])
            error[2], error[3] = remainder(yaw - prior[2], 2 * M_PI), twist
            for way in range(4):
                work[6 * way] += stiffness[way]
                work[5 * way + 4] += stiffness[way] * error[way]
            solve(work, step)
            u = fabs(step[0]) + fabs(step[1]) + 4 * fabs(step[2]) + fabs(step[3])
            if not u < 100:
                break
            x += cosine * step[0] - sine * step[1]
            y += sine * step[0] + cosine * step[1]
            yaw += step[2]
            twist += step[3]
            if iteration >= 2 and u < 0.06 * noise:
                break
    free(rows)
    return x, y, yaw, twist, fitting / fmax(usable, 1)
