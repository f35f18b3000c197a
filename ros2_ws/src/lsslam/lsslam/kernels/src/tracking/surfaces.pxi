# A hash table of small surface patches, and how samples go into it.
#
# The table is (buckets, 8, 4) float32, with a power of two of buckets, and a bucket has a lane for each of four patches.
# A patch holds two int32: its cell's key, and twice the tick at which it was last seen, plus one if it was also seen
# just before. Then come its weight, its normal (zero for a blob), its mean point from the cell's center, and its
# variance. Patches last seen before the tick `oldest` count as absent.

cdef struct Bucket:
    int key[4]
    int seen[4]
    float weight[4]
    float nx[4]
    float ny[4]
    float x[4]
    float y[4]
    float variance[4]


cdef struct Surfaces:
    Bucket* buckets
    unsigned int mask
    int oldest
    double cell
    float far
    bint is_dynamic


cdef struct Hit:
    double x, y
    float nx, ny, weight
    long long column, row


cdef inline unsigned int key_of(long long column, long long row) nogil:
    return <unsigned int> ((column & 0xFFFF) | ((row & 0xFFFF) << 16))


cdef inline Bucket* bucket_of(const Surfaces* surfaces, unsigned int key) nogil:
    return surfaces.buckets + (((key >> 16) * 7919u + (key & 0xFFFF)) & surfaces.mask)


cdef inline void fetch(const Bucket* bucket) nogil:
    """Waiting for patches would take longer than all else, so they are asked for well ahead."""
    __builtin_prefetch(bucket.key)
    __builtin_prefetch(bucket.ny)


cdef inline void place_hit(const Surfaces* surfaces, Hit* hit, double x, double y, float nx, float ny, float weight) nogil:
    cdef int a, b
    hit.x, hit.y, hit.nx, hit.ny, hit.weight = x, y, nx, ny, weight
    hit.column = <long long> (x / surfaces.cell + 1e12) - <long long> 1e12
    hit.row = <long long> (y / surfaces.cell + 1e12) - <long long> 1e12
    for b in range(-1, 2):
        for a in range(-1, 2):
            fetch(bucket_of(surfaces, key_of(hit.column + a, hit.row + b)))


cdef inline int own_patch(const Bucket* bucket, int key, float dx, float dy, float nx, float ny, float gate, int oldest,
                          float* misses) nogil:
    """The lane of the patch that a hit belongs to, or 4. `misses` gets the squared distance from each."""
    cdef Floats ex = dx - load(bucket.x), ey = dy - load(bucket.y), own_x = load(bucket.nx), own_y = load(bucket.ny), miss
    cdef Ints fits = equal_ints(load_ints(bucket.key), each_int(key)) & ~below_ints(load_ints(bucket.seen), each_int(2 * oldest))
    if nx == 0 and ny == 0:
        miss = ex * ex + ey * ey
        fits = fits & equal(own_x, each(0)) & equal(own_y, each(0)) & below(miss, each(9 * gate * gate))
    else:
        miss = own_x * ex + own_y * ey
        miss = miss * miss
        fits = fits & below(each(0.88), own_x * nx + own_y * ny) & below(miss, each(gate * gate))
    store(misses, miss)
    return first_least(fits, miss)


cdef inline void add_to_patch(Bucket* bucket, int way, const float* misses, int key, float dx, float dy, float nx, float ny,
                              float share, int tick) nogil:
    """Without a patch of its own, the hit starts one in place of the stalest."""
    cdef float length
    cdef int spare = 0
    if way == 4:
        for way in range(1, 4):
            if (bucket.seen[way] < bucket.seen[spare]) | ((bucket.seen[way] == bucket.seen[spare]) & (bucket.weight[way] < bucket.weight[spare])):
                spare = way
        bucket.key[spare], bucket.seen[spare], bucket.weight[spare], bucket.variance[spare] = key, 2 * tick, share, 0
        bucket.nx[spare], bucket.ny[spare], bucket.x[spare], bucket.y[spare] = nx, ny, dx, dy
        return
    bucket.seen[way] = max(bucket.seen[way], 2 * tick + (<unsigned int> (2 * tick - 1 - bucket.seen[way]) < 4))
    bucket.weight[way] += share
    share /= bucket.weight[way]
    bucket.variance[way] = (<float> 1 - share) * (bucket.variance[way] + share * misses[way])
    bucket.x[way] += share * (dx - bucket.x[way])
    bucket.y[way] += share * (dy - bucket.y[way])
    nx, ny = bucket.nx[way] + share * (nx - bucket.nx[way]), bucket.ny[way] + share * (ny - bucket.ny[way])
    length = <float> 1.5 - <float> 0.5 * (nx * nx + ny * ny)  # one over its root, near one
    bucket.nx[way], bucket.ny[way] = nx * length, ny * length


