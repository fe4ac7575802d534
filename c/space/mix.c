#include "space/mix.h"

#include "core/simd.h"

#define STRIP 16 /* columns */
#define MOST_ROWS 4
#define DEPTH 128 /* planes whose strip stays in the first cache */

typedef struct {
    double x[STRIP];
} __attribute__((aligned(64))) strip;

typedef double f64x8 __attribute__((vector_size(64), may_alias));

/* Enough rows at a time that the sums fill the registers and no add waits for another. */
#define MIX_ROWS(name, vector, parts)                                                                      \
    TJC_INLINE void name(int rows, const double *weight, size_t planes, const strip *packed, size_t depth, \
                         strip *sums) {                                                                    \
        vector sum[MOST_ROWS][parts];                                                                      \
        for (int k = 0; k < rows * parts; k++) sum[k / parts][k % parts] = ((const vector *)sums)[k];      \
        for (size_t j = 0; j < depth; j++)                                                                 \
            for (int r = 0; r < rows; r++)                                                                 \
                for (int v = 0; v < parts; v++)                                                            \
                    sum[r][v] += weight[(size_t)r * planes + j] * ((const vector *)(packed + j))[v];       \
        for (int k = 0; k < rows * parts; k++) ((vector *)sums)[k] = sum[k / parts][k % parts];            \
    }

MIX_ROWS(mix_narrow, tjc_f64x4, 4)
MIX_ROWS(mix_wide, f64x8, 2)

TJC_INLINE void mix_rows(bool wide, int rows, const double *weight, size_t planes, const strip *packed, size_t depth,
                         bool first, size_t count, double *out, size_t out_stride) {
    strip sums[MOST_ROWS];
    for (int r = 0; r < rows; r++) {
        sums[r] = (strip){{0}};
        if (!first) memcpy(sums + r, out + (size_t)r * out_stride, count * sizeof *out);
    }
    if (wide) mix_wide(rows, weight, planes, packed, depth, sums);
    else mix_narrow(rows, weight, planes, packed, depth, sums);
    for (int r = 0; r < rows; r++) memcpy(out + (size_t)r * out_stride, sums + r, count * sizeof *out);
}

TJC_INLINE void mix_strip(bool wide, const double *weight, size_t rows, size_t planes, const double *in,
                          size_t in_stride, size_t count, double *out, size_t out_stride) {
    strip packed[DEPTH];
    const size_t together = wide ? MOST_ROWS : 2;
    for (size_t first = 0; first < planes || !first; first += DEPTH) {
        size_t depth = TJC_MIN(DEPTH, planes - first), t = 0;
        if (count < STRIP) memset(packed, 0, depth * sizeof *packed);
        for (size_t j = 0; j < depth; j++) {
            const double *from = in + (first + j) * in_stride;
            memcpy(packed + j, from, count * sizeof *in);
            /* The next strip, which may not exist. */
            __builtin_prefetch((const void *)((uintptr_t)from + sizeof(strip)));
            __builtin_prefetch((const void *)((uintptr_t)from + sizeof(strip) + 64));
        }
        for (; t + together <= rows; t += together)
            mix_rows(wide, (int)together, weight + t * planes + first, planes, packed, depth, !first, count,
                     out + t * out_stride, out_stride);
        for (; t < rows; t++)
            mix_rows(wide, 1, weight + t * planes + first, planes, packed, depth, !first, count, out + t * out_stride,
                     out_stride);
    }
}

TJC_INLINE void mix_strips(bool wide, const double *weight, size_t rows, size_t planes, const double *in,
                           size_t in_stride, size_t count, double *out, size_t out_stride) {
    size_t i = 0;
    for (; i + STRIP <= count; i += STRIP)
        mix_strip(wide, weight, rows, planes, in + i, in_stride, STRIP, out + i, out_stride);
    if (i < count) mix_strip(wide, weight, rows, planes, in + i, in_stride, count - i, out + i, out_stride);
}

TJC_HOT static void mix(const double *weight, size_t rows, size_t planes, const double *in, size_t in_stride,
                        size_t count, double *out, size_t out_stride) {
    mix_strips(false, weight, rows, planes, in, in_stride, count, out, out_stride);
}

#if defined(__x86_64__) && !defined(TJC_PORTABLE)
__attribute__((target("avx512f"))) static void mix_512(const double *weight, size_t rows, size_t planes,
                                                       const double *in, size_t in_stride, size_t count, double *out,
                                                       size_t out_stride) {
    mix_strips(true, weight, rows, planes, in, in_stride, count, out, out_stride);
}
#define BEST_MIX (__builtin_cpu_supports("avx512f") ? mix_512 : mix)
#else
#define BEST_MIX mix
#endif

void tjc_mix(const double *weight, size_t rows, size_t planes, const double *in, size_t in_stride, size_t count,
             double *out, size_t out_stride) {
    BEST_MIX(weight, rows, planes, in, in_stride, count, out, out_stride);
}

TJC_HOT static void mix_singles(const float *restrict weight, size_t rows, size_t planes, const float *restrict in,
                                size_t strips, double *restrict out, size_t out_stride) {
    for (size_t s = 0; s < strips; s++, in += planes * TJC_STRIP)
        for (size_t t = 0; t < rows; t += TJC_STRIP_ROWS) {
            tjc_f32x8 sum[TJC_STRIP_ROWS][4] = {0};
            for (size_t j = 0; j < planes; j++)
#pragma GCC unroll 4
                for (size_t r = 0; r < TJC_STRIP_ROWS; r++)
#pragma GCC unroll 4
                    for (size_t v = 0; v < 4; v++)
                        sum[r][v] += weight[(t + r) * planes + j] * ((const tjc_f32x8 *)in)[4 * j + v];
#pragma GCC unroll 4
            for (size_t r = 0; r < TJC_STRIP_ROWS; r++) {
                float row[TJC_STRIP];
#pragma GCC unroll 4
                for (size_t v = 0; v < 4; v++) ((tjc_f32x8 *)row)[v] = sum[r][v];
                double *to = out + (t + r) * out_stride + s * TJC_STRIP;
#pragma GCC unroll 1
                for (size_t i = 0; i < TJC_STRIP; i++) to[i] = row[i];
            }
        }
}

void tjc_mix_singles(const float *weight, size_t rows, size_t planes, const float *in, size_t strips, double *out,
                     size_t out_stride) {
    mix_singles(weight, rows, planes, in, strips, out, out_stride);
}

TJC_HOT static void to_strips(const double *restrict plane, size_t numbers, size_t planes, float *restrict strips) {
    for (; numbers >= TJC_STRIP; numbers -= TJC_STRIP, plane += TJC_STRIP) {
        for (size_t i = 0; i < TJC_STRIP; i++) strips[i] = (float)plane[i];
        if (numbers > TJC_STRIP) strips += planes * TJC_STRIP;
    }
    for (size_t i = 0; numbers && i < TJC_STRIP; i++) strips[i] = i < numbers ? (float)plane[i] : 0;
}

void tjc_to_strips(const double *plane, size_t numbers, size_t planes, float *strips) {
    to_strips(plane, numbers, planes, strips);
}
