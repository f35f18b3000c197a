# A Kalman filter over the robot's motion and its sensors' calibration. A step is worked out on a copy of the state, so
# that several may be tried and one accepted. Each call takes a few microseconds, too short to give up the GIL for.

cdef inline void invert(double m[3][3], double inverse[3][3]) nogil:
    """Of a symmetric matrix."""
    cdef int a, b
    for a in range(3):
        for b in range(3):
            inverse[a][b] = m[(a + 1) % 3][(b + 1) % 3] * m[(a + 2) % 3][(b + 2) % 3] - m[(a + 1) % 3][(b + 2) % 3] * m[(a + 2) % 3][(b + 1) % 3]
    cdef double scale = 1 / (m[0][0] * inverse[0][0] + m[0][1] * inverse[0][1] + m[0][2] * inverse[0][2])
    for a in range(3):
        for b in range(3):
            inverse[a][b] *= scale


cdef class MotionFilter(_MotionReadings):
    def __init__(self, double[::1] mean, double[:, ::1] covariance, double[::1] drift, double[::1] agility,
                 double[::1] noises, double[::1] least_noises, double[::1] slips, double memory):
        if not mean.shape[0] == drift.shape[0] == covariance.shape[0] == covariance.shape[1] == MOST:
            raise ValueError("the state has the wrong size")
        self.kept_mean, self.kept_covariance, self.drift, self.agility = mean, covariance, drift, agility
        self.noises, self.least_noises, self.slips, self.memory = noises, least_noises, slips, memory
        self.n = LIDARS + 2

    def use_step(self, earlier_odometry, odometry, gyro, double seconds, double start, unsigned int lidar,
                 unsigned int earlier_lidar, double sweep, double jitter, bint is_timed, double narrowness=0):
        cdef double first[3]
        cdef double second[3]
        cdef double chord[3]
        self.windows = earlier_odometry, odometry, gyro
        open_window(earlier_odometry, 4, &self.earlier)
        open_window(odometry, 4, &self.later)
        open_window(gyro, 2, &self.gyro)
        self.sweep, self.earlier_lag = LIDARS + 2 * (lidar & 7), LIDARS + 2 * (earlier_lidar & 7) + 1
        self.lag = self.sweep + 1
        self.n = max(self.n, self.lag + 1, self.earlier_lag + 1)
        self.stamp_seconds, self.earlier_start, self.start, self.end = seconds, 0, start, 0
        self.jitter, self.half, self.is_timed, self.narrowness = jitter, 0.5 * sweep, is_timed, narrowness
        self.rolled, self.is_standing = INFINITY, False
        if not (self.earlier.count and self.later.count):
            return None
        read_window(&self.earlier, self.kept_mean[self.earlier_lag], first)
        read_window(&self.later, self.kept_mean[self.lag], second)
        chord_between(first, second, chord)
        self.rolled = chord[0] * chord[0] + chord[1] * chord[1]
        self.is_standing = travel_of(chord) < EXACT
        return chord[0], chord[1], chord[2]

    def use_piece(self, double seconds, double end):
        if self.end != 0:
            self.earlier, self.earlier_lag, self.earlier_start, self.start = self.later, self.lag, self.end, self.end
        self.stamp_seconds, self.end = seconds, end

    def predict(self, bint uses_wheels, bint is_slack, double gyro_unit, bint is_rolling, double jump, bint is_blind=False):
        self.begin()
        self.is_blind = is_blind
        uses_wheels &= self.earlier.count > 0 and self.later.count > 0
        self.has_slipped = is_slack and uses_wheels
        if is_slack and not uses_wheels:
            self.loosen()
        if not uses_wheels:
            self.limit_vagueness()
        if gyro_unit != 0 and self.gyro.count:
            self.add_gyro(gyro_unit)
        if uses_wheels:
            self.add_wheels(is_slack)
        elif is_rolling:
            self.add_rolling(is_slack)
        self.advance(jump)
        return self.x[0], self.x[1], self.x[2]

    def fit(self, Aligner aligner, start, draw_grids):
        self.lend_prior(aligner)
        # Each stage reaches about as far as the cells of the grid before it are wide.
        cdef int levels = (GRID_SIGMAS * self.shift_sigma > FINE_CELL) + (GRID_SIGMAS * self.shift_sigma > COARSE_CELL)
        if levels > aligner.drawn_levels:
            draw_grids(levels)
        return aligner.descend(start, levels, 8)

    def pose_covariance(self):
        return [[self.p[a][b] for b in range(3)] for a in range(3)]

    cdef void lend_prior(self, Aligner aligner) nogil:
        cdef double* x = self.x
        cdef double* c = aligner.covariance
        cdef double cosine = cos(x[2]), sine = sin(x[2]), s = x[self.sweep], doubt = self.p[self.sweep][self.sweep]
        cdef double bend[3]
        cdef double novel[3]
        cdef double* row
        cdef int a, k, sweep = self.sweep
        bend[0], bend[1] = x[ACCELERATION] - x[SPEED + 2] * x[SPEED + 1], x[ACCELERATION + 1] + x[SPEED + 2] * x[SPEED]
        bend[2] = x[ACCELERATION + 2]
        for k in range(3):  # the map is skewed by the same error in the sweep, so only speed beyond the map's shows it
            novel[k] = min(max(x[SPEED + k] - self.mapped_speeds[k], min(x[SPEED + k], 0.0)), max(x[SPEED + k], 0.0))
            novel[k] = copysign(max(fabs(novel[k]) - SLOW, 0.0), novel[k])
        for a in range(self.n):
            row = self.p[a]
            self.spread[0][a], self.spread[1][a] = cosine * row[0] + sine * row[1], cosine * row[1] - sine * row[0]
            self.spread[2][a] = row[2]
            for k in range(3):
                self.spread[3 + k][a] = s * row[SPEED + k] + novel[k] * row[sweep]
                self.spread[6 + k][a] = 0.5 * s * s * row[ACCELERATION + k]
        for a in range(9):
            row = self.spread[a]
            c[9 * a], c[9 * a + 1], c[9 * a + 2] = cosine * row[0] + sine * row[1], cosine * row[1] - sine * row[0], row[2]
            for k in range(3):
                c[9 * a + 3 + k] = s * row[SPEED + k] + novel[k] * row[sweep]
                c[9 * a + 6 + k] = 0.5 * s * s * row[ACCELERATION + k]
        for k in range(3):
            # The products of two uncertain states, which a linearization leaves out.
            c[10 * (3 + k)] += doubt * self.p[SPEED + k][SPEED + k] + SHEAR_NOISE * SHEAR_NOISE
            c[10 * (6 + k)] += (doubt * (s * s + doubt) * self.p[ACCELERATION + k][ACCELERATION + k]
                                + 0.5 * doubt * doubt * bend[k] * bend[k])
            aligner.center[k], aligner.mean[k] = x[k], 0
            aligner.mean[3 + k], aligner.mean[6 + k] = s * x[SPEED + k], 0.5 * s * s * bend[k]
        # Of a usual hit, at either end of the sweep.
        self.shift_sigma = sqrt(c[0] + c[10] + ARM * ARM * c[20] + (c[30] + c[40] + ARM * ARM * c[50]) / 4 + c[80])

    cdef void add_scan(self, Aligner aligner) nogil:
        cdef double blend[81]
        cdef double weights[9][MOST]
        cdef double gain[9][MOST]
        cdef int a, b, n = self.n
        memcpy(blend, aligner.system.h, sizeof(blend))
        solve_blended(aligner.system.h, aligner.covariance, blend, True)
        memset(gain, 0, sizeof(gain))
        for a in range(9):
            for b in range(9):
                weights[a][b] = -0.5 * (blend[9 * a + b] + blend[9 * b + a])
            for b in range(n):
                self.x[b] += self.spread[a][b] * aligner.pull[a]
        subtract_products(gain[0], weights[0], self.spread[0], MOST, 9, 9, n, False)
        subtract_products(self.p[0], self.spread[0], gain[0], MOST, 9, n, n, True)
        for a in range(n):
            for b in range(a):
                self.p[b][a] = self.p[a][b]
        self.x[2] = remainder(self.x[2], 2 * M_PI)

    cdef void bound_skew(self, Aligner aligner) nogil:
        """A skewed map makes the next scan seem as skewed, and that is drawn in turn. The step says how fast the robot is."""
        cdef double t = self.seconds, s = self.x[self.sweep], usual, room
        cdef int k
        for k in range(2 if t > 5 * BRIEF and self.is_timed else 0):
            usual, room = self.x[CHORD + k] / t, 2 * SLOW + 0.5 * sqrt(self.agility[k]) * t
            if fabs(self.x[SPEED + k] - usual) > room and fabs(s) * (fabs(self.x[SPEED + k] - usual) - room) > CREEP:
                usual += copysign(room, self.x[SPEED + k] - usual)
                aligner.path[3 + k] += s * (usual - self.x[SPEED + k])
                aligner.path[6 + k], self.x[SPEED + k], self.x[ACCELERATION + k] = 0, usual, 0

    def accept(self, Aligner aligner, bint is_measured):
        cdef int a, b, last, n = self.n
        cdef bint has_scan = aligner is not None
        if has_scan:
            self.add_scan(aligner)
            self.bound_skew(aligner)
        for a in range(CHANNELS):
            self.slips[a] *= 0.5
            # Smoothness alone is no witness against the wheels: they have only the gyro when the lidar is blind.
            if self.readings[a].is_taken and (is_measured or (a > 0 and (not self.is_blind or (a > 1 and self.readings[GYRO].count)))):
                self.weigh(a)
        if self.slips[1] > self.rolled:
            # A wall that stops the robot at a slant shows as a miss to the side, but wheels slip mostly as they roll.
            self.slips[0], self.slips[1] = max(self.slips[0], self.slips[1]), self.rolled
        # Schmidt's filter: what nothing but smoothness could tell stays as it is, though its uncertainty counts.
        last = GAIN if is_measured else GAIN + 2 if has_scan else n
        for a in range(GAIN, last):
            self.x[a] = self.kept_mean[a]
            for b in range(GAIN, last):
                self.p[a][b] = self.kept_covariance[a, b] + (a == b) * self.drift[a] * fabs(self.seconds)
        if self.has_slipped and not self.is_timed:  # with neither wheels nor stamps to tell the speed, no skew tells the sweep
            self.x[self.sweep] = self.kept_mean[self.sweep]
            self.p[self.sweep][self.sweep] = max(self.p[self.sweep][self.sweep], self.kept_covariance[self.sweep, self.sweep])
        self.x[self.sweep] = min(max(self.x[self.sweep], -2 * OVERRUN * self.half), 2 * OVERRUN * self.half)
        self.x[self.lag] = min(max(self.x[self.lag], -MOST_LAG), MOST_LAG)
        if self.later.count > 1:  # beyond the odometry's last row, nothing could ever call a wrong lag back
            self.x[self.lag] = min(self.x[self.lag], max(self.later.rows[4 * self.later.count - 4], 0.0) + 0.99 * self.half)
        memcpy(&self.kept_mean[0], self.x, n * sizeof(double))
        for a in range(n):
            memcpy(&self.kept_covariance[a, 0], self.p[a], n * sizeof(double))
        return self.x[0], self.x[1], self.x[2]

    def anchor(self, double share, double map_sigma):
        cdef double kept[3][3]
        cdef double sums[3][3]
        cdef double old[3]
        cdef double* p = &self.kept_covariance[0, 0]
        cdef int a, b, side, along, across
        for a in range(3):
            self.mapped_speeds[a] += share * (self.x[SPEED + a] - self.mapped_speeds[a])
            for b in range(3):
                sums[a][b] = p[MOST * a + b] / (map_sigma * map_sigma) + (a == b)
        invert(sums, kept)
        for side in range(2):
            along = 1 if side else <int> MOST
            across = MOST + 1 - along
            for a in range(self.n):
                for b in range(3):
                    old[b] = p[along * a + across * b]
                for b in range(3):
                    p[along * a + across * b] = kept[b][0] * old[0] + kept[b][1] * old[1] + kept[b][2] * old[2]

    def path(self):
        cdef double* x = self.x
        cdef double s = x[self.sweep], half = 0.5 * s * s
        return (0.0, 0.0, 0.0, s * x[SPEED], s * x[SPEED + 1], s * x[SPEED + 2],
                half * (x[ACCELERATION] - x[SPEED + 2] * x[SPEED + 1]), half * (x[ACCELERATION + 1] + x[SPEED + 2] * x[SPEED]),
                half * x[ACCELERATION + 2])

    def information(self, matrix, double gain, double position_drift, double yaw_drift):
        cdef double cosine = cos(self.x[2]), sine = sin(self.x[2])
        cdef double own[3][3]
        cdef Py_ssize_t count
        cdef double* result = <double*> data_of(matrix, b"d", 3, &count)
        if count != 3:
            raise ValueError("the matrix must have three rows")
        own[0][0] = cosine * cosine * self.p[0][0] + 2 * cosine * sine * self.p[0][1] + sine * sine * self.p[1][1]
        own[1][1], own[2][2] = self.p[0][0] + self.p[1][1] - own[0][0], self.p[2][2]
        own[0][1] = own[1][0] = cosine * sine * (self.p[1][1] - self.p[0][0]) + (cosine * cosine - sine * sine) * self.p[0][1]
        own[0][2] = own[2][0] = cosine * self.p[0][2] + sine * self.p[1][2]
        own[1][2] = own[2][1] = cosine * self.p[1][2] - sine * self.p[0][2]
        for count in range(3):
            own[count][count] = max(own[count][count], 0.0) * (1 + 1e-6) + gain * (yaw_drift if count == 2 else position_drift) + 1e-10
        invert(own, <double(*)[3]> result)
        if not (result[0] > 0 and result[4] > 0 and result[8] > 0 and own[0][0] * own[1][1] > own[0][1] * own[0][1]):
            for count in range(9):  # rounding has spoiled the correlations
                result[count] = 0 if count % 4 else 1 / max(own[count // 4][count // 4], 1e-6)
        for count in range(9):
            result[count] *= gain

    def pose_at(self, double seconds):
        cdef double* x = self.x
        cdef double turn = seconds * (x[SPEED + 2] + 0.5 * seconds * x[ACCELERATION + 2])
        cdef double ahead = seconds * (x[SPEED] + 0.5 * seconds * x[ACCELERATION])
        cdef double aside = seconds * (x[SPEED + 1] + 0.5 * seconds * x[ACCELERATION + 1])
        cdef double cosine = cos(x[2] + 0.5 * turn), sine = sin(x[2] + 0.5 * turn)
        return x[0] + cosine * ahead - sine * aside, x[1] + sine * ahead + cosine * aside, x[2] + turn
