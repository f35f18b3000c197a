# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: legacy_implicit_noexcept=True, binding=False, auto_pickle=False
"""Sparse least squares on a pose graph, and searches through that graph. Contracts are in solver.pyi."""

import numpy as np

from libc.math cimport M_PI, atan2, cos, fabs, floor, log1p, sin, sqrt
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

cdef enum:  # the kinds of factor, as in factors.py
    MOTION = 0
    POSITION = 1
    RANGE_BEARING = 2
    PRIOR = 3

cdef enum:  # the roles of variables, likewise
    LANDMARK = 1
    FIXED = 2

include "src/solver/memory.pxi"
include "src/solver/ordering.pxi"
include "src/solver/pattern.pxi"
include "src/solver/cholesky.pxi"
include "src/solver/substitution.pxi"
include "src/solver/chordal.pxi"
include "src/solver/laplacian.pxi"
include "src/solver/heap.pxi"
include "src/solver/graph_paths.pxi"
include "src/solver/spanning.pxi"
include "src/solver/normal_equations.pxi"
