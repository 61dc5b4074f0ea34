/* What the integrals need beyond simd.h: operations across lanes, and a fast 1/sqrt. */
#ifndef HPCUSP_LANES_H
#define HPCUSP_LANES_H
#include "simd.h"

/* Return types: of a function that each caller gets its own copy of, with constants filled in,
   and of one that must have all the registers to itself. */
#define SPECIALISED __attribute__((always_inline)) void
#define SEPARATE __attribute__((noinline)) void

SIMD void prefetch(const double *place) { __builtin_prefetch(place); }

SIMD int all_lanes(ivec mask) {
#if LANES == 8
    return _mm512_movepi64_mask((__m512i)mask) == 0xff;
#elif LANES == 4
    return _mm256_movemask_pd((__m256d)mask) == 0xf;
#else
    return mask[0] && mask[1];
#endif
}

/* Lane i is values[places[i]] for i < count, and 0 beyond. */
SIMD vec take(const double *values, const int32_t *places, int64_t count) {
    vec taken = {0};
    if (count >= LANES)
        for (int i = 0; i < LANES; i++) taken[i] = values[places[i]];
    else
        for (int i = 0; i < LANES; i++) taken[i] = i < count ? values[places[i]] : 0.0;
    return taken;
}

SIMD vec inverse_sqrt(vec x) {
#if LANES == 8
    vec y = _mm512_rsqrt14_pd(x);
    vec e = 1.0 - (x * y) * y; /* y is good to 14 bits, and (1 - e)^(-1/2) supplies the rest */
    return y + (y * e) * (0.5 + e * (0.375 + e * 0.3125));
#else
    return 1.0 / vsqrt(x);
#endif
}

/* Exchanges lane j of v[i] with lane i of v[j]. */
SIMD void transpose(vec *v) {
#if LANES == 8
    vec twos[8], fours[8];
    for (int i = 0; i < 4; i++) {
        twos[i] = _mm512_unpacklo_pd(v[2 * i], v[2 * i + 1]);
        twos[i + 4] = _mm512_unpackhi_pd(v[2 * i], v[2 * i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        fours[i] = _mm512_shuffle_f64x2(twos[2 * i], twos[2 * i + 1], 0x88);
        fours[i + 4] = _mm512_shuffle_f64x2(twos[2 * i], twos[2 * i + 1], 0xdd);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = _mm512_shuffle_f64x2(fours[2 * i], fours[2 * i + 1], 0x88);
        v[i + 4] = _mm512_shuffle_f64x2(fours[2 * i], fours[2 * i + 1], 0xdd);
    }
#elif LANES == 4
    vec twos[4];
    for (int i = 0; i < 2; i++) {
        twos[i] = _mm256_unpacklo_pd(v[2 * i], v[2 * i + 1]);
        twos[i + 2] = _mm256_unpackhi_pd(v[2 * i], v[2 * i + 1]);
    }
    for (int i = 0; i < 2; i++) {
        v[i] = _mm256_permute2f128_pd(twos[2 * i], twos[2 * i + 1], 0x20);
        v[i + 2] = _mm256_permute2f128_pd(twos[2 * i], twos[2 * i + 1], 0x31);
    }
#else
    vec first = {v[0][0], v[1][0]}, second = {v[0][1], v[1][1]};
    v[0] = first;
    v[1] = second;
#endif
}
#endif
