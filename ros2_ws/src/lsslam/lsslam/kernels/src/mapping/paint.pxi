# Adds one scan's votes to a grid of log-odds, and reads the map off such grids.

cdef enum:
    FADE_VOTE = -128
    CHUNK = 32  # cells that are skipped at once where none has a vote

FADE = FADE_VOTE


cdef inline bint clip(double start, double change, int side, double* enter, double* leave) nogil:
    """Narrow a segment's parameter range to where one coordinate is between 0 and `side`."""
    cdef double a, b
    if change == 0:
        return 0 <= start < side
    a, b = -start / change, (side - start) / change
    enter[0], leave[0] = max(enter[0], min(a, b)), min(leave[0], max(a, b))
    return enter[0] <= leave[0]


cdef inline double inside(double coordinate, int side) nogil:
    return min(max(coordinate, 0.0), side - 1e-6)


cdef inline void draw_line(
    signed char* votes, Py_ssize_t u_step, Py_ssize_t v_step, double u0, double v0, double u1, double v1, signed char vote
) nogil:
    """Mark both ends, and between them the cell that the line is in at the middle of each step along u."""
    cdef long long v, slope
    cdef Py_ssize_t first, last, u
    cdef double exact_slope
    if u0 > u1:
        u0, v0, u1, v1 = u1, v1, u0, v0
    first, last = <Py_ssize_t> u0, <Py_ssize_t> u1
    votes[first * u_step + <Py_ssize_t> v0 * v_step] = vote
    votes[last * u_step + <Py_ssize_t> v1 * v_step] = vote
    if last - first > 1:
        exact_slope = (v1 - v0) / (u1 - u0)
        # Fixed point with 40 bits of fraction. Both casts round toward zero, so v stays between the two ends.
        v = <long long> ((v0 + (first + 1.5 - u0) * exact_slope) * 1099511627776.0)
        slope = <long long> (exact_slope * 1099511627776.0)
        votes += (first + 1) * u_step
        for u in range(first + 1, last):
            votes[(v >> 40) * v_step] = vote
            votes += u_step
            v += slope


cdef inline void add_votes(
    signed char* cells, const signed char* votes, Py_ssize_t count, short lowest, short highest, short fading
) nogil:
    cdef short old, vote, new, faded
    cdef Py_ssize_t i
    for i in range(count):
        old, vote = cells[i], votes[i]
        new = old + vote
        new = lowest if new < lowest else new
        new = highest if new > highest else new
        new = -1 if (new == 0) & (vote != 0) else new
        faded = old - fading
        faded = 0 if faded < 0 else faded
        faded = old if old < faded else faded
        cells[i] = <signed char> (faded if vote == FADE_VOTE else new)


cdef wide add_rows(signed char* cells, Py_ssize_t cell_stride, Py_ssize_t room, const signed char* votes, Py_ssize_t stride,
                   Py_ssize_t height, short lowest, short highest, short fading) nogil:
    """`stride` is a multiple of CHUNK, and a row of `cells` goes on for `room`."""
    cdef unsigned long long words[4]  # a chunk
    cdef Py_ssize_t row, k, column
    for row in range(height):
        for k in range(stride // CHUNK):
            column = k * CHUNK
            memcpy(words, votes + column, CHUNK)
            if not words[0] | words[1] | words[2] | words[3]:
                continue
            if column + CHUNK <= room:
                add_votes(cells + column, votes + column, CHUNK, lowest, highest, fading)
            else:
                add_votes(cells + column, votes + column, room - column, lowest, highest, fading)
        cells, votes = cells + cell_stride, votes + stride


def paint_rays(const double[:, ::1] rays, pose, double scale, rules, signed char[:, ::1] odds, box):
    cdef double x, y, yaw, x0, y0, x1, y1, dx, dy, enter, leave
    cdef short lowest, highest, fading
    cdef int left, bottom, width, height
    cdef Py_ssize_t k
    x, y, yaw = pose
    lowest, highest, fading = rules
    left, bottom, width, height = box
    if rays.shape[1] != 5:
        raise ValueError("rays must be (N, 5)")
    if not (0 <= left < left + width <= odds.shape[1] and 0 <= bottom < bottom + height <= odds.shape[0]):
        raise ValueError("the box must lie within the grid")
    cdef double c = scale * cos(yaw), s = scale * sin(yaw)
    cdef Py_ssize_t stride = (width + CHUNK - 1) // CHUNK * CHUNK
    cdef signed char* votes = <signed char*> calloc(height, stride)
    if not votes:
        raise MemoryError
    with nogil:
        for k in range(rays.shape[0]):
            if rays[k, 4] == 0:
                continue
            x0, y0 = x + c * rays[k, 0] - s * rays[k, 1], y + s * rays[k, 0] + c * rays[k, 1]
            x1, y1 = x + c * rays[k, 2] - s * rays[k, 3], y + s * rays[k, 2] + c * rays[k, 3]
            dx, dy, enter, leave = x1 - x0, y1 - y0, 0, 1
            if not fabs(dx) + fabs(dy) < 1e9:
                continue
            if min(x0, x1, y0, y1) < 0 or max(x0, x1) >= width - 1 or max(y0, y1) >= height - 1:
                if not (clip(x0, dx, width, &enter, &leave) and clip(y0, dy, height, &enter, &leave)):
                    continue
                x0, x1 = inside(x0 + enter * dx, width), inside(x0 + leave * dx, width)
                y0, y1 = inside(y0 + enter * dy, height), inside(y0 + leave * dy, height)
            if fabs(x1 - x0) >= fabs(y1 - y0):
                draw_line(votes, 1, stride, x0, y0, x1, y1, <signed char> rays[k, 4])
            else:
                draw_line(votes, stride, 1, y0, x0, y1, x1, <signed char> rays[k, 4])

        add_rows(&odds[bottom, left], odds.shape[1], odds.shape[1] - left, votes, stride, height, lowest, highest, fading)
        free(votes)


def classify(
    const signed char[::1] returns, const signed char[::1] silences, signed char occupied_above, signed char[::1] cells
):
    cdef Py_ssize_t i, count = cells.shape[0]
    cdef signed char seen, guessed, cell
    if returns.shape[0] != count or silences.shape[0] != count:
        raise ValueError("all three must have the same size")
    cdef const signed char* first = &returns[0]
    cdef const signed char* second = &silences[0]
    cdef signed char* out = &cells[0]
    with nogil:
        for i in range(count):
            seen, guessed = first[i], second[i]
            cell = 0 if (seen < 0) | (guessed < 0) else -1
            out[i] = 100 if (seen >= 0) & (<short> seen + guessed > occupied_above) else cell
