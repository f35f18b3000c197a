# What goes with every scan of the odometry and the IMU. Between two live scans the caches go cold, and each of NumPy's
# functions then costs as much as all of these.

def fill_window(list rows, double origin, window):
    cdef Py_ssize_t count, row, column
    cdef double* out = <double*> data_of(window, b"d", 4, &count)
    cdef tuple values
    if count != len(rows):
        raise ValueError("the arrays differ in length")
    for row in range(count):
        values = rows[row]
        if len(values) < 4:
            raise ValueError("a row is too short")
        for column in range(4):
            out[4 * row + column] = values[column]
        out[4 * row] -= origin


def fill_neighbors(const double[:, ::1] rows, Py_ssize_t first, double period, double[:, :, ::1] windows):
    cdef Py_ssize_t before = windows.shape[1] - 2, index, own, low, high, row
    cdef double* out
    cdef bint is_rising
    if rows.shape[1] != 4 or windows.shape[2] != 4 or before < 0 or not 0 <= first <= rows.shape[0] - windows.shape[0]:
        raise ValueError("the windows do not lie in the table")
    for index in range(windows.shape[0]):
        own, is_rising = first + index, True
        low, high = max(own - before, 0), min(own + 2, rows.shape[0])
        for row in range(low, high):
            out = &windows[index, before + row - own, 0]
            out[0], out[1], out[2], out[3] = rows[row, 0] - rows[own, 0], rows[row, 1], rows[row, 2], rows[row, 3]
            is_rising &= row == low or out[0] - out[-4] > 1e-6
        for row in range(low, low if is_rising else high):
            windows[index, before + row - own, 0] = (row - own) * period


def fill_turns(table, Py_ssize_t first, double origin, window):
    cdef Py_ssize_t total, count, row
    cdef const double* rows = <const double*> data_of(table, b"d", 5, &total)
    cdef double* out = <double*> data_of(window, b"d", 2, &count)
    if not 0 <= first <= total - count:
        raise ValueError("the window does not lie in the table")
    for row in range(count):
        out[2 * row], out[2 * row + 1] = rows[5 * (first + row)] - origin, rows[5 * (first + row) + 1]


def rows_before(table, double stamp):
    cdef Py_ssize_t low = 0, high, middle
    cdef const double* rows = <const double*> data_of(table, b"d", 5, &high)
    while low < high:
        middle = (low + high) >> 1
        if rows[5 * middle] < stamp:
            low = middle + 1
        else:
            high = middle
    return low


def farthest_hit(points):
    cdef Py_ssize_t count, i
    cdef const float* xy = <const float*> data_of(points, b"f", 2, &count)
    cdef float most = 0
    for i in range(count):
        most = max(most, xy[2 * i] * xy[2 * i] + xy[2 * i + 1] * xy[2 * i + 1])
    return sqrt(most)
