# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: legacy_implicit_noexcept=True, binding=False, auto_pickle=False
"""Scan matching: branch and bound, and wall lines. Contracts are in matching.pyi."""

from libc.math cimport M_PI, atan2, cos, fabs, floor, fmax, fmin, remainder, sin, sqrt
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcpy

include "src/matching/branch_bound.pxi"
include "src/matching/icp.pxi"
include "src/matching/places.pxi"
include "src/matching/wall_lines.pxi"
