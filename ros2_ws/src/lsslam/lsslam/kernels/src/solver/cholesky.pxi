# Sparse Cholesky on 3x3 blocks, in the pattern that `analyze_pattern` gives.
#
# Blocks are stored by rows. A diagonal block holds the inverse of its triangle, so that solving never divides.

cdef double LOST_PIVOT = 1e-14  # a pivot this far below its diagonal entry is rounding error
cdef int AHEAD = 4  # blocks of the matrix lie in another order than the factor's, and are fetched this many early


cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #include <immintrin.h>
    #define has_wide_path() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))

    /* A block is taken as two vectors of four and one number. */
    __attribute__((target("avx2,fma")))
    static void update_column_wide(double* column, const int* offsets, const int* rows, const double* t, long count) {
        __m256d low[3], high[3];
        double last[3];
        for (int m = 0; m < 3; m++) {
            low[m] = _mm256_setr_pd(t[m], t[3 + m], t[6 + m], t[m]);
            high[m] = _mm256_setr_pd(t[3 + m], t[6 + m], t[m], t[3 + m]);
            last[m] = t[6 + m];
        }
        for (long p = 0; p < count; p++) {
            const double* a = t + 9 * p;
            double* c = column + offsets[rows[p]];
            __m256d first = _mm256_loadu_pd(c), second = _mm256_loadu_pd(c + 4);
            double third = c[8];
            for (int m = 0; m < 3; m++) {
                __m256d middle = _mm256_broadcast_sd(a + 3 + m), bottom = _mm256_broadcast_sd(a + 6 + m);
                first = _mm256_fnmadd_pd(_mm256_blend_pd(_mm256_broadcast_sd(a + m), middle, 8), low[m], first);
                second = _mm256_fnmadd_pd(_mm256_blend_pd(middle, bottom, 12), high[m], second);
                third -= _mm256_cvtsd_f64(bottom) * last[m];
            }
            _mm256_storeu_pd(c, first);
            _mm256_storeu_pd(c + 4, second);
            c[8] = third;
        }
    }
    #else
    #define has_wide_path() 0
    #define update_column_wide(column, offsets, rows, t, count)
    #endif
    #define prefetch_block(block) (__builtin_prefetch(block), __builtin_prefetch((block) + 8))
    """
    void prefetch_block(const double* block) nogil
    bint has_wide_path() nogil
    void update_column_wide(double* column, const int* offsets, const int* rows, const double* t, long count) nogil


cdef inline void subtract_product(double* c, const double* a, const double* b) nogil:
    """c -= a b"""
    cdef double product[9]
    cdef int r, k
    for r in range(3):
        for k in range(3):
            product[3 * r + k] = a[3 * r] * b[k] + a[3 * r + 1] * b[3 + k] + a[3 * r + 2] * b[6 + k]
    for k in range(9):
        c[k] -= product[k]


cdef inline void transpose(double* turned, const double* block) nogil:
    cdef int r, k
    for r in range(3):
        for k in range(3):
            turned[3 * k + r] = block[3 * r + k]


cdef inline void negate(double* block) nogil:
    cdef int k
    for k in range(9):
        block[k] = -block[k]


cdef inline double inverse_root(double pivot, double entry, bint* lost) nogil:
    if pivot > LOST_PIVOT * entry and pivot > 0:
        return 1 / sqrt(pivot)
    lost[0] = True
    return 1 / sqrt(entry) if entry > 0 else 1


cdef inline bint finish_column(double* column, Py_ssize_t blocks, const double* entries) nogil:
    """Factorize the diagonal block and divide the rest by it. True if a pivot was lost."""
    cdef bint lost = False
    cdef double d0 = inverse_root(column[0], entries[0], &lost)
    cdef double l10 = column[3] * d0, l20 = column[6] * d0
    cdef double d1 = inverse_root(column[4] - l10 * l10, entries[1], &lost)
    cdef double l21 = (column[7] - l20 * l10) * d1
    cdef double d2 = inverse_root(column[8] - l20 * l20 - l21 * l21, entries[2], &lost)
    cdef Py_ssize_t r
    cdef double* x
    column[0], column[1], column[2] = d0, 0, 0
    column[3], column[4], column[5] = -l10 * d0 * d1, d1, 0
    column[6], column[7], column[8] = (l10 * l21 * d1 - l20) * d0 * d2, -l21 * d1 * d2, d2
    for r in range(3, 3 * blocks):
        x = column + 3 * r
        x[0] *= d0
        x[1] = (x[1] - x[0] * l10) * d1
        x[2] = (x[2] - x[0] * l20 - x[1] * l21) * d2
    return lost


cdef inline void add_block(double* block, const double* given, int row, int column) nogil:
    """Add a block of the symmetric matrix to its lower triangle."""
    cdef int r, k
    if row >= column:
        for k in range(9):
            block[k] += given[k]
    if row <= column:
        for r in range(3):
            for k in range(3):
                block[3 * k + r] += given[3 * r + k]


def cholesky_factorize(
    const int[::1] places, const int[::1] order, const long long[::1] starts, const int[::1] rows,
    const long long[::1] slots, const int[::1] by_column, const int[:, ::1] pairs, const double[:, :, ::1] diagonal,
    const double[:, :, ::1] off_diagonal, double damping, double[:, :, ::1] blocks, bint wide=True,
):
    wide = wide and has_wide_path()
    cdef int count = starts.shape[0] - 1, j, k, e, following, loaded = 0, lost = -1
    # Each finished column waits in the list of the next row that it reaches, `done` blocks down.
    cdef int[:, ::1] work = np.full((4, count), -1, np.intc)
    cdef int[::1] waiting = work[0], behind = work[1], done = work[2], offsets = work[3]
    cdef long long p, top, end
    cdef double* values = &blocks[0, 0, 0]
    cdef double* column
    cdef double turned[9]
    cdef double entries[3]
    with nogil:
        for j in range(count):
            # The column is loaded only now, so that it passes through the cache once.
            column = values + 9 * starts[j]
            memcpy(column, &diagonal[order[j], 0, 0], 9 * sizeof(double))
            for k in range(3):
                column[4 * k] += damping
            offsets[j] = 0
            for p in range(starts[j] + 1, starts[j + 1]):
                offsets[rows[p]] = 9 * (p - starts[j])
                for k in range(9):
                    values[9 * p + k] = 0
            while loaded < by_column.shape[0] and slots[by_column[loaded]] < starts[j + 1]:
                e = by_column[loaded]
                loaded += 1
                prefetch_block(&off_diagonal[by_column[min(loaded + AHEAD, by_column.shape[0] - 1)], 0, 0])
                add_block(values + 9 * slots[e], &off_diagonal[e, 0, 0], places[pairs[e, 0]], places[pairs[e, 1]])
            prefetch_block(&diagonal[order[min(j + AHEAD, count - 1)], 0, 0])
            entries[0], entries[1], entries[2] = column[0], column[4], column[8]
            k = waiting[j]
            while k >= 0:
                top, end, following = starts[k] + done[k], starts[k + 1], behind[k]
                if wide:
                    update_column_wide(column, &offsets[0], &rows[top], values + 9 * top, end - top)
                else:
                    transpose(turned, values + 9 * top)
                    for p in range(top, end):
                        subtract_product(column + offsets[rows[p]], values + 9 * p, turned)
                if top + 1 < end:
                    done[k] += 1
                    behind[k], waiting[rows[top + 1]] = waiting[rows[top + 1]], k
                k = following
            if finish_column(column, starts[j + 1] - starts[j], entries):
                lost = j
            top = starts[j] + 1
            if top < starts[j + 1]:
                done[j], behind[j], waiting[rows[top]] = 1, waiting[rows[top]], j
    return lost


def invert_on_pattern(const long long[::1] starts, const int[::1] rows, const double[:, :, ::1] blocks):
    """Takahashi's recursion, from the last column to the first."""
    inverse_array = np.zeros((blocks.shape[0], 3, 3))
    cdef double[:, :, ::1] inverse = inverse_array
    cdef double[:, ::1] unit = np.empty((np.diff(starts).max(), 9))  # minus the column, over its diagonal block
    cdef long long top, p, q, found
    cdef int j
    cdef double turned[9]
    with nogil:
        for j in range(starts.shape[0] - 2, -1, -1):
            top = starts[j]
            for p in range(top, starts[j + 1]):
                memset(&unit[p - top, 0], 0, 9 * sizeof(double))
                subtract_product(&unit[p - top, 0], &blocks[p, 0, 0], &blocks[top, 0, 0])
            for p in range(top + 1, starts[j + 1]):
                found = starts[rows[p]]
                subtract_product(&inverse[p, 0, 0], &inverse[found, 0, 0], &unit[p - top, 0])
                for q in range(p + 1, starts[j + 1]):
                    while rows[found] != rows[q]:
                        found += 1
                    subtract_product(&inverse[q, 0, 0], &inverse[found, 0, 0], &unit[p - top, 0])
                    transpose(turned, &inverse[found, 0, 0])
                    subtract_product(&inverse[p, 0, 0], turned, &unit[q - top, 0])
            transpose(turned, &blocks[top, 0, 0])
            subtract_product(&inverse[top, 0, 0], turned, &blocks[top, 0, 0])
            for p in range(top + 1, starts[j + 1]):
                negate(&inverse[p, 0, 0])
                transpose(turned, &inverse[p, 0, 0])
                subtract_product(&inverse[top, 0, 0], turned, &unit[p - top, 0])
            negate(&inverse[top, 0, 0])
    return inverse_array
