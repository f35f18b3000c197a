# A lidar's ranges as points in the base frame. A scan takes a few microseconds, too short to give up the GIL for.

cdef enum:
    BLOCK = 1 << 14  # hits


cdef class Beams:
    cdef double nearest, farthest, open_length
    cdef double turns[6]
    cdef double mount[6]
    cdef Py_ssize_t margin, used, room, aimed
    cdef double* directions  # the cosine and sine of the first `aimed` beams
    cdef object points, phases, nothing
    cdef float* point_data
    cdef float* phase_data

    def __init__(self):
        self.nothing, self.room = np.empty((0, 2), np.float32), -1

    def __dealloc__(self):
        free(self.directions)

    def aim(self, double angle_min, double angle_increment, mount, double nearest, double farthest, Py_ssize_t margin,
            double open_length):
        self.turns = [cos(angle_min), sin(angle_min), cos(angle_increment), sin(angle_increment),
                      cos(margin * angle_increment), sin(margin * angle_increment)]
        self.mount, self.nearest, self.farthest, self.margin, self.open_length = mount, nearest, farthest, margin, open_length
        self.aimed = 0

    cdef int find_directions(self, Py_ssize_t count) except -1:
        cdef double c = self.turns[0], s = self.turns[1], step_c = self.turns[2], step_s = self.turns[3]
        cdef Py_ssize_t index
        self.directions = <double*> grown(self.directions, 2 * count * sizeof(double))
        for index in range(count):
            self.directions[2 * index], self.directions[2 * index + 1] = c, s
            c, s = c * step_c - s * step_s, s * step_c + c * step_s
        self.aimed = count
        return 0

    cdef int make_room(self, Py_ssize_t count) except -1:
        """Many scans are views of one block, which is much cheaper than an array each. Blocks grow from the first scan's size."""
        cdef Py_ssize_t room = max(count, min(2 * self.room, <Py_ssize_t> BLOCK))
        self.points, self.phases = np.empty((room, 2), np.float32), np.empty(room, np.float32)
        self.point_data = <float*> data_of(self.points, b"f", 2, &self.room)
        self.phase_data = <float*> data_of(self.phases, b"f", 1, &self.room)
        self.used = 0
        return 0

    def project(self, beams):
        cdef Py_ssize_t count, index, hits = 0, opens = 0, run = 0
        cdef const float* ranges = <const float*> data_of(beams, b"f", 1, &count)
        if self.used + count > self.room:
            self.make_room(count)
        if count > self.aimed:
            self.find_directions(count)
        cdef const double* directions = self.directions
        cdef float* found = self.point_data + 2 * self.used
        cdef float* phases = self.phase_data + self.used
        cdef double back_c = self.turns[4], back_s = self.turns[5], nearest = self.nearest, farthest = self.farthest
        cdef double xx = self.mount[0], xy = self.mount[1], x0 = self.mount[2]
        cdef double yx = self.mount[3], yy = self.mount[4], y0 = self.mount[5]
        cdef double middle = 0.5 * (count - 1), per_beam = 1.0 / max(count - 1, 1), length, x, y, c, s
        for index in range(count):
            length, c, s = ranges[index], directions[2 * index], directions[2 * index + 1]
            run = run + 1 if length >= farthest else 0
            if length > 0 and nearest <= length < farthest:
                x, y = length * c, length * s
                found[2 * hits], found[2 * hits + 1] = x0 + xx * x + xy * y, y0 + yx * x + yy * y
                phases[hits] = (index - middle) * per_beam
                hits += 1
            elif run > 2 * self.margin:  # these go backward from the end of the scan's room
                x, y = self.open_length * (c * back_c + s * back_s), self.open_length * (s * back_c - c * back_s)
                opens += 1
                found[2 * (count - opens)], found[2 * (count - opens) + 1] = x0 + xx * x + xy * y, y0 + yx * x + yy * y
        open_ends = self.points[self.used + count - opens : self.used + count][::-1].copy() if hits and opens else self.nothing
        own = slice(self.used, self.used + hits)
        self.used += hits
        return self.points[own], self.phases[own], open_ends
