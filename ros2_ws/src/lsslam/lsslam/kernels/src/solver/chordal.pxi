# Headings of a pose graph by chordal relaxation: as free complex numbers, they follow from one linear solve.

cdef struct Complex:
    double re, im


cdef inline Complex complex_of(double re, double im) nogil:
    cdef Complex number
    number.re, number.im = re, im
    return number


cdef inline void subtract_complex(Complex* c, Complex a, double re, double im) nogil:
    c.re -= a.re * re - a.im * im
    c.im -= a.re * im + a.im * re


cdef inline void update_complex_column(Complex* column, const int* offsets, const int* rows, const Complex* other,
                                       long long count, Complex entry) nogil:
    cdef long long p
    for p in range(count):
        subtract_complex(column + offsets[rows[p]], other[p], entry.re, -entry.im)


def chordal_headings(
    const int[::1] places, const long long[::1] starts, const int[::1] rows, const long long[::1] slots,
    const int[:, ::1] pairs, const double[:, ::1] turns, const double[:] weights, const unsigned char[::1] fixed,
    double[:, :, ::1] blocks, double[:] yaws,
):
    cdef Complex* matrix = <Complex*> &blocks[0, 0, 0]
    cdef Complex* x = matrix + rows.shape[0]
    cdef Py_ssize_t e, i, j
    cdef long long p, top
    cdef int k, following
    cdef int[:, ::1] work = np.full((4, places.shape[0]), -1, np.intc)
    cdef int[::1] waiting = work[0], behind = work[1], done = work[2], offsets = work[3]
    cdef Complex* column
    cdef Complex pull, entry
    cdef double pivot
    with nogil:
        memset(matrix, 0, (rows.shape[0] + places.shape[0]) * sizeof(Complex))
        # An edge costs weight * |x[j] - turn * x[i]|^2. A pair (j, j) is a prior, for which x[i] is 1.
        for e in range(pairs.shape[0]):
            i, j = pairs[e, 0], pairs[e, 1]
            pull = complex_of(-weights[e] * turns[e, 0], -weights[e] * turns[e, 1])
            matrix[starts[places[j]]].re += weights[e]
            if i == j:
                subtract_complex(x + places[j], pull, 1, 0)
                continue
            matrix[starts[places[i]]].re += weights[e]
            if fixed[i]:
                subtract_complex(x + places[j], pull, cos(yaws[i]), sin(yaws[i]))
            elif fixed[j]:
                subtract_complex(x + places[i], complex_of(pull.re, -pull.im), cos(yaws[j]), sin(yaws[j]))
            else:
                matrix[slots[e]].re += pull.re
                matrix[slots[e]].im += pull.im if places[j] > places[i] else -pull.im

        # Column by column, as in `cholesky_factorize`.
        for j in range(places.shape[0]):
            for p in range(starts[j], starts[j + 1]):
                offsets[rows[p]] = p - starts[j]
            column, k = matrix + starts[j], waiting[j]
            while k >= 0:
                top, following, pivot = starts[k] + done[k], behind[k], matrix[starts[k]].re
                entry = complex_of(matrix[top].re * pivot, matrix[top].im * pivot)
                subtract_complex(x + j, entry, x[k].re, x[k].im)
                update_complex_column(column, &offsets[0], &rows[top], matrix + top, starts[k + 1] - top, entry)
                if top + 1 < starts[k + 1]:
                    done[k] += 1
                    behind[k], waiting[rows[top + 1]] = waiting[rows[top + 1]], k
                k = following
            column.re = 1 / column.re if column.re > 0 else 0
            top = starts[j] + 1
            if top < starts[j + 1]:
                done[j], behind[j], waiting[rows[top]] = 1, waiting[rows[top]], j
        for j in range(places.shape[0] - 1, -1, -1):
            for p in range(starts[j] + 1, starts[j + 1]):
                subtract_complex(x + j, x[rows[p]], matrix[p].re, -matrix[p].im)
            x[j] = complex_of(x[j].re * matrix[starts[j]].re, x[j].im * matrix[starts[j]].re)
        for i in range(places.shape[0]):
            if not fixed[i]:
                yaws[i] = atan2(x[places[i]].im, x[places[i]].re)
