# Arrays that are about to be written whole.

cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    /* 23 is MADV_POPULATE_WRITE, which older headers lack. A kernel before 5.14 refuses it, and faults as usual. */
    #define populate(start, size) madvise((char*) (start) - (size_t) (start) % 4096, size, 23)
    #else
    #define populate(start, size)
    #endif
    """
    void populate(void* start, size_t size) nogil

cdef Py_ssize_t FEW_PAGES = 65536  # bytes for which the system call is not worth it


def populated(shape):
    array = np.empty(shape)
    cdef double[::1] numbers
    if array.nbytes > FEW_PAGES:
        numbers = array.reshape(-1)
        populate(&numbers[0], array.nbytes)
    return array
