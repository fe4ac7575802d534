/* The turns of entropy/ans.h in vectors. A turn takes PARTS of them. */
#ifndef TJC_ANS_LOOPS_H
#define TJC_ANS_LOOPS_H

#include "entropy/ans.h"
#include "entropy/refill.h"

#define PARTS (TJC_LANES / W)
#define EACH_PART(p) _Pragma("GCC unroll 4") for (int p = 0; p < PARTS; p++)
#define IDLE ((int32_t)TJC_ANS_ENTRY(0, TJC_ANS_ONE)) /* leaves a state as it is */

/* A tjc_ans in registers. */
typedef struct {
    words now[PARTS], next[PARTS];
    uint8_t *at;
} ans;

TJC_INLINE ans ans_of(const tjc_ans *saved) {
    ans a = {.at = saved->at};
    EACH_PART (p) a.now[p] = ((const words *)saved->state[0])[p], a.next[p] = ((const words *)saved->state[1])[p];
    return a;
}

TJC_INLINE void ans_save(const ans *a, tjc_ans *saved) {
    EACH_PART (p) ((words *)saved->state[0])[p] = a->now[p], ((words *)saved->state[1])[p] = a->next[p];
    saved->at = a->at;
}

TJC_INLINE void alternate(ans *a) {
    EACH_PART (p) {
        words x = a->now[p];
        a->now[p] = a->next[p], a->next[p] = x;
    }
}

/* Takes a symbol out of each state. The entry sought is the greatest that does not exceed the key. */
TJC_INLINE ints take_symbol(words *x, const tjc_ans_table *table, ints context) {
    words key = *x << 20 | 0xFFFFF, gap[8];
    UNROLLED (s, 8) gap[s] = key - look_up(table->entry[s], context);
    UNROLLED (s, 4) gap[s] = least_words(gap[s], gap[s + 4]);
    words found = least_words(least_words(gap[0], gap[1]), least_words(gap[2], gap[3]));
    *x = (~found >> 7 & 0x1FFF) * (*x >> 12) + (found >> 20);
    return (ints)(~found & 7);
}

TJC_INLINE words take_bits(words *x, ints count) {
    words rest = *x >> (words)count, bits = *x - (rest << (words)count);
    *x = rest;
    return bits;
}

/* What a writer notes for a symbol, and the up to 4 plain bits that are taken after it. */
TJC_INLINE ints symbol_entry(const tjc_ans_table *table, ints context, ints symbol, ints count, ints bits) {
    ints entry = (ints)look_up(table->entry[0], context);
#pragma GCC unroll 16
    for (int s = 1; s < 8; s++) entry = choose(symbol == s, (ints)look_up(table->entry[s], context), entry);
    return (entry & ~127) | count << 4 | bits;
}

/* Up to 12 equally likely bits as a symbol of their own. */
TJC_INLINE ints uniform_entry(ints count, words bits) {
    words spare = 12 - (words)count;
    return (ints)TJC_ANS_ENTRY(bits << spare, (words)all(1) << spare);
}

TJC_INLINE words take_uniform(words *x, ints count) {
    words spare = 12 - (words)count, slot = *x & (TJC_ANS_ONE - 1), bits = slot >> spare;
    *x = (*x >> 12 << spare) + slot - (bits << spare);
    return bits;
}

TJC_INLINE words put_entry(words x, words entry, uint8_t **at) {
    ints frequency = (ints)(entry >> 7 & 0x1FFF), top = (ints)(x >> (20 - (entry >> 4 & 7)));
    unsigned full = lanes_above(top, frequency - 1);
#if W == 16
    int count = __builtin_popcount(full);
    x86_ints leaving = _mm512_mask_compress_epi32((x86_ints)x, (__mmask16)full, (x86_ints)x);
    _mm256_mask_storeu_epi16(*at -= 2 * count, (__mmask16)((1u << count) - 1), _mm512_cvtepi32_epi16(leaving));
    x = (words)_mm512_mask_srli_epi32((x86_ints)x, (__mmask16)full, (x86_ints)x, 16);
#else
#pragma GCC unroll 16
    for (int l = W - 1; l >= 0; l--) memcpy(*at - 2, &(uint16_t){(uint16_t)x[l]}, 2), *at -= 2 * (full >> l & 1);
    x = (words)choose(top >= frequency, (ints)(x >> 16), (ints)x);
#endif
    x = x << (entry >> 4 & 7) | (entry & 15);
    /* The quotient is below 2^20, so in floats it is off by at most one. */
    ints quotient = truncated(to_floats((ints)(x >> 1)) * (2 / to_floats(frequency)));
    ints rest = (ints)(x - (words)quotient * (words)frequency), surplus = (int32_t)TJC_ANS_ONE - frequency;
    return ((words)quotient << 12) + (entry >> 20) +
           (words)(rest + ((rest >= frequency) & surplus) - ((rest < 0) & surplus));
}

/* Writes the noted turns from the last to the first, so that a reader meets them in order. */
static void put_turns(tjc_ans *saved, const uint32_t *entries, size_t turns) {
    ans a = ans_of(saved);
    while (turns--) {
        const words *turn = (const words *)entries + turns * PARTS;
        alternate(&a);
        EACH_PART (p) a.now[PARTS - 1 - p] = put_entry(a.now[PARTS - 1 - p], turn[PARTS - 1 - p], &a.at);
    }
    ans_save(&a, saved);
}

#endif
