# Facets, the lines that they lie on, and the normal equations that tie poses to lines.
#
# A facet is a float32 row of x, y, normal x, normal y, weight of its distance, weight of its angle, in its keyframe's
# frame. The facets of pose i are rows starts[i] to starts[i + 1]. A line is a point on it and its normal.

def find_facets(const float[:, ::1] samples, float length, float noise, float far, float bias, float[:, ::1] facets):
    """Average each run of samples that lie on one line and within `length`. Returns the number of facets.

    A facet's distance has the variance of its hits' mean, plus `bias` squared, and grows with range over `far`.
    """
    cdef Py_ssize_t i = 0, j, count = 0
    cdef float hits, x, y, nx, ny, dx, dy, size, variance
    with nogil:
        while i < samples.shape[0]:
            hits = x = y = nx = ny = size = 0
            j = i
            while j < samples.shape[0] and samples[j, 4] > 0:
                dx, dy = samples[j, 0] - samples[i, 0], samples[j, 1] - samples[i, 1]
                if (samples[i, 2] * samples[j, 2] + samples[i, 3] * samples[j, 3] < 0.96 or dx * dx + dy * dy > length * length
                        or fabs(samples[j, 2] * dx + samples[j, 3] * dy) > 0.01 + 3 * noise):
                    break
                hits += samples[j, 4]
                x += samples[j, 4] * samples[j, 0]
                y += samples[j, 4] * samples[j, 1]
                nx += samples[j, 2]
                ny += samples[j, 3]
                j += 1
            if j > i:
                x, y, size = x / hits, y / hits, sqrt(nx * nx + ny * ny)
                variance = (noise * noise / hits + bias * bias) * (1 + (x * x + y * y) / (far * far))
                facets[count, 0], facets[count, 1], facets[count, 2], facets[count, 3] = x, y, nx / size, ny / size
                facets[count, 4], facets[count, 5] = 1 / variance, 1 / (0.01 + 100 * variance)
                count += 1
            i = max(j, i + 1)
    return count


cdef inline Py_ssize_t slot_of(long long column, long long row, Py_ssize_t mask) nogil:
    return (row * 7919 + column) & mask


def gather_lines(const float[:, ::1] facets, const long long[::1] starts, const double[:, ::1] poses,
                 const long long[::1] order, double reach, double gate, int[::1] line_of, double[:, ::1] lines):
    """Put each facet on the nearest line that faces its way, within `gate` across and `reach` along.

    Poses are taken in `order`. A facet without a line starts one, and lines follow the mean of their facets; a second
    pass then lets every facet choose again. `lines` is (facets, 5), the last column scratch. Returns their number.
    """
    cdef Py_ssize_t mask = 1023, k, i, slot
    while mask < facets.shape[0] // 2:
        mask = 2 * mask + 1
    cdef int* heads = <int*> malloc((mask + 1 + 2 * facets.shape[0]) * sizeof(int))
    if heads == NULL:
        raise MemoryError
    cdef int* following = heads + mask + 1
    cdef int* nearby = following + facets.shape[0]  # the lines of four cells, which the next few facets share
    cdef int count = 0, listed = -1, line, best, corner, sweep, n
    cdef long long pose, column, row, listed_column = 0, listed_row = 0
    cdef double cosine, sine, x, y, nx, ny, dx, dy, across, along, cost, least, share, cell = 2.5 * reach
    with nogil:
        for slot in range(mask + 1):
            heads[slot] = -1
        for sweep in range(2):
            for k in range(order.shape[0]):
                pose = order[k]
                cosine, sine = cos(poses[pose, 2]), sin(poses[pose, 2])
                for i in range(starts[pose], starts[pose + 1]):
                    x = cosine * facets[i, 0] - sine * facets[i, 1] + poses[pose, 0]
                    y = sine * facets[i, 0] + cosine * facets[i, 1] + poses[pose, 1]
                    nx, ny = cosine * facets[i, 2] - sine * facets[i, 3], sine * facets[i, 2] + cosine * facets[i, 3]
                    column, row = <long long> floor(x / cell - 0.5), <long long> floor(y / cell - 0.5)
                    if listed < 0 or column != listed_column or row != listed_row:
                        listed, listed_column, listed_row = 0, column, row
                        for corner in range(4):
                            line = heads[slot_of(column + (corner & 1), row + (corner >> 1), mask)]
                            while line >= 0:
                                nearby[listed], listed, line = line, listed + 1, following[line]
                    best, least = -1, 2
                    for n in range(listed):  # without branches, which no processor could predict here
                        line = nearby[n]
                        dx, dy = x - lines[line, 0], y - lines[line, 1]
                        across = fabs(lines[line, 2] * dx + lines[line, 3] * dy) / gate
                        along = fabs(lines[line, 2] * dy - lines[line, 3] * dx) / reach
                        cost = 0.5 * across * across + along * along
                        cost += 2 * (1 - ((lines[line, 2] * nx + lines[line, 3] * ny > 0.94) & (across < 1) & (along < 1)))
                        best += (line - best) * (cost < least)
                        least = cost if cost < least else least
                    if sweep:
                        line_of[i] = best if best >= 0 else line_of[i]
                        continue
                    if best < 0:
                        best, slot = count, slot_of(<long long> floor(x / cell), <long long> floor(y / cell), mask)
                        lines[best, 0], lines[best, 1], lines[best, 2], lines[best, 3], lines[best, 4] = x, y, nx, ny, 0
                        following[best] = heads[slot]
                        heads[slot] = best
                        count, listed = count + 1, -1
                    line_of[i] = best
                    lines[best, 4] += facets[i, 4]
                    share = facets[i, 4] / lines[best, 4]
                    across = lines[best, 2] * (x - lines[best, 0]) + lines[best, 3] * (y - lines[best, 1])
                    lines[best, 0] += share * across * lines[best, 2]
                    lines[best, 1] += share * across * lines[best, 3]
                    nx, ny = lines[best, 2] + share * (nx - lines[best, 2]), lines[best, 3] + share * (ny - lines[best, 3])
                    share = 1 / sqrt(nx * nx + ny * ny)
                    lines[best, 2], lines[best, 3] = nx * share, ny * share
    free(heads)
    return count


