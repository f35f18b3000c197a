# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: legacy_implicit_noexcept=True, binding=False, auto_pickle=False
"""The occupancy grid: from hits to rays, from rays to log-odds, and the map's text. Contracts are in mapping.pyi."""

from libc.math cimport INFINITY, cos, fabs, sin, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

include "src/wide.pxi"
include "src/mapping/rays.pxi"
include "src/mapping/noise.pxi"
include "src/mapping/paint.pxi"
include "src/mapping/walls.pxi"
include "src/mapping/silent_surfaces.pxi"
include "src/mapping/text.pxi"
