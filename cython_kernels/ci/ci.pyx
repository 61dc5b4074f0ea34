"""The CI kernels. The Hamiltonian is held in sparse factors, H = sum_K T_K' V T_K.

K runs over the configurations with two electrons fewer, T_K removes a pair of electrons from the CSFs that
contain K, and V is the matrix of integrals between pairs. The CSFs that share one K form a family.

Sums that ranks share are taken on a binary grid, where addition is exact. They do not depend on the order
of their terms, and so not on the number of ranks.

V need not be symmetric: only the order of its bras and kets, and which vector is the left one, then matter.
"""

cimport cython
from libc.math cimport M_SQRT1_2, M_SQRT2, fabs, ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset
from simd cimport LANES, lane, less, splat, tree_sum, vabs, vec, vmax, where

import numpy as np

# Basics: bits, configurations, their order, their owners and their copies.
include "primitives.pxi"
include "configuration.pxi"
include "order.pxi"
include "ranges.pxi"
include "copies.pxi"

# Matrix elements.
include "spin.pxi"
include "pairs.pxi"
include "diagonal.pxi"

# The factors of H.
include "members.pxi"
include "families.pxi"
include "thinning.pxi"

# What acts with the factors.
include "gather.pxi"
include "product.pxi"
include "density.pxi"

# Selection and PT2.
include "outer_table.pxi"
include "outer_sums.pxi"
include "draw.pxi"
include "substitution.pxi"

# Davidson's subspace.
include "subspace.pxi"