cdef wide add_hits(const Surfaces* surfaces, const Hit* hits, int count, float gate, int tick) nogil:
    cdef float cell = surfaces.cell, reach = 1 / (2.25 * cell * cell), x, y
    cdef float[9] dx, dy, shares
    cdef unsigned int keys[9]
    cdef Bucket* buckets[9]
    cdef float misses[9][4]
    cdef int ways[9]
    cdef const Hit* hit
    cdef int i, a, b, near
    for i in range(count):
        hit, near = hits + i, 0
        x, y = hit.x - (hit.column + 0.5) * surfaces.cell, hit.y - (hit.row + 0.5) * surfaces.cell
        for b in range(-1, 2):
            for a in range(-1, 2):
                dx[near], dy[near], keys[near] = x - <float> a * cell, y - <float> b * cell, key_of(hit.column + a, hit.row + b)
                shares[near] = hit.weight * (<float> 1 - (dx[near] * dx[near] + dy[near] * dy[near]) * reach)
                near += shares[near] > 0
        for a in range(near):  # in two short loops, whose rounds the processor can overlap
            buckets[a] = bucket_of(surfaces, keys[a])
            ways[a] = own_patch(buckets[a], keys[a], dx[a], dy[a], hit.nx, hit.ny, gate, surfaces.oldest, misses[a])
        for a in range(near):
            add_to_patch(buckets[a], ways[a], misses[a], keys[a], dx[a], dy[a], hit.nx, hit.ny, shares[a], tick)


def insert_samples(float[:, :, ::1] table, double cell, const float[:, ::1] samples, (double, double, double) pose,
                   float gate, float far, int tick, int oldest):
    """Average samples into the patches within 1.5 cells that face the same way and lie within `gate`.

    Neighbors on one line go in as one if close, and the gap between them is filled if wide.
    A sample at range r counts 1 / (1 + (r / far)^2).
    """
    cdef Surfaces surfaces = [<Bucket*> &table[0, 0, 0], table.shape[0] - 1, oldest, cell, far, False]
    cdef Hit hits[32]  # eight, and those that fill one gap
    cdef double cosine = cos(pose[2]), sine = sin(pose[2]), x, y, dx, dy, gap
    cdef float nx, ny, weight
    cdef Py_ssize_t i = -1, first
    cdef int step, steps, count = 0
    with nogil:
        while i + 1 < samples.shape[0]:
            if count >= 8:
                add_hits(&surfaces, hits, count, gate, tick)
                count = 0
            first = i = i + 1
            if not samples[i, 4] > 0:
                continue
            weight, dx, dy = samples[i, 4], samples[i, 4] * samples[i, 0], samples[i, 4] * samples[i, 1]
            while (i + 1 < samples.shape[0] and samples[i + 1, 4] > 0
                   and samples[first, 2] * samples[i + 1, 2] + samples[first, 3] * samples[i + 1, 3] > 0.99
                   and fabs(samples[i + 1, 0] - samples[first, 0]) + fabs(samples[i + 1, 1] - samples[first, 1]) < 1.3 * cell):
                i += 1
                weight += samples[i, 4]
                dx += samples[i, 4] * samples[i, 0]
                dy += samples[i, 4] * samples[i, 1]
            x, y = (cosine * dx - sine * dy) / weight + pose[0], (sine * dx + cosine * dy) / weight + pose[1]
            nx, ny = cosine * samples[i, 2] - sine * samples[i, 3], sine * samples[i, 2] + cosine * samples[i, 3]
            weight /= (1 + (samples[i, 0] * samples[i, 0] + samples[i, 1] * samples[i, 1]) / (far * far))
            place_hit(&surfaces, hits + count, x, y, nx, ny, weight)
            count += 1
            if i + 1 == samples.shape[0] or not samples[i + 1, 4] > 0:
                continue
            dx, dy = samples[i + 1, 0] - samples[i, 0], samples[i + 1, 1] - samples[i, 1]
            gap = sqrt(dx * dx + dy * dy)
            if (first == i and 1.5 * cell < gap < 15 * cell and samples[i, 2] * samples[i + 1, 2] + samples[i, 3] * samples[i + 1, 3] > 0.98
                    and fabs(samples[i, 2] * dx + samples[i, 3] * dy) < 0.7 * gate):
                steps = <int> (gap / (1.5 * cell)) + 1
                dx, dy = (cosine * dx - sine * dy) / steps, (sine * dx + cosine * dy) / steps
                for step in range(1, steps):
                    place_hit(&surfaces, hits + count, x + step * dx, y + step * dy, nx, ny, 0.1 * weight)
                    count += 1
        add_hits(&surfaces, hits, count, gate, tick)
