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

/* Afterwards bit r of each byte of word j is what bit j of that byte of word r was. */
TJC_INLINE void transpose(uint64_t *word) {
    static const uint64_t masks[] = {0x5555555555555555, 0x3333333333333333, 0x0F0F0F0F0F0F0F0F};
#pragma GCC unroll 12
    for (int k = 0; k < 12; k++) {
        int stage = k / 4, gap = 1 << stage, r = k % 4 / gap * 2 * gap + k % 4 % gap;
        uint64_t swapped = (word[r] >> gap ^ word[r + gap]) & masks[stage];
        word[r + gap] ^= swapped, word[r] ^= swapped << gap;
    }
}

/* Each group has its width, and then a word for each of its planes. */
TJC_HOT static uint8_t *put_groups(const uint32_t *restrict x, size_t groups, uint8_t *restrict out) {
    for (; groups--; x += GROUP) {
        uint32_t folded[GROUP], all = 0;
        for (size_t i = 0; i < GROUP; i++) all |= folded[i] = fold_sign(x[i]);
        int width = *out++ = (uint8_t)tjc_bit_length(all);
        for (int low = 0; low < width; low += 8) {
            uint8_t bytes[GROUP];
            uint64_t word[8];
            for (size_t i = 0; i < GROUP; i++) bytes[i] = (uint8_t)(folded[i] >> low);
            memcpy(word, bytes, GROUP);
            transpose(word);
            for (int j = 0; j < 8; j++) memcpy(out + 8 * j, word + j, 8);
            out += 8 * TJC_MIN(8, width - low);
        }
    }
    return out;
}

TJC_HOT static const uint8_t *get_groups(const uint8_t *restrict in, size_t groups, uint32_t *restrict x) {
    for (; groups--; x += GROUP) {
        uint32_t folded[GROUP] = {0};
        int width = *in++;
        for (int low = 0; low < width; low += 8) {
            uint8_t bytes[GROUP];
            uint64_t word[8];
            int planes = TJC_MIN(8, width - low);
            for (int j = 0; j < 8; j++) memcpy(word + j, in + 8 * j, 8);
            transpose(word);
            memcpy(bytes, word, GROUP);
            for (size_t i = 0; i < GROUP; i++) folded[i] |= (bytes[i] & ((1u << planes) - 1)) << low;
            in += 8 * planes;
        }
        for (size_t i = 0; i < GROUP; i++) x[i] = folded[i] >> 1 ^ (0 - (folded[i] & 1));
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
