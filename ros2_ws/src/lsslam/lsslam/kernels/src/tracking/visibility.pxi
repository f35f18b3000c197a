# What one scan says about another's points: it hit them too, or looked straight through them.

cdef enum:
    SECTORS = 720
    WIDEST_GAP = 8  # sectors; in a wider one the beams returned nothing, which proves nothing
    RUN = 64  # points that are turned into bearings at once, in a loop that the compiler vectorizes


cdef inline void to_polar(const float* points, Py_ssize_t width, int count, const float* pose, float* ranges, int* sectors) nogil:
    """`pose` is x, y, cosine and sine. Bearings are measured along a diamond, which needs no arc tangent."""
    cdef float xs[RUN]
    cdef float ys[RUN]
    cdef float x, y, turn
    cdef int i
    for i in range(count):
        xs[i], ys[i] = points[width * i], points[width * i + 1]
    for i in range(count):
        x, y = pose[2] * xs[i] - pose[3] * ys[i] + pose[0], pose[3] * xs[i] + pose[2] * ys[i] + pose[1]
        turn = 2 - copysignf(1 + x / (fabsf(x) + fabsf(y) + <float> 1e-12), y)
        ranges[i], sectors[i] = sqrtf(x * x + y * y), <int> (turn * <float> (SECTORS // 4))
    for i in range(count):
        sectors[i] *= <unsigned int> sectors[i] < SECTORS


cdef class Outline:
    # For each sector, the least and greatest range of the pairs of neighboring hits that span it; else (1e30, 0).
    cdef float spans[SECTORS][2]
    cdef double x, y

    def __init__(self, points, (float, float) origin):
        cdef Py_ssize_t total, first = 0
        cdef const float* hits = <const float*> data_of(points, b"f", 2, &total)
        cdef float[4] pose = [-origin[0], -origin[1], 1, 0]
        cdef float ranges[RUN]
        cdef int sectors[RUN]
        cdef float earlier = 0, low, high
        cdef int i, k, span, index, count, before = -SECTORS // 2
        self.x, self.y = origin
        with nogil:
            for k in range(SECTORS):
                self.spans[k][0], self.spans[k][1] = 1e30, 0
            while first < total:
                count = min(total - first, <Py_ssize_t> RUN)
                to_polar(hits + 2 * first, 2, count, pose, ranges, sectors)
                for i in range(count):
                    span = before - sectors[i]
                    span += SECTORS * ((span < -(SECTORS // 2)) - (span >= SECTORS // 2))
                    if first + i == 0 or span > WIDEST_GAP or span < -WIDEST_GAP:
                        span, earlier = 0, ranges[i]
                    low, high = min(ranges[i], earlier), max(ranges[i], earlier)
                    for k in range(sectors[i] + min(span, 0) - 1, sectors[i] + max(span, 0) + 2):
                        index = k if <unsigned int> k < SECTORS else (k + SECTORS) % SECTORS
                        self.spans[index][0] = min(self.spans[index][0], low)
                        self.spans[index][1] = max(self.spans[index][1], high)
                    before, earlier = sectors[i], ranges[i]
                first += RUN


cdef wide add_votes(const float* rows, Py_ssize_t width, Py_ssize_t total, const float* pose, const float* spans, float margin,
                    int* votes, int* tally) nogil:
    """Those of one viewpoint. `tally` counts the hits and the passes."""
    cdef float ranges[RUN]
    cdef int sectors[RUN]
    cdef float lows[RUN]
    cdef float highs[RUN]
    cdef int i, count, is_passed, is_hit, hit = 0, passed = 0
    cdef Py_ssize_t first = 0
    while first < total:
        count = min(total - first, <Py_ssize_t> RUN)
        to_polar(rows + width * first, width, count, pose, ranges, sectors)
        for i in range(count):
            lows[i], highs[i] = spans[2 * sectors[i]], spans[2 * sectors[i] + 1]
        for i in range(count):
            is_passed = (highs[i] > 0) & (ranges[i] < lows[i] - margin)
            is_hit = (ranges[i] >= lows[i] - margin) & (ranges[i] < highs[i] + margin)
            votes[first + i] += is_hit - is_passed
            hit, passed = hit + is_hit, passed + is_passed
        first += RUN
    tally[0], tally[1] = tally[0] + hit, tally[1] + passed


def vote_on_points(points, (double, double, double) frame_from_points, viewpoints, float margin, int[::1] votes):
    cdef Py_ssize_t total, width = points.shape[1]
    cdef const float* rows = <const float*> data_of(points, b"f", max(width, 2), &total)
    cdef float pose[4]
    cdef double x, y, yaw
    cdef int[2] tally = [0, 0]
    cdef Outline outline
    if votes.shape[0] != total:
        raise ValueError("the arrays differ in length")
    for outline, (x, y, yaw) in viewpoints:
        if outline is None:
            raise TypeError("a viewpoint needs an outline")
        x, y = frame_from_points[0] - x, frame_from_points[1] - y
        pose[0], pose[1] = cos(yaw) * x + sin(yaw) * y - outline.x, cos(yaw) * y - sin(yaw) * x - outline.y
        pose[2], pose[3] = cos(frame_from_points[2] - yaw), sin(frame_from_points[2] - yaw)
        with nogil:
            add_votes(rows, width, total, pose, outline.spans[0], margin, &votes[0], tally)
    return tally[0], tally[1]


def drop_near_vacated(float[:, ::1] samples, const int[::1] votes, const float[:, ::1] earlier, const int[::1] earlier_votes,
                      (double, double, double) samples_from_earlier, float reach):
    cdef float cosine = cos(samples_from_earlier[2]), sine = sin(samples_from_earlier[2]), x, y
    cdef Py_ssize_t i, k
    if votes.shape[0] != samples.shape[0] or earlier_votes.shape[0] != earlier.shape[0]:
        raise ValueError("the arrays differ in length")
    with nogil:
        for k in range(1, earlier.shape[0]):
            if earlier_votes[k] < 0 and earlier_votes[k - 1] < 0:
                x = cosine * earlier[k, 0] - sine * earlier[k, 1] + samples_from_earlier[0]
                y = sine * earlier[k, 0] + cosine * earlier[k, 1] + samples_from_earlier[1]
                for i in range(samples.shape[0]):
                    if votes[i] == 0 and (samples[i, 0] - x) ** 2 + (samples[i, 1] - y) ** 2 < reach * reach:
                        samples[i, 4] = 0
