/* Vectors of the machine's own width, for loops that are compiled once for each instruction set. The file that includes
 * this one sets the target, and TJC_WIDTH: 16 for AVX-512, 8 for AVX2, 4 for any machine. Only `fused` differs in its
 * result from one to the other. */
#ifndef TJC_VECTORS_H
#define TJC_VECTORS_H

#include "core/simd.h"

#define W TJC_WIDTH
#define UNROLLED(k, count) _Pragma("GCC unroll 16") for (size_t k = 0; k < (count); k++)
#define EACH_LANE(l) for (int l = 0; l < W; l++)

typedef float floats __attribute__((vector_size(4 * W), aligned(1), may_alias));
typedef int32_t ints __attribute__((vector_size(4 * W), aligned(1), may_alias));
typedef uint32_t words __attribute__((vector_size(4 * W), aligned(1), may_alias));
typedef float half_floats __attribute__((vector_size(2 * W), aligned(1), may_alias));
typedef double doubles __attribute__((vector_size(4 * W), aligned(1), may_alias)); /* W / 2 of them */

#if W == 16
#define X86(name) _mm512_##name
typedef __m512i x86_ints;
#elif W == 8
#define X86(name) _mm256_##name
typedef __m256i x86_ints;
#endif

TJC_INLINE ints all(int32_t x) { return (ints){0} + x; }
TJC_INLINE floats all_floats(float x) { return x - (floats){0}; }
TJC_INLINE ints lane_numbers(void) {
    return *(const ints *)(const int32_t[16]){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
}
TJC_INLINE ints choose(ints mask, ints yes, ints no) { return (mask & yes) | (~mask & no); }
TJC_INLINE floats magnitude(floats x) { return (floats)((ints)x & INT32_MAX); }
TJC_INLINE floats to_floats(ints x) { return __builtin_convertvector(x, floats); }
TJC_INLINE ints truncated(floats x) { return __builtin_convertvector(x, ints); }

#if W > 4
TJC_INLINE ints least(ints a, ints b) { return (ints)X86(min_epi32)((x86_ints)a, (x86_ints)b); }
TJC_INLINE ints most(ints a, ints b) { return (ints)X86(max_epi32)((x86_ints)a, (x86_ints)b); }
TJC_INLINE words least_words(words a, words b) { return (words)X86(min_epu32)((x86_ints)a, (x86_ints)b); }
TJC_INLINE floats fused(floats a, floats b, floats c) { return X86(fmadd_ps)(a, b, c); }
/* By a count in each lane, even where the compiler knows them to be equal: that instruction is the slower. */
TJC_INLINE words shifted_up(words x, ints count) { return (words)X86(sllv_epi32)((x86_ints)x, (x86_ints)count); }
TJC_INLINE words shifted_down(words x, ints count) { return (words)X86(srlv_epi32)((x86_ints)x, (x86_ints)count); }
TJC_INLINE ints halved(ints x, ints times) { return (ints)X86(srav_epi32)((x86_ints)x, (x86_ints)times); }
/* The first if it lies strictly above, or below, and else the second. */
TJC_INLINE floats above(floats a, floats b) { return X86(max_ps)(a, b); }
TJC_INLINE floats below(floats a, floats b) { return X86(min_ps)(a, b); }
TJC_INLINE doubles doubles_above(doubles a, doubles b) { return X86(max_pd)(a, b); }
TJC_INLINE doubles doubles_below(doubles a, doubles b) { return X86(min_pd)(a, b); }
#else
TJC_INLINE ints least(ints a, ints b) { return choose(a < b, a, b); }
TJC_INLINE ints most(ints a, ints b) { return choose(a > b, a, b); }
TJC_INLINE words least_words(words a, words b) { return (words)choose((ints)(a < b), (ints)a, (ints)b); }
TJC_INLINE floats fused(floats a, floats b, floats c) { return a * b + c; }
TJC_INLINE words shifted_up(words x, ints count) { return x << (words)count; }
TJC_INLINE words shifted_down(words x, ints count) { return x >> (words)count; }
TJC_INLINE ints halved(ints x, ints times) { return x >> times; }
TJC_INLINE floats above(floats a, floats b) { return (floats)choose(a > b, (ints)a, (ints)b); }
TJC_INLINE floats below(floats a, floats b) { return (floats)choose(a < b, (ints)a, (ints)b); }
TJC_INLINE doubles doubles_above(doubles a, doubles b) { return (doubles)choose((ints)(a > b), (ints)a, (ints)b); }
TJC_INLINE doubles doubles_below(doubles a, doubles b) { return (doubles)choose((ints)(a < b), (ints)a, (ints)b); }
#endif

/* Bit l says whether a > b in lane l. */
TJC_INLINE unsigned lanes_above(ints a, ints b) {
#if W == 16
    return _mm512_cmpgt_epi32_mask((x86_ints)a, (x86_ints)b);
#elif W == 8
    return (unsigned)_mm256_movemask_ps((__m256)(a > b));
#else
    ints bits = (a > b) & (ints){1, 2, 4, 8};
    return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
#endif
}

/* From a table of 16. */
TJC_INLINE words look_up(const uint32_t *table, ints index) {
#if W == 16
    return (words)_mm512_permutexvar_epi32((x86_ints)index, (x86_ints) * (const words *)table);
#elif W == 8
    const floats *half = (const floats *)table;
    return (words)_mm256_blendv_ps(_mm256_permutevar8x32_ps(half[0], (x86_ints)index),
                                   _mm256_permutevar8x32_ps(half[1], (x86_ints)index), (__m256)((words)index << 28));
#else
    return (words){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

TJC_INLINE float sum_of(floats x) {
#if W == 16
    return _mm512_reduce_add_ps(x);
#elif W == 8
    __m128 half = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
    half += _mm_movehl_ps(half, half);
    return half[0] + half[1];
#else
    return (x[0] + x[2]) + (x[1] + x[3]);
#endif
}

TJC_INLINE floats narrowed(doubles first, doubles second) {
#if W == 16
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(first)), _mm512_cvtpd_ps(second), 1);
#elif W == 8
    return _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
#else
    return (floats){(float)first[0], (float)first[1], (float)second[0], (float)second[1]};
#endif
}

TJC_INLINE doubles widened(const float *x) {
#if W > 4
    return X86(cvtps_pd)(*(const half_floats *)x);
#else
    return (doubles){x[0], x[1]};
#endif
}

/* Lane l of r[k] becomes lane k of r[l]. */
TJC_INLINE void transpose(floats r[W]) {
    floats t[W];
#if W > 4
#pragma GCC unroll 16
    for (int k = 0; k < W; k += 2) t[k] = X86(unpacklo_ps)(r[k], r[k + 1]), t[k + 1] = X86(unpackhi_ps)(r[k], r[k + 1]);
#pragma GCC unroll 16
    for (int k = 0; k < W; k += 2) {
        int from = (k & ~3) + (k >> 1 & 1);
        r[k] = X86(shuffle_ps)(t[from], t[from + 2], 0x44), r[k + 1] = X86(shuffle_ps)(t[from], t[from + 2], 0xEE);
    }
#endif
#if W == 16
    UNROLLED (k, 8) {
        int at = k + (k & 4);
        t[at] = _mm512_shuffle_f32x4(r[at], r[at + 4], 0x88), t[at + 4] = _mm512_shuffle_f32x4(r[at], r[at + 4], 0xDD);
    }
    UNROLLED (k, 8)
        r[k] = _mm512_shuffle_f32x4(t[k], t[k + 8], 0x88), r[k + 8] = _mm512_shuffle_f32x4(t[k], t[k + 8], 0xDD);
#else
#if W == 8
    UNROLLED (k, 4)
        t[k] = _mm256_permute2f128_ps(r[k], r[k + 4], 0x20), t[k + 4] = _mm256_permute2f128_ps(r[k], r[k + 4], 0x31);
#else
    UNROLLED (k, 4) t[k] = (floats){r[0][k], r[1][k], r[2][k], r[3][k]};
#endif
    UNROLLED (k, W) r[k] = t[k];
#endif
}

#endif
