/* One vector register of doubles at the level being built, on the vector extension of GCC and Clang.
   Every operation acts on each lane alone, so a result never depends on the lane it is computed in. */
#ifndef HPCUSP_SIMD_H
#define HPCUSP_SIMD_H
#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
#if LANES > 2
#include <immintrin.h>
#endif

/* aligned(8): any double* may be read as a vec*. It is fastest on a 64-byte boundary. */
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t ivec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define SIMD static inline __attribute__((always_inline))

SIMD vec splat(double x) { return x - (vec){0}; }
SIMD double lane(vec x, int i) { return x[i]; }
SIMD ivec less(vec a, vec b) { return (ivec)(a < b); }
SIMD vec where(ivec mask, vec a, vec b) { return (vec)((mask & (ivec)a) | (~mask & (ivec)b)); }
SIMD vec vabs(vec x) { return (vec)((ivec)x & INT64_MAX); }

#if LANES == 8
SIMD vec vsqrt(vec x) { return _mm512_sqrt_pd(x); }
SIMD vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
SIMD vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
#elif LANES == 4
SIMD vec vsqrt(vec x) { return _mm256_sqrt_pd(x); }
SIMD vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
SIMD vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
#else
SIMD vec vsqrt(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
SIMD vec vmin(vec a, vec b) { return where(less(a, b), a, b); }
SIMD vec vmax(vec a, vec b) { return where(less(b, a), a, b); }
#endif

/* The sum of the lanes, with the shortest chain of additions. */
#if LANES == 8
SIMD double tree_sum(vec x) { return _mm512_reduce_add_pd(x); }
#elif LANES == 4
SIMD double tree_sum(vec x) { return (x[0] + x[2]) + (x[1] + x[3]); }
#else
SIMD double tree_sum(vec x) { return x[0] + x[1]; }
#endif

/* exp(x) = 2^n exp(r) with |r| <= ln(2)/2, to 2 ulp. It is 0 below x = -700 and saturates above 700. */
SIMD vec vexp(vec x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 leaves n in the low bits */
    vec bounded = vmin(splat(700.0), vmax(splat(-700.0), x));
    vec shifted = bounded * 1.4426950408889634 + rounder;
    vec n = shifted - rounder;
    vec r = (bounded - n * 0.693147180369123816490) - n * 1.90821492927058770002e-10;
    vec r2 = r * r, r4 = r2 * r2;
    vec low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    vec middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    vec high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    vec series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    vec power = (vec)(((ivec)shifted + 1023) << 52);
    return where(less(x, splat(-700.0)), splat(0.0), series * power);
}
#endif
