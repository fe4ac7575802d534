#include "tape/integers.h"

#include "core/simd.h"

enum { GROUP = TJC_INTEGER_GROUP, SAMPLED_GROUPS = 48 };

TJC_HOT static void difference(const uint32_t *restrict x, size_t count, size_t lag, uint32_t *restrict out) {
    memcpy(out, x, lag * sizeof *x);
    for (size_t i = lag; i < count; i++) out[i] = x[i] - x[i - lag];
}

/* Undoes `difference` in place. */
TJC_HOT static void sum_up(uint32_t *x, size_t count, size_t lag) {
    tjc_u32x8 zero = {0}, before = {0};
    size_t i = lag;
    if (lag == 1)
        for (i = 0; i < count; i += 8) {
            tjc_u32x8 v = *(tjc_u32x8 *)(x + i);
            v += TJC_SHUFFLE(zero, v, 0, 8, 9, 10, 11, 12, 13, 14);
            v += TJC_SHUFFLE(zero, v, 0, 1, 8, 9, 10, 11, 12, 13);
            v += TJC_SHUFFLE(zero, v, 0, 1, 2, 3, 8, 9, 10, 11);
            *(tjc_u32x8 *)(x + i) = v + before;
            before += TJC_SHUFFLE(v, v, 7, 7, 7, 7, 7, 7, 7, 7);
        }
    for (; lag >= 8 && i + 8 <= count; i += 8) *(tjc_u32x8 *)(x + i) += *(tjc_u32x8 *)(x + i - lag);
    for (; i < count; i++) x[i] += x[i - lag];
}

TJC_INLINE uint32_t fold_sign(uint32_t x) { return x << 1 ^ (0 - (x >> 31)); }

/* The bits that a sample of the groups would take after one more difference, or as they are if `lag` is 0. */
TJC_HOT static size_t sampled_bits(const uint32_t *x, size_t count, size_t lag) {
    size_t bits = 0, stride = (count / GROUP / SAMPLED_GROUPS | 1) * GROUP;
    for (size_t at = stride / GROUP / 2 * GROUP; at + GROUP <= count; at += stride) {
        uint32_t all = 0, mask = lag && lag <= at ? UINT32_MAX : 0;
        const uint32_t *earlier = x + at - (mask ? lag : 0);
        for (size_t i = 0; i < GROUP; i++) all |= fold_sign(x[at + i] - (earlier[i] & mask));
        bits += (size_t)tjc_bit_length(all);
    }
    return bits;
}

/* The axis whose next difference saves most, or -1 if none is worth its time. */
static int best_axis(const tjc_grid *grid, const uint32_t *x, unsigned orders) {
    size_t least = sampled_bits(x, grid->count, 0) * 15 / 16;
    int best = -1;
    for (int a = 2; a >= 0; a--) {
        if (grid->lag[a] >= grid->count || (orders >> 2 * a & 3) == 3) continue;
        size_t bits = sampled_bits(x, grid->count, grid->lag[a]);
        if (bits < least) least = bits, best = a;
    }
    return best;
}

/* Afterwards bit r of each nibble of word j is what bit j of that nibble of word r was. A word is two lanes. */
TJC_INLINE void transpose(tjc_u32x8 *words) {
    const uint32_t a = 0x55555555, b = 0x33333333;
    tjc_u32x8 x = *words, y = TJC_SHUFFLE(x, x, 2, 3, 0, 1, 6, 7, 4, 5);
    x = (x & (tjc_u32x8){a, a, ~a, ~a, a, a, ~a, ~a}) | (y << 1 & (tjc_u32x8){~a, ~a, 0, 0, ~a, ~a, 0, 0}) |
        (y >> 1 & (tjc_u32x8){0, 0, a, a, 0, 0, a, a});
    y = TJC_SHUFFLE(x, x, 4, 5, 6, 7, 0, 1, 2, 3);
    *words = (x & (tjc_u32x8){b, b, b, b, ~b, ~b, ~b, ~b}) | (y << 2 & (tjc_u32x8){~b, ~b, ~b, ~b, 0, 0, 0, 0}) |
             (y >> 2 & (tjc_u32x8){0, 0, 0, 0, b, b, b, b});
}

/* Each group has its width, and then a word for each of its planes. Those are made four at a time. */
TJC_HOT static uint8_t *put_groups(const uint32_t *restrict x, size_t groups, uint8_t *restrict out) {
    for (; groups--; x += GROUP) {
        tjc_u32x8 folded[8], all = {0};
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++) {
            tjc_u32x8 v = ((const tjc_u32x8 *)x)[k];
            all |= folded[k] = v << 1 ^ (tjc_u32x8)((tjc_i32x8)v >> 31);
        }
        all |= TJC_SHUFFLE(all, all, 4, 5, 6, 7, 0, 1, 2, 3);
        all |= TJC_SHUFFLE(all, all, 2, 3, 0, 1, 6, 7, 4, 5);
        int width = *out++ = (uint8_t)tjc_bit_length(all[0] | all[1]);
        for (int low = 0; low < width; low += 4) {
            tjc_u32x8 words = {0};
#pragma GCC unroll 8
            for (int k = 0; k < 8; k++) words |= (folded[k] & 15) << 4 * k, folded[k] >>= 4;
            transpose(&words);
            *(tjc_u32x8 *)(out + 8 * low) = words;
        }
        out += 8 * width;
    }
    return out;
}

TJC_HOT static const uint8_t *get_groups(const uint8_t *restrict in, size_t groups, uint32_t *restrict x) {
    for (; groups--; x += GROUP) {
        tjc_u32x8 folded[8], zero = {0};
        int width = *in++;
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++) folded[k] = zero;
        for (int low = (width + 3) / 4 * 4 - 4; low >= 0; low -= 4) {
            tjc_u32x8 words = *(const tjc_u32x8 *)(in + 8 * low);
            words &= (tjc_u32x8)((tjc_i32x8){0, 0, 1, 1, 2, 2, 3, 3} < width - low);
            transpose(&words);
#pragma GCC unroll 8
            for (int k = 0; k < 8; k++) folded[k] = folded[k] << 4 | (words >> 4 * k & 15);
        }
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++) ((tjc_u32x8 *)x)[k] = folded[k] >> 1 ^ (zero - (folded[k] & 1));
        in += 8 * width;
    }
    return in;
}

uint8_t *tjc_put_integers(const tjc_grid *grid, uint32_t *x, uint32_t *spare, uint8_t *orders, uint8_t *out) {
    size_t count = grid->count, groups = tjc_integer_groups(count);
    unsigned done = 0;
    while (done != *orders) {
        int a = *orders == TJC_ORDERS_UNKNOWN ? best_axis(grid, x, done) : __builtin_ctz(*orders - done) / 2;
        if (a < 0) break;
        uint32_t *next = spare;
        difference(x, count, grid->lag[a], next);
        spare = x, x = next, done += 1u << 2 * a;
    }
    *out = *orders = (uint8_t)done;
    memset(x + count, 0, (groups * GROUP - count) * sizeof *x);
    return put_groups(x, groups, out + 1);
}

const uint8_t *tjc_get_integers(const tjc_grid *grid, const uint8_t *in, uint32_t *x) {
    const uint8_t *end = get_groups(in + 1, tjc_integer_groups(grid->count), x);
    for (int a = 0; a < 3; a++)
        for (int pass = *in >> 2 * a & 3; pass; pass--) sum_up(x, grid->count, grid->lag[a]);
    return end;
}
