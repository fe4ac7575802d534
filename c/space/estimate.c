/* A quick stand-in for the coder, for an encoder comparing its choices. */
#include <stdlib.h>

#include "core/simd.h"
#include "space/mix.h"

#define LANES 8
#define COLUMNS 256

enum { NONZERO, LOGARITHMS, SQUARES, ERRORS, TOTALS };

/* Rounds as the coder tends to: small numbers most readily toward zero. */
TJC_INLINE double round_one(double x, double quantum, double inverse, double lean, double sums[TOTALS][LANES],
                            size_t lane) {
    double size = tjc_abs(x) * inverse, index = tjc_round(size - (size < 1 ? lean : lean / 4)), exponent;
    uint64_t bits;
    memcpy(&bits, &index, 8);
    bits = bits >> 44 | 0x4330000000000000; /* 2^52 + 256 (1023 + about log2 index) */
    memcpy(&exponent, &bits, 8);
    sums[NONZERO][lane] += index > 0 ? 1 : 0;
    sums[LOGARITHMS][lane] += index > 0 ? exponent * 0x1p-8 - (0x1p44 + 1023) : 0;
    sums[SQUARES][lane] += index * index;
    sums[ERRORS][lane] += (size - index) * (size - index);
    return __builtin_copysign(index * quantum, x);
}

TJC_HOT static void quantise(const double *restrict in, size_t count, double quantum, double lean, double *restrict out,
                             double *restrict totals) {
    double inverse = 1 / quantum, sums[TOTALS][LANES] = {{0}};
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
#pragma GCC unroll 1
        for (size_t l = 0; l < LANES; l++) out[i + l] = round_one(in[i + l], quantum, inverse, lean, sums, l);
    }
    for (int k = 0; k < TOTALS; k++)
        for (size_t l = 0; l < LANES; l++) totals[k] += sums[k][l];
    double rest[TOTALS][LANES] = {{0}};
    for (; i < count; i++) out[i] = round_one(in[i], quantum, inverse, lean, rest, 0);
    for (int k = 0; k < TOTALS; k++) totals[k] += rest[k][0];
}

/* Whether all round to 0. If so, their error is added to the totals. */
TJC_HOT static bool vanish(const double *restrict in, size_t count, double quantum, double lean,
                           double *restrict totals) {
    const double inverse = 1 / quantum, limit = (0.5 + lean) * (0.5 + lean);
    tjc_f64x4 sum[2] = {{0}};
    tjc_u64x4 signs = ~(tjc_u64x4){0};
    if (count % 8) return false;
    for (size_t i = 0; i < count; i += 8)
        for (int k = 0; k < 2; k++) {
            tjc_f64x4 x = ((const tjc_f64x4 *)(in + i))[k] * inverse;
            sum[k] += x * x, signs &= (tjc_u64x4)(x * x - limit);
        }
    if (!(((signs[0] & signs[1]) & (signs[2] & signs[3])) >> 63)) return false;
    sum[0] += sum[1], totals[ERRORS] += (sum[0][0] + sum[0][1]) + (sum[0][2] + sum[0][3]);
    return true;
}

/* Adds four totals for each plane: its nonzero indices' count, sum of log2 and sum of squares, and its squared error
 * in quanta. out (rows, numbers) is weight (rows, planes) times the quantised planes; with no weight, it is
 * those planes themselves, or NULL. */
TJC_API int tjc_quantise(const double *in, size_t planes, size_t numbers, double quantum, double lean, double *totals,
                         const double *weight, size_t rows, double *out) {
    double *part = malloc((planes + 1) * (COLUMNS + 8 + rows + 1) * sizeof *part);
    if (!part) return TJC_ERROR_MEMORY;
    double *used_weight = part + (planes + 1) * (COLUMNS + 8);
    size_t *used = (size_t *)(used_weight + (planes + 1) * rows);
    for (size_t first = 0; first < numbers; first += COLUMNS) {
        size_t count = TJC_MIN(COLUMNS, numbers - first), kept = 0;
        for (size_t j = 0; j < planes; j++) {
            const double *from = in + j * numbers + first;
            double *rounded = out && !weight ? out + j * numbers + first : part + kept * (COLUMNS + 8);
            if (!vanish(from, count, quantum, lean, totals + TOTALS * j))
                quantise(from, count, quantum, lean, rounded, totals + TOTALS * j), used[kept++] = j;
            else if (out && !weight) memset(rounded, 0, count * sizeof *out);
        }
        for (size_t t = 0; t < rows; t++)
            for (size_t k = 0; k < kept; k++) used_weight[t * kept + k] = weight[t * planes + used[k]];
        if (weight) tjc_mix(used_weight, rows, kept, part, COLUMNS + 8, count, out + first, numbers);
    }
    free(part);
    return TJC_OK;
}
