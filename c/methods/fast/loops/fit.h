/* A basis in time for a brick, fitted to a sketch of it, and the modes in that basis. Only the encoder runs these. */
#include "core/vectors.h"
#include "methods/fast/loops.h"

#define ROW_VECTORS (TJC_SPAN / W)
#define HELD (W == 16 ? 16 : 8) /* sums that the registers hold */

TJC_INLINE words scrambled(words x) {
    x *= 0x9E3779B1u, x ^= x >> 15, x *= 0x85EBCA77u;
    return x ^ x >> 13;
}

/* Bit s of a column's random word is its sign in span s. Inner products of steps are nearly kept, however few the
 * numbers that matter. */
static float sketch(const tjc_row *rows, size_t stride, size_t spans, float factor, float *sum) {
    ints largest = {0};
    for (int i = 0; i < TJC_SPAN; i += 4 * W) {
        floats total[4] = {0};
        words signs[4];
        UNROLLED (k, 4) signs[k] = scrambled((words)lane_numbers() + (uint32_t)(i + k * W + 1));
        for (size_t s = 0; s < spans; s++)
            UNROLLED (k, 4) {
                ints x = ((const ints *)(rows[s * stride] + i))[k];
                largest = most(largest, x & INT32_MAX);
                total[k] += (floats)(x ^ ((ints)signs[k] & INT32_MIN)), signs[k] = signs[k] << 1 | signs[k] >> 31;
            }
        UNROLLED (k, 4) ((floats *)(sum + i))[k] = total[k] * factor;
    }
    int top = 0;
    EACH_LANE (l) top = largest[l] > largest[top] ? l : top;
    return ((floats)largest)[top];
}

TJC_INLINE float dot(const float *a, const float *b, size_t count) {
    floats sum[4] = {0};
    for (size_t i = 0; i < count; i += 4 * W)
        UNROLLED (k, 4) sum[k] = fused(((const floats *)(a + i))[k], ((const floats *)(b + i))[k], sum[k]);
    return sum_of((sum[0] + sum[1]) + (sum[2] + sum[3]));
}

/* out = vector' * rows */
TJC_INLINE void combine(const tjc_row *rows, size_t count, size_t length, const float *vector, float *out) {
    for (size_t i = 0; i < length; i += 4 * W) {
        floats sum[8] = {0};
        for (size_t t = 0; t < count; t += 2) /* a vector ends in zeros, and the rows in finite numbers */
            UNROLLED (k, 8)
                sum[k] = fused(all_floats(vector[t + k / 4]), ((const floats *)(rows[t + k / 4] + i))[k % 4], sum[k]);
        UNROLLED (k, 4) ((floats *)(out + i))[k] = sum[k] + sum[k + 4];
    }
}

TJC_INLINE void scale_to_unit(float *vector, size_t count) {
    double squares = 0;
    for (size_t t = 0; t < count; t++) squares += (double)vector[t] * vector[t];
    double factor = squares > 0 ? 1 / __builtin_sqrt(squares) : 0;
    for (size_t t = 0; t < count; t++) vector[t] = (float)(vector[t] * factor);
}

/* One step of power iteration from the strongest step. Each vector is taken out of the sketch before the next is
 * sought, so small singular values keep their precision. */
static size_t fit(tjc_row *sketch, size_t steps, size_t most, float least, tjc_weights *basis, float *strengths) {
    _Alignas(64) tjc_row found[TJC_BRICK_MODES + 1], across;
    float squares[TJC_BRICK_STEPS], shares[TJC_BRICK_MODES + 1];
    size_t rank = 0, length = (steps + 4 * W - 1) / (4 * W) * (4 * W);
    memset(sketch[steps], 0, sizeof *sketch);
    for (size_t t = 0; t < steps; t++) squares[t] = dot(sketch[t], sketch[t], TJC_SPAN);
    for (; rank < most; rank++) {
        size_t top = 0;
        float *vector = memset(found[rank], 0, length * sizeof(float)), total = 0;
        for (size_t t = 0; t < steps; t++) top = squares[t] > squares[top] ? t : top, total += squares[t];
        if (!(total > least * least)) break;
        for (size_t t = 0; t < steps; t++) vector[t] = dot(sketch[t], sketch[top], TJC_SPAN);
        /* Rounding has left traces of the earlier vectors. */
        for (size_t j = 0; j < rank; j++) shares[j] = dot(found[j], vector, length);
        shares[rank] = 0, combine(found, rank, length, shares, across);
        for (size_t t = 0; t < steps; t++) vector[t] -= across[t];
        scale_to_unit(vector, steps);
        combine(sketch, steps, TJC_SPAN, vector, across);
        if (!((strengths[rank] = dot(across, across, TJC_SPAN)) > least * least)) break;
        for (size_t t = 0; t < steps; t++) {
            floats share = all_floats(-vector[t]), sum[4] = {0}, *row = (floats *)sketch[t];
            UNROLLED (k, ROW_VECTORS) {
                floats x = row[k] = fused(share, ((const floats *)across)[k], row[k]);
                sum[k % 4] = fused(x, x, sum[k % 4]);
            }
            squares[t] = sum_of((sum[0] + sum[1]) + (sum[2] + sum[3]));
        }
    }
    for (size_t t = 0; t < steps; t++) {
        memset(basis[t], 0, sizeof *basis);
        for (size_t j = 0; j < rank; j++) basis[t][j] = found[j][t];
    }
    return rank;
}

static void project(const tjc_row *rows, size_t steps, size_t numbers, const tjc_weights *basis, size_t rank,
                    float *modes) {
    for (size_t span = 0; span < tjc_spans(numbers); span++, rows += steps)
        for (size_t j = 0; j < rank; j += W)
            for (size_t i = 0; i < TJC_SPAN; i += HELD) {
                floats sum[HELD] = {0}, *out = (floats *)(modes + tjc_mode_at(W, numbers, j, span * TJC_SPAN + i));
                const char *ahead = (const char *)(rows + steps) + i * steps * sizeof(float);
                for (size_t t = 0; t < steps; t++) {
                    floats weights = *(const floats *)(basis[t] + j);
                    __builtin_prefetch(rows[t + 6] + i, 0, 3);
                    __builtin_prefetch(ahead + t * HELD * sizeof(float), 0, 2);
                    UNROLLED (k, HELD) sum[k] = fused(weights, all_floats(rows[t][i + k]), sum[k]);
                }
                UNROLLED (k, HELD) out[k] = sum[k];
            }
}
