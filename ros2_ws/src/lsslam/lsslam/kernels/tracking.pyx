# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: legacy_implicit_noexcept=True, binding=False, auto_pickle=False
"""Samples, free space, and Gauss-Newton on grids and surfaces under a motion filter. Contracts are in tracking.pyi."""

from libc.math cimport INFINITY, M_PI, NAN, copysign, cos, exp, fabs, floor, remainder, sin, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

cdef extern from "<math.h>" nogil:
    float copysignf(float, float)
    float fabsf(float)
    float sqrtf(float)

include "src/buffers.pxi"
include "src/wide.pxi"
include "src/tracking/lanes.pxi"
include "src/tracking/samples.pxi"
include "src/tracking/visibility.pxi"
include "src/tracking/normal_equations.pxi"
include "src/tracking/grid.pxi"
include "src/tracking/surfaces.pxi"
include "src/tracking/pairing.pxi"
include "src/tracking/aligner.pxi"
include "src/tracking/motion_numbers.pxi"
include "src/tracking/windows.pxi"
include "src/tracking/motion_model.pxi"
include "src/tracking/motion_readings.pxi"
include "src/tracking/motion_filter.pxi"
