/* Loops that an encoder uses to choose and apply its time stage. The block must have no holes. */
#include <stdlib.h>

#include "core/simd.h"
#include "block/block.h"
#include "core/system.h"
#include "space/mix.h"

#define COLUMNS 128
#define SINGLE_COLUMNS 256
#define STRIDE (COLUMNS + 8)

/* out (rows, numbers) = weight (rows, steps) times the block. */
TJC_API int tjc_project(const tjc_block *block, const double *weight, size_t rows, double *out) {
    size_t steps = block->header.steps, numbers = tjc_step_numbers(&block->header);
    double *part = malloc(steps * STRIDE * sizeof *part);
    if (!part) return TJC_ERROR_MEMORY;
    for (size_t first = 0; first < numbers; first += COLUMNS) {
        size_t count = TJC_MIN(COLUMNS, numbers - first);
        for (size_t t = 0; t < steps; t++)
            tjc_prefetch(block, t + 3, first, count), tjc_load(block, t, first, count, part + t * STRIDE);
        tjc_mix(weight, rows, steps, part, STRIDE, count, out + first, numbers);
    }
    free(part);
    return TJC_OK;
}

TJC_HOT static void load_strips(const tjc_block *block, size_t step, size_t first, size_t count,
                                float *restrict strips) {
    size_t skip = block->header.steps * TJC_STRIP;
    if (count == SINGLE_COLUMNS && tjc_number_type(&block->header) == TJC_TYPE_F32) {
        const float *restrict from = tjc_block_at(block, step, first);
        for (size_t s = 0; s < SINGLE_COLUMNS / TJC_STRIP; s++)
            for (size_t i = 0; i < TJC_STRIP; i++) strips[s * skip + i] = from[s * TJC_STRIP + i];
        return;
    }
    double spare[SINGLE_COLUMNS];
    const double *restrict from = spare;
    if (count == SINGLE_COLUMNS) from = tjc_view(block, step, first, count, spare);
    else memset(spare, 0, sizeof spare), tjc_load(block, step, first, count, spare);
    for (size_t s = 0; s < SINGLE_COLUMNS / TJC_STRIP; s++)
        for (size_t i = 0; i < TJC_STRIP; i++) strips[s * skip + i] = (float)from[s * TJC_STRIP + i];
}

/* The same in floats. */
TJC_API int tjc_project_singles(const tjc_block *block, const double *weight, size_t rows, double *out) {
    size_t steps = block->header.steps, numbers = tjc_step_numbers(&block->header), padded = rows + TJC_STRIP_ROWS;
    float *strips = tjc_aligned((SINGLE_COLUMNS + padded) * steps * sizeof *strips);
    double *part = tjc_aligned(padded * (SINGLE_COLUMNS + 8) * sizeof *part);
    if (!strips || !part) return tjc_aligned_free(strips), tjc_aligned_free(part), TJC_ERROR_MEMORY;
    float *singles = strips + SINGLE_COLUMNS * steps;
    for (size_t k = 0; k < padded * steps; k++) singles[k] = k < rows * steps ? (float)weight[k] : 0;
    for (size_t first = 0; first < numbers; first += SINGLE_COLUMNS) {
        size_t count = TJC_MIN(SINGLE_COLUMNS, numbers - first);
        for (size_t t = 0; t < steps; t++)
            tjc_prefetch(block, t + 2, first, count), load_strips(block, t, first, count, strips + t * TJC_STRIP);
        tjc_mix_singles(singles, rows, steps, strips, (count + TJC_STRIP - 1) / TJC_STRIP, part, SINGLE_COLUMNS + 8);
        for (size_t j = 0; j < rows; j++)
            memcpy(out + j * numbers + first, part + j * (SINGLE_COLUMNS + 8), count * sizeof *out);
    }
    tjc_aligned_free(strips), tjc_aligned_free(part);
    return TJC_OK;
}

TJC_HOT static void add_signed(double *restrict sum, const double *restrict x, const double *restrict sign,
                               size_t count) {
    for (size_t i = 0; i < count; i++) sum[i] += x[i] * sign[i];
}

/* Adds the numbers of each step, with signs and shifts that look random, into `width` sums: out is (steps, width).
 * Inner products of steps are nearly kept, however few the numbers that matter. `signs` has 2 * width entries. */
TJC_API void tjc_sketch(const tjc_block *block, const double *signs, size_t width, double *out) {
    size_t numbers = tjc_step_numbers(&block->header);
    double x[TJC_CHUNK];
    for (size_t t = 0; t < block->header.steps; t++, out += width) {
        memset(out, 0, width * sizeof *out);
        for (size_t first = 0, random = 1, bucket = 0, sign = 0, count; first < numbers;
             first += count, bucket = (bucket + count) % width) {
            if (first % width == 0) {
                random = random * 6364136223846793005u + 1442695040888963407u;
                bucket = (random >> 20) % width, sign = (random >> 44) % width;
            }
            count = TJC_MIN(TJC_MIN(TJC_CHUNK, numbers - first), width - TJC_MAX(bucket, first % width));
            add_signed(out + bucket, tjc_view(block, t, first, count, x), signs + sign + bucket, count);
        }
    }
}

/* Adds to the lower triangle of `gram` (steps, steps) the inner products of the steps, each divided by `unit`. */
TJC_API int tjc_gram(const tjc_block *block, double unit, double *gram) {
    size_t steps = block->header.steps, numbers = tjc_step_numbers(&block->header), stride = steps + 8;
    double *part = malloc((COLUMNS * steps + COLUMNS * stride + 16 * stride) * sizeof *part), inverse = 1 / unit;
    if (!part) return TJC_ERROR_MEMORY;
    double *turned = part + COLUMNS * steps, *products = turned + COLUMNS * stride;
    for (size_t first = 0; first < numbers; first += COLUMNS) {
        size_t count = TJC_MIN(COLUMNS, numbers - first);
        for (size_t t = 0; t < steps; t++) {
            tjc_load(block, t, first, count, part + t * count);
            for (size_t i = 0; i < count; i++) turned[i * stride + t] = part[t * count + i] *= inverse;
        }
        for (size_t s = 0; s < steps; s += 16) { /* columns s .. s + 16, from the diagonal down */
            size_t width = TJC_MIN(16, steps - s);
            tjc_mix(part + s * count, steps - s, count, turned + s, stride, width, products, 16);
            for (size_t t = s; t < steps; t++)
                for (size_t k = 0; k < width; k++) gram[t * steps + s + k] += products[(t - s) * 16 + k];
        }
    }
    free(part);
    return TJC_OK;
}
