# Gauss-Newton for a scan's path under a Gaussian prior: on grids, coarse to fine, and then on surfaces.
#
# The path's first three coefficients are the pose as seen from `center`. The prior's covariance C may be singular, so
# the path is kept as mean + C pull, and no matrix but I + H C is inverted.

cdef class Aligner:
    cdef Surfaces surfaces
    cdef Grid grids[2]
    cdef object table, grid_arrays
    cdef float slide
    cdef Row* rows
    cdef float* memory
    cdef Samples merged, described, samples
    cdef float noise, growth
    cdef Py_ssize_t capacity, count
    cdef public int drawn_levels
    cdef double center[3]
    cdef double mean[9]
    cdef double covariance[81]
    cdef double path[9]
    cdef double pull[9]
    cdef double step[9]
    cdef double pose[3]
    cdef float rounded[9]
    cdef System system
    cdef readonly double inlier_ratio, innovation
    cdef readonly bint is_degenerate, is_free_to_turn

    def __init__(self, float[:, :, ::1] table, double cell, float far, float slide):
        self.table, self.slide, self.grid_arrays = table, slide, [None, None]
        self.surfaces = [<Bucket*> &table[0, 0, 0], table.shape[0] - 1, 1, cell, far, False]

    def __dealloc__(self):
        free(self.rows)
        free(self.memory)

    def use_patches(self, int oldest, bint is_dynamic):
        self.surfaces.oldest, self.surfaces.is_dynamic = oldest, is_dynamic

    def use_grid(self, unsigned int level, const float[:, ::1] grid, (double, double) corner, double cell):
        self.grid_arrays[level & 1] = grid
        self.grids[level & 1] = [&grid[0, 0], grid.shape[1], grid.shape[0], corner[0], corner[1], cell]

    def use_prior(self, (double, double, double) center, const double[::1] mean, const double[:, ::1] covariance):
        self.center = [center[0], center[1], center[2]]
        memcpy(self.mean, &mean[0], sizeof(self.mean))
        memcpy(self.covariance, &covariance[0, 0], sizeof(self.covariance))

    def use_scan(self, points, phases, (float, float) origin, float noise, float growth):
        cdef Py_ssize_t total, count
        cdef const float* hits = <const float*> data_of(points, b"f", 2, &total)
        cdef const float* times = <const float*> data_of(phases, b"f", 1, &count)
        cdef Sampling sampling = sampling_for(origin[0], origin[1], noise)
        if count != total:
            raise ValueError("the arrays differ in length")
        self.make_room(total)
        with nogil:
            merge_close(hits, times, total, &sampling, &self.merged)
            describe(&self.merged, &sampling, True, &self.described)
            gather(&self.described, &self.samples)
        self.noise, self.growth = noise, growth
        return self.merged.count

    def use_samples(self, const float[:, ::1] samples, float noise):
        cdef Py_ssize_t i
        self.make_room(samples.shape[0])
        cdef Samples* rows = &self.described
        rows.count, self.noise, self.growth = samples.shape[0], noise, 0
        for i in range(rows.count):
            rows.x[i], rows.y[i], rows.nx[i], rows.ny[i] = samples[i, 0], samples[i, 1], samples[i, 2], samples[i, 3]
            rows.weights[i], rows.phases[i], rows.shares[i] = samples[i, 4], samples[i, 5], 1
        gather(rows, &self.samples)

    def align(self, start, int levels, int iterations=8):
        return self.descend(start, levels, iterations)

    cdef int make_room(self, Py_ssize_t total) except -1:
        if total >= self.capacity:
            total += total // 4 + 1
            self.rows = <Row*> grown(self.rows, 2 * total * sizeof(Row))
            self.memory = <float*> grown(self.memory, 3 * size_of_samples(total))
            lay_out(lay_out(lay_out(self.memory, total, &self.merged), total, &self.described), total, &self.samples)
            self.capacity = total
        return 0

    cdef descend(self, start, int levels, int iterations):
        cdef double x, y, yaw
        cdef int level
        memcpy(self.path, self.mean, sizeof(self.mean))
        if start is not None:
            x, y, yaw = start
            x, y = x - self.center[0], y - self.center[1]
            self.path[0] = cos(self.center[2]) * x + sin(self.center[2]) * y
            self.path[1] = cos(self.center[2]) * y - sin(self.center[2]) * x
            self.path[2] = remainder(yaw - self.center[2], 2 * M_PI)
        with nogil:
            for level in range(min(levels, 2) - 1, -1, -1):
                if self.grids[level].cells != NULL:
                    self.descend_grid(self.grids + level)
            self.descend_surfaces(iterations)
            self.place()
        return self.pose[0], self.pose[1], self.pose[2]

    def information(self, double[:, ::1] matrix):
        cdef double cosine = cos(self.path[2]), sine = sin(self.path[2]), first
        cdef double* h = self.system.h
        cdef int a
        for a in range(3):
            matrix[0, a], matrix[1, a] = cosine * h[a] + sine * h[9 + a], cosine * h[9 + a] - sine * h[a]
            matrix[2, a] = h[18 + a]
        for a in range(3):
            first = matrix[a, 0]
            matrix[a, 0], matrix[a, 1] = cosine * first + sine * matrix[a, 1], cosine * matrix[a, 1] - sine * first

    def coefficients(self):
        return self.path

    cdef void place(self) nogil:
        cdef double cosine = cos(self.center[2]), sine = sin(self.center[2])
        cdef int a
        self.pose[0] = self.center[0] + cosine * self.path[0] - sine * self.path[1]
        self.pose[1] = self.center[1] + sine * self.path[0] + cosine * self.path[1]
        self.pose[2] = self.center[2] + self.path[2]
        for a in range(9):
            self.rounded[a] = self.path[a]

    cdef double find_step(self, double yaw) nogil:
        """Solve the system, whose pose axes are `yaw` from the center's. Returns about how far samples will move."""
        cdef double cosine = cos(yaw), sine = sin(yaw), first
        cdef double* h = self.system.h
        cdef double* g = self.system.g
        cdef double* step = self.step
        cdef int a, b
        for a in range(9):
            first = h[a]
            h[a], h[9 + a] = cosine * first - sine * h[9 + a], sine * first + cosine * h[9 + a]
        for a in range(9):
            first = h[9 * a]
            h[9 * a], h[9 * a + 1] = cosine * first - sine * h[9 * a + 1], sine * first + cosine * h[9 * a + 1]
        first = g[0]
        g[0], g[1] = cosine * first - sine * g[1], sine * first + cosine * g[1]
        for a in range(9):
            first = -g[a]
            for b in range(9):
                first += h[9 * a + b] * (self.path[b] - self.mean[b])
            self.pull[a] = first
        solve_blended(h, self.covariance, self.pull, False)
        self.innovation = 0
        for a in range(9):
            first = 0
            for b in range(9):
                first += self.covariance[9 * a + b] * self.pull[b]
            self.innovation += first * self.pull[a]
            step[a] = self.mean[a] + first - self.path[a]
        return (fabs(step[0]) + fabs(step[1]) + 4 * fabs(step[2])
                + 0.3 * (fabs(step[3]) + fabs(step[4]) + 4 * fabs(step[5])) + 0.4 * fabs(step[8]))

    cdef void descend_grid(self, const Grid* grid) nogil:
        """No step moves the samples much farther than a cell. Coarser grids need fewer samples."""
        cdef Py_ssize_t stride = 1 + <Py_ssize_t> (self.samples.count * grid.cell / 20)
        cdef double size
        cdef int a, iteration
        for iteration in range(6):
            self.place()
            self.count = read_grid(grid, &self.samples, stride, self.pose, self.rounded, self.rows)
            accumulate(self.rows, self.count, 0, &self.system)
            size = self.find_step(self.path[2]) / (1.5 * grid.cell)
            if not size < 1e6:
                return
            for a in range(9):
                self.path[a] += self.step[a] / max(size, 1.0)
            if size < 0.15:
                return

    cdef void descend_surfaces(self, int iterations) nogil:
        """The loss is wide at first. Samples choose their patches again once they have moved by more than the noise."""
        cdef double size, strayed = 1e9, yaw = 0
        cdef float noise = self.noise, softness = 1.0 / 64, usable = 0, inliers = 0, t
        cdef float step[9]
        cdef Row* row
        cdef Py_ssize_t i
        cdef int a, iteration
        cdef bint is_fresh
        for iteration in range(iterations):
            is_fresh = strayed > noise
            if is_fresh:
                self.place()
                pair_up(&self.surfaces, &self.samples, self.pose, self.rounded, noise, self.growth, self.rows, &self.count)
                strayed, yaw = 0, self.path[2]
            accumulate(self.rows, self.count, softness, &self.system)
            if is_fresh:
                self.is_free_to_turn = False
                self.is_degenerate = self.count == 0 or drop_sliding(self.rows, self.count, self.system.h, self.slide,
                                                                     &self.is_free_to_turn)
                if self.is_degenerate:
                    accumulate(self.rows, self.count, softness, &self.system)
            size = self.find_step(yaw)
            if not size < 100:
                memset(&self.system, 0, sizeof(System))
                memset(self.pull, 0, sizeof(self.pull))
                memcpy(self.path, self.mean, sizeof(self.mean))
                self.count, self.innovation, self.is_degenerate = 0, 0, True
                break
            for a in range(9):
                self.path[a] += self.step[a]
                step[a] = self.step[a]
            step[0] = cos(yaw) * self.step[0] + sin(yaw) * self.step[1]
            step[1] = cos(yaw) * self.step[1] - sin(yaw) * self.step[0]
            strayed += size
            for i in range(self.count):
                row = self.rows + i
                t = row.phase
                row.residual += (row.jx * (step[0] + t * (step[3] + t * step[6])) + row.jy * (step[1] + t * (step[4] + t * step[7]))
                                 + row.jt * (step[2] + t * (step[5] + t * step[8])))
            if softness > 0.1 and size < 0.2 * noise:
                break
            softness = 1.0 / (16 if iteration == 0 and size > 3 * noise else 5)
        for i in range(self.samples.count):
            usable += self.samples.shares[i]
        for i in range(self.count):
            row = self.rows + i
            inliers += row.count * (row.residual * row.residual + row.aside < 6 * row.variance)
        self.inlier_ratio = min(inliers / max(usable, 1), 1)


def deskew_points(const float[:, ::1] points, const float[::1] phases, path, float[:, ::1] straight):
    cdef float[9] rounded = path
    cdef float[4] x = [0, 0, 0, 0], y = [0, 0, 0, 0], times = [0, 0, 0, 0]
    cdef Samples four = [x, y, x, y, NULL, times, NULL, 4]
    cdef Moved moved
    cdef Py_ssize_t first = 0, k
    with nogil:
        while first < points.shape[0]:
            for k in range(min(points.shape[0] - first, 4)):
                x[k], y[k], times[k] = points[first + k, 0], points[first + k, 1], phases[first + k]
            straighten(&four, 0, rounded, &moved)
            for k in range(min(points.shape[0] - first, 4)):
                straight[first + k, 0], straight[first + k, 1] = (<float*> &moved.x)[k], (<float*> &moved.y)[k]
            first += 4
