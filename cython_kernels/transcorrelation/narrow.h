/* From a vector of doubles to as many floats in memory. */
#ifndef HPCUSP_NARROW_H
#define HPCUSP_NARROW_H
#include "simd.h"

typedef float narrow_vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

SIMD void store_floats(float* place, vec x) { *(narrow_vec*)place = __builtin_convertvector(x, narrow_vec); }

/* For a function that must be unrolled for its constant arguments. */
#define UNROLLED __attribute__((always_inline)) void
#endif
