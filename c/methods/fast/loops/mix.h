/* From modes to steps, and the search for numbers that miss the bound. */
#include "core/vectors.h"
#include "methods/fast/loops.h"

#define FETCHED (W == 16 ? 2 : 1)
#define ABREAST (W == 16 ? 4 : 2) /* vectors of each step that the registers hold */

static size_t mode_rows(const float *modes, size_t numbers, size_t rank, size_t span, tjc_row *rows) {
    size_t used = 0;
    for (size_t j = 0; j < rank; j += W) {
        const floats *from = (const floats *)(modes + tjc_mode_at(W, numbers, j, span * TJC_SPAN));
        ints any = {0};
        for (size_t i = 0; i < TJC_SPAN; i += W) {
            floats r[W];
            UNROLLED (k, W) r[k] = from[i + k], any |= (ints)r[k];
            transpose(r);
            UNROLLED (k, W) *(floats *)(rows[j + k] + i) = r[k];
        }
        unsigned present = lanes_above(any & INT32_MAX, all(0));
        if (present) used = j + (size_t)tjc_bit_length(present);
    }
    return TJC_MIN(used, rank);
}

static void mix(const tjc_weights *weights, const tjc_row *modes, size_t rank, tjc_row *steps, tjc_ahead ahead) {
    const ptrdiff_t *next = ahead.offsets, *end = next + ahead.count;
    for (size_t i = 0; i < TJC_SPAN; i += ABREAST * W) {
        floats sum[TJC_ROWS][ABREAST];
        UNROLLED (k, TJC_ROWS * ABREAST) sum[k / ABREAST][k % ABREAST] = (floats){0};
        for (size_t j = 0; j < rank; j++) {
            floats x[ABREAST];
            if (next < end)
                UNROLLED (k, FETCHED) __builtin_prefetch(ahead.base + *next++, 0, 2);
            UNROLLED (k, ABREAST) x[k] = ((const floats *)(modes[j] + i))[k];
            UNROLLED (k, TJC_ROWS * ABREAST) sum[k / ABREAST][k % ABREAST] += weights[k / ABREAST][j] * x[k % ABREAST];
        }
        UNROLLED (k, TJC_ROWS * ABREAST)
            ((floats *)(steps[k / ABREAST] + i))[k % ABREAST] = sum[k / ABREAST][k % ABREAST];
    }
    while (next < end) __builtin_prefetch(ahead.base + *next++, 0, 2);
}

/* As integers, so that NaN is the largest. */
TJC_INLINE ints worst_error(const float *original, const float *decoded) {
    floats x = *(const floats *)original;
    return (ints)magnitude(fused(magnitude(x), all_floats(0x1p-24f), magnitude(*(const floats *)decoded - x)));
}

static size_t misses(const float *original, const float *decoded, float allowed, uint32_t *places) {
    ints limit = (ints)all_floats(allowed) - 1;
    uint64_t found[TJC_SPAN / 64] = {0};
    UNROLLED (k, TJC_SPAN / 64)
#pragma GCC unroll 16
        for (int i = 0; i < 64; i += W)
            found[k] |= (uint64_t)lanes_above(worst_error(original + 64 * k + i, decoded + 64 * k + i), limit) << i;
    if (!(found[0] | found[1] | found[2] | found[3])) return 0;
    size_t count = 0;
    for (uint32_t k = 0; k < TJC_SPAN / 64; k++) {
        uint64_t left = found[k];
        size_t end = count + (size_t)__builtin_popcountll(left);
        do { /* four at a time, whether or not there are so many, which the processor could not guess */
            UNROLLED (n, 4) places[count++] = 64 * k + (uint32_t)__builtin_ctzll(left | 1ull << 63), left &= left - 1;
        } while (left);
        count = end;
    }
    return count;
}
