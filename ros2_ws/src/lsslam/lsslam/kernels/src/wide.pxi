# A function whose result is `wide` is compiled a second time, for AVX2, and the processor's own is chosen at run time.
# Without FMA, both give the same bits.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define WIDE __attribute__((flatten, target_clones("avx2", "default")))
    #else
    #define WIDE __attribute__((flatten))
    #endif
    """
    ctypedef void wide "WIDE void"
