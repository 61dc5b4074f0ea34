# The parts that are compiled twice: over doubles.pxd for qmc.pyx, and in singles.pxd.
# Relies on: jets.

include "narrowing.pxi"
include "splines.pxi"
include "harmonics.pxi"
include "matrix_product.pxi"
include "partners.pxi"
include "three_body.pxi"
include "wide_sites.pxi"
include "near_sites.pxi"
include "records.pxi"
include "pairs.pxi"
include "displaced.pxi"
