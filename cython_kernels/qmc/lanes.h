/* The vector primitives of the QMC kernel that Cython cannot express. Each acts on every lane alone. */
#ifndef HPCUSP_QMC_LANES_H
#define HPCUSP_QMC_LANES_H
#include "simd.h"

typedef uint64_t uvec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* The return type of a function that must be inlined, for its results to stay in registers. */
#define INLINED_VOID __attribute__((always_inline)) void

/* Into the second cache, or into the first. */
SIMD void prefetch(const void *address, int is_next) {
    if (is_next) __builtin_prefetch(address, 1, 3);
    else __builtin_prefetch(address, 1, 2);
}

/* The empty statement makes the compiler read them back from memory, which is faster than from the register. */
SIMD void store_addresses(uvec addresses, const double **out) {
    *(uvec *)out = addresses;
    __asm__("" : "+m"(*(uvec *)out));
}

/* The same address. The compiler can then neither copy its contents out of a loop, nor take its sum apart. */
SIMD const char *opaque(const void *address) {
    __asm__ volatile("" : "+r"(address));
    return address;
}

SIMD uvec splat_bits(uint64_t x) { return x + (uvec){0}; }
SIMD uvec to_bits(vec x) { return (uvec)x; }
SIMD uint64_t bits_at(const void *slot) { return *(const uint64_t __attribute__((may_alias)) *)slot; }
SIMD uvec lane_numbers(void) { return *(const uvec *)(const uint64_t[]){0, 1, 2, 3, 4, 5, 6, 7}; }
SIMD vec from_bits(uvec x) { return (vec)x; }

#if LANES == 8
SIMD int any_lane(ivec mask) { return _mm512_movepi64_mask((__m512i)mask) != 0; }
SIMD uvec multiply_low_words(uvec a, uvec b) { return (uvec)_mm512_mul_epu32((__m512i)a, (__m512i)b); }

/* A 14-bit estimate and one fourth-order correction: half the latency of a square root and a division. */
SIMD vec inverse_sqrt(vec x) {
    vec y = _mm512_rsqrt14_pd(x);
    vec e = 1.0 - (x * y) * y;
    return y + (y * e) * (0.5 + e * (0.375 + e * 0.3125));
}

SIMD vec square_root(vec positive) { return positive * inverse_sqrt(positive); }

SIMD vec join_rows(const double *low, const double *high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(low)), _mm256_loadu_pd(high), 1);
}

/* Lane i of out[k] becomes rows[i][at + k], for k < 4. */
SIMD void load_columns(const double *const *rows, int at, vec *out) {
    const __m512i first = {0, 1, 8, 9, 4, 5, 12, 13}, second = {2, 3, 10, 11, 6, 7, 14, 15};
    vec a = join_rows(rows[0] + at, rows[4] + at), b = join_rows(rows[1] + at, rows[5] + at);
    vec c = join_rows(rows[2] + at, rows[6] + at), d = join_rows(rows[3] + at, rows[7] + at);
    vec even_ab = _mm512_unpacklo_pd(a, b), odd_ab = _mm512_unpackhi_pd(a, b);
    vec even_cd = _mm512_unpacklo_pd(c, d), odd_cd = _mm512_unpackhi_pd(c, d);
    out[0] = _mm512_permutex2var_pd(even_ab, first, even_cd);
    out[1] = _mm512_permutex2var_pd(odd_ab, first, odd_cd);
    out[2] = _mm512_permutex2var_pd(even_ab, second, even_cd);
    out[3] = _mm512_permutex2var_pd(odd_ab, second, odd_cd);
}

#elif LANES == 4
SIMD int any_lane(ivec mask) { return _mm256_movemask_pd((__m256d)mask) != 0; }
SIMD uvec multiply_low_words(uvec a, uvec b) { return (uvec)_mm256_mul_epu32((__m256i)a, (__m256i)b); }
SIMD vec inverse_sqrt(vec x) { return 1.0 / vsqrt(x); }
SIMD vec square_root(vec positive) { return vsqrt(positive); }

SIMD vec join_rows(const double *low, const double *high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(low)), _mm_loadu_pd(high), 1);
}

SIMD void load_columns(const double *const *rows, int at, vec *out) {
    for (int k = 0; k < 4; k += 2) {
        vec a = join_rows(rows[0] + at + k, rows[2] + at + k), b = join_rows(rows[1] + at + k, rows[3] + at + k);
        out[k] = _mm256_unpacklo_pd(a, b);
        out[k + 1] = _mm256_unpackhi_pd(a, b);
    }
}

#else
SIMD int any_lane(ivec mask) { return (mask[0] | mask[1]) != 0; }
SIMD vec inverse_sqrt(vec x) { return 1.0 / vsqrt(x); }
SIMD vec square_root(vec positive) { return vsqrt(positive); }

SIMD uvec multiply_low_words(uvec a, uvec b) {
    return (uvec){(uint64_t)(uint32_t)a[0] * (uint32_t)b[0], (uint64_t)(uint32_t)a[1] * (uint32_t)b[1]};
}

SIMD void load_columns(const double *const *rows, int at, vec *out) {
    for (int k = 0; k < 4; k++) out[k] = (vec){rows[0][at + k], rows[1][at + k]};
}
#endif
#endif
