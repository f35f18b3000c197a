# Four numbers at a time, by the vector types of GCC and Clang, which become SSE or NEON. Branches that no processor
# can predict cost more here than arithmetic does, so lanes are chosen by masks.
#
# Cython takes `Floats` for a float and passes +, -, * and / through. Comparisons need the functions below, a constant
# must be a float, and a tuple assignment would make a temporary of the wrong type.

cdef extern from *:
    """
    typedef float Floats __attribute__((vector_size(16), aligned(4), may_alias));
    typedef int Ints __attribute__((vector_size(16), aligned(4), may_alias));
    typedef double Doubles __attribute__((vector_size(16), aligned(8), may_alias));
    #if defined(__SSE2__)
    #include <emmintrin.h>
    #define lanes_bits(mask) _mm_movemask_ps((__m128) (mask))
    #define lanes_root(v) ((Floats) _mm_sqrt_ps(v))
    #else
    static inline int lanes_bits(Ints m) { m &= (Ints){1, 2, 4, 8}; return m[0] | m[1] | m[2] | m[3]; }
    static inline Floats lanes_root(Floats v) { return (Floats){sqrtf(v[0]), sqrtf(v[1]), sqrtf(v[2]), sqrtf(v[3])}; }
    #endif
    #define lanes_load(p) (*(const Floats*) (p))
    #define lanes_load_ints(p) (*(const Ints*) (p))
    #define lanes_store(p, v) (*(Floats*) (p) = (v))
    #define lanes_store_ints(p, v) (*(Ints*) (p) = (v))
    #define lanes_below(a, b) ((Ints) ((a) < (b)))
    #define lanes_equal(a, b) ((Ints) ((a) == (b)))
    #define lanes_masked(mask, v) ((Floats) ((mask) & (Ints) (v)))
    #define lanes_widened(p) ((Doubles){(p)[0], (p)[1]})
    #define lanes_whole(v) __builtin_convertvector(v, Ints)
    #define lanes_real(v) __builtin_convertvector(v, Floats)
    static inline Floats lanes_of(float x) { return (Floats){x, x, x, x}; }
    static inline Ints lanes_of_int(int x) { return (Ints){x, x, x, x}; }
    static inline Floats lanes_pick(Ints mask, Floats a, Floats b) { return (Floats) ((mask & (Ints) a) | (~mask & (Ints) b)); }
    static inline Ints lanes_least(Ints a, Ints b) { for (int k = 0; k < 4; k++) a[k] = a[k] < b[k] ? a[k] : b[k]; return a; }
    static inline int lanes_first_least(Ints mask, Floats v) {  /* as integers, which sort alike and compare sooner */
        Ints all = ((Ints) v | ~mask) & 0x7FFFFFFF, m = lanes_least(all, (Ints){all[2], all[3], all[0], all[1]});
        m = lanes_least(m, (Ints){m[1], m[0], m[3], m[2]});
        return __builtin_ctz(lanes_bits(mask & (all == m)) | 16);
    }
    """
    ctypedef float Floats
    ctypedef int Ints
    ctypedef double Doubles  # two
    Doubles widened "lanes_widened" (const float* address) nogil
    Floats load "lanes_load" (const float* address) nogil
    Ints load_ints "lanes_load_ints" (const int* address) nogil
    void store "lanes_store" (float* address, Floats values) nogil
    void store_ints "lanes_store_ints" (int* address, Ints values) nogil
    Floats each "lanes_of" (float value) nogil
    Ints each_int "lanes_of_int" (int value) nogil
    Ints whole "lanes_whole" (Floats values) nogil
    Floats real "lanes_real" (Ints values) nogil
    Floats roots "lanes_root" (Floats values) nogil
    # A mask has all bits set in the lanes where it holds. No comparison holds for NaN.
    Ints below "lanes_below" (Floats a, Floats b) nogil
    Ints equal "lanes_equal" (Floats a, Floats b) nogil
    Ints below_ints "lanes_below" (Ints a, Ints b) nogil
    Ints equal_ints "lanes_equal" (Ints a, Ints b) nogil
    int bits "lanes_bits" (Ints mask) nogil
    Floats masked "lanes_masked" (Ints mask, Floats values) nogil
    Floats pick "lanes_pick" (Ints mask, Floats if_so, Floats if_not) nogil
    # Of the lanes in the mask, the first with the least value, which must not be negative; 4 if there is none.
    int first_least "lanes_first_least" (Ints mask, Floats values) nogil
    void __builtin_prefetch(const void* address) nogil


cdef wide subtract_products(double* c, const double* a, const double* b, int stride, int depth, int rows, int columns,
                            bint is_lower) nogil:
    """C -= A' B, or at least its lower triangle. Columns are done in eights, so `stride` must be a multiple of that."""
    cdef Doubles sums[4]
    cdef int i, j, k, pair
    for i in range(rows):
        for j in range(0, i + 1 if is_lower else columns, 8):
            for pair in range(4):
                sums[pair] = (<Doubles*> (c + stride * i + j))[pair]
            for k in range(depth):
                for pair in range(4):
                    sums[pair] = sums[pair] - a[stride * k + i] * (<const Doubles*> (b + stride * k + j))[pair]
            for pair in range(4):
                (<Doubles*> (c + stride * i + j))[pair] = sums[pair]


cdef wide subtract_product(double* c, const double* a, const double* b, int stride, int size) nogil:
    """The same for one row of each."""
    cdef Doubles own[4]
    cdef Doubles* into
    cdef double factor
    cdef int i, j, pair
    for j in range(0, size, 8):
        for pair in range(4):
            own[pair] = (<const Doubles*> (b + j))[pair]
        for i in range(size):
            factor, into = a[i], <Doubles*> (c + stride * i + j)
            for pair in range(4):
                into[pair] = into[pair] - factor * own[pair]
