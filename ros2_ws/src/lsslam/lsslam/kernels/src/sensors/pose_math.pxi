# Arithmetic on single poses and their 3 x 3 matrices, where Python's and NumPy's overhead would outweigh the work.

from cpython.object cimport Py_TYPE, PyTypeObject
from cpython.tuple cimport PyTuple_Check, PyTuple_GET_ITEM, PyTuple_GET_SIZE

cdef extern from *:
    """
    static PyObject* triple_of_type(PyTypeObject* type, double x, double y, double yaw) {
    #if PY_VERSION_HEX < 0x030E0000  /* later tuples have more to set up than their items */
        double values[3] = {x, y, yaw};
        PyObject *item, *triple = type->tp_alloc(type, 3);
        for (int k = 0; triple && k < 3; k++) {
            if ((item = PyFloat_FromDouble(values[k]))) PyTuple_SET_ITEM(triple, k, item); else Py_CLEAR(triple);
        }
    #else
        PyObject* arguments = Py_BuildValue("((ddd))", x, y, yaw);
        PyObject* triple = arguments ? PyTuple_Type.tp_new(type, arguments, NULL) : NULL;
        Py_XDECREF(arguments);
    #endif
        return triple;
    }
    """
    object triple_of_type(PyTypeObject* kind, double x, double y, double yaw)


cdef inline int unpack(object pose, double* values) except -1:
    """Cython's own conversion takes a slow road for a named tuple."""
    if PyTuple_Check(pose) and PyTuple_GET_SIZE(pose) == 3:
        values[0], values[1] = <object> PyTuple_GET_ITEM(pose, 0), <object> PyTuple_GET_ITEM(pose, 1)
        values[2] = <object> PyTuple_GET_ITEM(pose, 2)
    else:
        values[0], values[1], values[2] = pose
    return 0


cdef inline object like(object pose, double x, double y, double yaw):
    if not PyTuple_Check(pose):
        raise TypeError("the first pose must be a tuple")
    return triple_of_type(Py_TYPE(pose), x, y, yaw if fabs(yaw) <= M_PI else remainder(yaw, 2 * M_PI))


@cython.binding(True)
def compose_poses(a_from_b, b_from_c):
    """`a_from_c`, of the first pose's type."""
    cdef double[3] a, b
    unpack(a_from_b, a)
    unpack(b_from_c, b)
    if a[2] == 0:
        return like(a_from_b, a[0] + b[0], a[1] + b[1], b[2])
    cdef double cosine = cos(a[2]), sine = sin(a[2])
    return like(a_from_b, a[0] + cosine * b[0] - sine * b[1], a[1] + sine * b[0] + cosine * b[1], a[2] + b[2])


@cython.binding(True)
def relative_pose(a_from_b, a_from_c):
    """`b_from_c`, of the first pose's type."""
    cdef double[3] b, c
    unpack(a_from_b, b)
    unpack(a_from_c, c)
    cdef double cosine = cos(b[2]), sine = sin(b[2]), x = c[0] - b[0], y = c[1] - b[1]
    return like(a_from_b, cosine * x + sine * y, cosine * y - sine * x, c[2] - b[2])


def pose_length(pose):
    cdef double[3] a
    unpack(pose, a)
    return sqrt(a[0] * a[0] + a[1] * a[1])


def loosen_information(const double[:, :, :] information, const double[:, :, :] covariance, double[:, :, ::1] loosened):
    """(I + information covariance)^-1 information for each matrix; a single covariance serves them all."""
    cdef Py_ssize_t n, m
    cdef int a, b
    cdef double product[3][3]
    cdef double adjugate[3][3]
    cdef double scale
    with nogil:
        for n in range(information.shape[0]):
            m = n if covariance.shape[0] > 1 else 0
            for a in range(3):
                for b in range(3):
                    product[a][b] = ((a == b) + information[n, a, 0] * covariance[m, 0, b]
                                     + information[n, a, 1] * covariance[m, 1, b] + information[n, a, 2] * covariance[m, 2, b])
            for a in range(3):
                for b in range(3):
                    adjugate[b][a] = (product[(a + 1) % 3][(b + 1) % 3] * product[(a + 2) % 3][(b + 2) % 3]
                                      - product[(a + 1) % 3][(b + 2) % 3] * product[(a + 2) % 3][(b + 1) % 3])
            scale = 1 / (product[0][0] * adjugate[0][0] + product[0][1] * adjugate[1][0] + product[0][2] * adjugate[2][0])
            for a in range(3):
                for b in range(3):
                    product[a][b] = scale * (adjugate[a][0] * information[n, 0, b] + adjugate[a][1] * information[n, 1, b]
                                             + adjugate[a][2] * information[n, 2, b])
            for a in range(3):
                for b in range(3):
                    loosened[n, a, b] = 0.5 * (product[a][b] + product[b][a])
