/* What only CI needs of the compiler. */
#ifndef HPCUSP_CI_LANES_H
#define HPCUSP_CI_LANES_H
#include "simd.h"

/* The result type of a void function that is always inlined, so that its constant arguments unroll its loops. */
#define UNROLLED __attribute__((always_inline)) void

/* both[0] in the even lanes and both[1] in the odd ones, by a single load. */
#if LANES == 8
SIMD vec alternating(const double *both) { return _mm512_broadcast_f64x2(_mm_loadu_pd(both)); }
#elif LANES == 4
SIMD vec alternating(const double *both) { return _mm256_broadcast_pd((const __m128d *)both); }
#else
SIMD vec alternating(const double *both) { return *(const vec *)both; }
#endif
#endif
