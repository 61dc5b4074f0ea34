/* Single precision, with two floats in each lane: the place of one double. Each operation acts on every lane alone. */
#ifndef HPCUSP_QMC_SINGLES_H
#define HPCUSP_QMC_SINGLES_H
#include "lanes.h"

typedef float fvec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

SIMD fvec single_splat(float x) { return x - (fvec){0}; }
SIMD uvec single_to_bits(fvec x) { return (uvec)x; }
SIMD fvec single_from_bits(uvec x) { return (fvec)x; }
SIMD void single_load_columns(const double *const *rows, int at, fvec *out) { load_columns(rows, at, (vec *)out); }

/* `joined` takes the first float of a lane from a and the second from b, and `spread` copies one over the other.
   `zipped` pairs the firsts of a and b, or their seconds. `narrowed` makes them of two doubles, and `widened`
   gives one of them as a double. */
#if LANES == 8
SIMD fvec single_min(fvec a, fvec b) { return _mm512_min_ps(a, b); }
SIMD fvec single_max(fvec a, fvec b) { return _mm512_max_ps(a, b); }
SIMD int single_any_below(fvec a, fvec b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ) != 0; }
SIMD fvec single_joined(fvec a, fvec b) { return _mm512_mask_blend_ps(0xAAAA, a, b); }
SIMD fvec single_spread(fvec x, int which) { return which ? _mm512_movehdup_ps(x) : _mm512_moveldup_ps(x); }

SIMD fvec single_zipped(fvec a, fvec b, int which) {
    return which ? _mm512_mask_movehdup_ps(b, 0x5555, a) : _mm512_mask_moveldup_ps(a, 0xAAAA, b);
}

/* 14-bit estimates and one step of Newton's method, which are faster than the divider. */
SIMD fvec single_reciprocal(fvec x) {
    fvec y = _mm512_rcp14_ps(x);
    return y + y * (1.0f - x * y);
}

SIMD fvec single_inverse_sqrt(fvec x) {
    fvec y = _mm512_rsqrt14_ps(x);
    return y + (0.5f * y) * (1.0f - (x * y) * y);
}

SIMD fvec single_sqrt(fvec x) { return x * single_inverse_sqrt(x + 1e-30f); }

SIMD fvec single_narrowed(vec a, vec b) {
    const __m512i order = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    return _mm512_permutex2var_ps(
        _mm512_castps256_ps512(_mm512_cvtpd_ps(a)), order, _mm512_castps256_ps512(_mm512_cvtpd_ps(b)));
}

SIMD vec single_widened(fvec x, int which) {
    const __m512i order = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 0, 0, 0, 0, 0, 0, 0, 0);
    return _mm512_cvtps_pd(
        _mm512_castps512_ps256(_mm512_permutexvar_ps(_mm512_add_epi32(order, _mm512_set1_epi32(which)), x)));
}

#elif LANES == 4
SIMD fvec single_min(fvec a, fvec b) { return _mm256_min_ps(a, b); }
SIMD fvec single_max(fvec a, fvec b) { return _mm256_max_ps(a, b); }
SIMD int single_any_below(fvec a, fvec b) { return _mm256_movemask_ps((__m256)(a < b)) != 0; }
SIMD fvec single_joined(fvec a, fvec b) { return _mm256_blend_ps(a, b, 0xAA); }
SIMD fvec single_spread(fvec x, int which) { return which ? _mm256_movehdup_ps(x) : _mm256_moveldup_ps(x); }
SIMD fvec single_reciprocal(fvec x) { return 1.0f / x; }
SIMD fvec single_sqrt(fvec x) { return _mm256_sqrt_ps(x); }

SIMD fvec single_narrowed(vec a, vec b) {
    __m128 first = _mm256_cvtpd_ps(a), second = _mm256_cvtpd_ps(b);
    return _mm256_insertf128_ps(
        _mm256_castps128_ps256(_mm_unpacklo_ps(first, second)), _mm_unpackhi_ps(first, second), 1);
}

SIMD vec single_widened(fvec x, int which) {
    const __m256i order = _mm256_setr_epi32(which, 2 + which, 4 + which, 6 + which, 0, 0, 0, 0);
    return _mm256_cvtps_pd(_mm256_castps256_ps128(_mm256_permutevar8x32_ps(x, order)));
}

#else
SIMD fvec single_min(fvec a, fvec b) { return (fvec)where((ivec)(a < b), (vec)a, (vec)b); }
SIMD fvec single_max(fvec a, fvec b) { return (fvec)where((ivec)(b < a), (vec)a, (vec)b); }
SIMD int single_any_below(fvec a, fvec b) { return any_lane((ivec)(a < b)); }
SIMD fvec single_joined(fvec a, fvec b) { return (fvec){a[0], b[1], a[2], b[3]}; }
SIMD fvec single_spread(fvec x, int which) { return (fvec){x[which], x[which], x[2 + which], x[2 + which]}; }
SIMD fvec single_reciprocal(fvec x) { return 1.0f / x; }
SIMD fvec single_sqrt(fvec x) { return (fvec){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])}; }
SIMD fvec single_narrowed(vec a, vec b) { return (fvec){(float)a[0], (float)b[0], (float)a[1], (float)b[1]}; }
SIMD vec single_widened(fvec x, int which) { return (vec){x[which], x[2 + which]}; }
#endif

#if LANES < 8
SIMD fvec single_inverse_sqrt(fvec x) { return 1.0f / single_sqrt(x); }

SIMD fvec single_zipped(fvec a, fvec b, int which) {
    return which ? single_joined(single_spread(a, 1), b) : single_joined(a, single_spread(b, 0));
}
#endif

SIMD ivec single_less(fvec a, fvec b) { return (ivec)(a < b); }
SIMD fvec single_where(ivec mask, fvec a, fvec b) { return (fvec)where(mask, (vec)a, (vec)b); }
SIMD ivec single_part_of(ivec mask, int which) { return mask & (int64_t)(0xFFFFFFFFULL << 32 * which); }
SIMD vec single_lane_total(fvec x) { return single_widened(x + single_spread(x, 1), 0); }
#endif
