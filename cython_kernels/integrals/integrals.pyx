"""Two-electron integrals by Rys quadrature over Hermite Gaussians, and what is done with them afterwards."""

import numpy as np

cimport cython
from libc.math cimport M_PI, exp, fabs, frexp, ldexp, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from simd cimport LANES, ivec, lane, less, splat, tree_sum, vec, vexp, vmax, vmin, where


cdef extern from "lanes.h" nogil:
    ctypedef void specialised "SPECIALISED"
    ctypedef void separate "SEPARATE"

    void prefetch(const double* place)
    bint all_lanes(ivec mask)
    vec inverse_sqrt(vec x)
    vec take(const double* values, const int32_t* places, Py_ssize_t count)
    void transpose(vec* square)


cdef enum:
    MAX_ORDER = 24  # of Hermite integrals: four i shells
    MAX_PAIR_HERMITES = 455  # Hermite Gaussians of two i shells
    SIDE = MAX_ORDER + 1  # R_tuv is at (t SIDE + u) SIDE + v of a cube, so that places add as indices do
    CUBE = SIDE * SIDE * SIDE
    BLOCK = 5  # vectors that one pass over a sparse expansion acts on

VECTOR_LANES = LANES
CUBE_SIDE = SIDE
BLOCK_ROWS = BLOCK * LANES

# Quadrature: the interaction of two Hermite Gaussians.
include "rys.pxi"
include "hermite.pxi"
include "quadrature.pxi"

# Charges: products of basis functions, in Hermite Gaussians.
include "products.pxi"
include "charges.pxi"

# Tiles of integrals.
include "tile.pxi"

# What is made from tiles.
include "packing.pxi"
include "fock.pxi"
include "fock_sums.pxi"

# Core potentials.
include "projections.pxi"