def linearize_facets(const float[:, ::1] facets, const long long[::1] starts, const double[:, ::1] poses,
                     const int[::1] line_of, const double[:, ::1] lines, const double[:, ::1] degenerate, double slide,
                     double scale, float[:, ::1] links, double[:, :, ::1] pose_blocks, double[:, :, ::1] line_blocks):
    """Add each facet's distance and angle from its line to the blocks [H | g], (3, 4) a pose and (2, 3) a line.

    Both are weighted by Geman and McClure's loss on the distance, which bends at `scale` of its sigmas.
    A line moves along its normal and turns about its point. A normal within `slide` of a pose's `degenerate` direction,
    which may be zero, loses its part along it. A row of `links` receives the distance's derivatives by x, y, yaw
    and the line's turn, and the two weights. Returns the sum of the losses, each from 0 to 1.
    """
    cdef Py_ssize_t pose, i
    cdef int line, a, b
    cdef double cosine, sine, x, y, nx, ny, lever, angle, weight, angle_weight, share, along, loss = 0
    cdef double row[4]
    cdef double block[3][4]
    with nogil:
        for pose in range(poses.shape[0]):
            cosine, sine = cos(poses[pose, 2]), sin(poses[pose, 2])
            memcpy(block, &pose_blocks[pose, 0, 0], sizeof(block))
            for i in range(starts[pose], starts[pose + 1]):
                line = line_of[i]
                nx, ny = lines[line, 2], lines[line, 3]
                x, y = cosine * facets[i, 0] - sine * facets[i, 1], sine * facets[i, 0] + cosine * facets[i, 1]
                row[0], row[1], row[2] = nx, ny, x * ny - y * nx
                along = nx * degenerate[pose, 0] + ny * degenerate[pose, 1]
                if fabs(along) < slide:
                    row[0], row[1] = nx - along * degenerate[pose, 0], ny - along * degenerate[pose, 1]
                x, y = x + poses[pose, 0] - lines[line, 0], y + poses[pose, 1] - lines[line, 1]
                row[3], lever = nx * x + ny * y, nx * y - ny * x
                angle = nx * (sine * facets[i, 2] + cosine * facets[i, 3]) - ny * (cosine * facets[i, 2] - sine * facets[i, 3])
                share = 1 / (1 + facets[i, 4] * row[3] * row[3] / (scale * scale))
                loss += 1 - share
                weight, angle_weight = facets[i, 4] * share * share, facets[i, 5] * share * share
                links[i, 0], links[i, 1], links[i, 2], links[i, 3] = row[0], row[1], row[2], lever
                links[i, 4], links[i, 5] = weight, angle_weight
                row[0], row[1], row[2], lever = links[i, 0], links[i, 1], links[i, 2], links[i, 3]
                weight, angle_weight = links[i, 4], links[i, 5]
                for a in range(3):
                    for b in range(4):
                        block[a][b] += weight * row[a] * row[b]
                block[2][2] += angle_weight
                block[2][3] += angle_weight * angle
                line_blocks[line, 0, 0] += weight
                line_blocks[line, 0, 1] -= weight * lever
                line_blocks[line, 1, 0] -= weight * lever
                line_blocks[line, 1, 1] += weight * lever * lever + angle_weight
                line_blocks[line, 0, 2] -= weight * row[3]
                line_blocks[line, 1, 2] += weight * lever * row[3] - angle_weight * angle
            memcpy(&pose_blocks[pose, 0, 0], block, sizeof(block))
    return loss


def poses_to_lines(const float[:, ::1] links, const long long[::1] starts, const int[::1] line_of,
                   const double[:, ::1] by_pose, double[:, ::1] by_line):
    """Add the product of H's line-by-pose part and `by_pose` to `by_line`."""
    cdef Py_ssize_t pose, i
    cdef double x, y, yaw, force
    with nogil:
        for pose in range(by_pose.shape[0]):
            x, y, yaw = by_pose[pose, 0], by_pose[pose, 1], by_pose[pose, 2]
            for i in range(starts[pose], starts[pose + 1]):
                force = links[i, 4] * (links[i, 0] * x + links[i, 1] * y + links[i, 2] * yaw)
                by_line[line_of[i], 0] -= force
                by_line[line_of[i], 1] += force * links[i, 3] - links[i, 5] * yaw


def lines_to_poses(const float[:, ::1] links, const long long[::1] starts, const int[::1] line_of,
                   const double[:, ::1] by_line, double[:, ::1] by_pose):
    """Set `by_pose` to the product of H's pose-by-line part and `by_line`."""
    cdef Py_ssize_t pose, i
    cdef double x, y, yaw, force
    with nogil:
        for pose in range(by_pose.shape[0]):
            x = y = yaw = 0
            for i in range(starts[pose], starts[pose + 1]):
                force = links[i, 4] * (links[i, 3] * by_line[line_of[i], 1] - by_line[line_of[i], 0])
                x += force * links[i, 0]
                y += force * links[i, 1]
                yaw += force * links[i, 2] - links[i, 5] * by_line[line_of[i], 1]
            by_pose[pose, 0], by_pose[pose, 1], by_pose[pose, 2] = x, y, yaw
