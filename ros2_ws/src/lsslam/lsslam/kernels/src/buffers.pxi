# Arrays for the calls that every scan makes. A memoryview takes several times as long to set up.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport realloc

import numpy as np

cdef extern from *:
    """
    typedef struct { PyObject_HEAD char* data; int ndim; Py_ssize_t *shape, *strides; void *base, *dtype; int flags; } ArrayHead;
    """
    # How an ndarray begins in NumPy 1 and 2 alike. NumPy's own headers would tie a build to its version.
    ctypedef struct ArrayHead:
        char* data
        int ndim, flags
        Py_ssize_t* shape
        void* dtype

cdef object FLOAT = np.dtype(np.float32), DOUBLE = np.dtype(np.float64)
cdef object PLAIN_ARRAY = np.ndarray if np.__version__.startswith(("1.", "2.")) else None


cdef const void* data_of(array, char kind, Py_ssize_t width, Py_ssize_t* count) except NULL:
    """The rows of a C-contiguous array of floats ('f') or doubles ('d'). The caller keeps the array alive."""
    cdef const ArrayHead* head = <const ArrayHead*> <void*> array
    cdef void* dtype = <void*> FLOAT if kind == b"f" else <void*> DOUBLE
    if (type(array) is PLAIN_ARRAY and head.dtype == dtype and head.flags & 1  # C-contiguous
            and head.ndim == 1 + (width > 1) and (width == 1 or head.shape[1] == width) and head.data != NULL):
        count[0] = head.shape[0]
        return head.data
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef const void* data = view.buf
    cdef bint fits = view.format[view.format[0] in b"<=@"] == kind and view.ndim == 1 + (width > 1)
    fits = fits and (width == 1 or view.shape[1] == width)
    count[0] = view.shape[0] if fits else 0
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array has the wrong type or shape")
    return data if data != NULL else <const void*> count


cdef inline void* grown(void* memory, size_t size) except NULL:
    memory = realloc(memory, size)
    if memory == NULL:
        raise MemoryError
    return memory
