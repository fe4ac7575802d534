/* The symbols of a turn: in vectors with AVX2, and else one by one. `row` is 16 times a lane's context. */
#ifndef TJC_HALVES_SYMBOLS_H
#define TJC_HALVES_SYMBOLS_H

#include "entropy/halves/loops.h"
#include "entropy/refill.h"
#include "entropy/run.h"

#if W == 8
TJC_INLINE bool any_lane(tjc_i32x8 mask) { return _mm256_movemask_ps((__m256)mask); }
TJC_INLINE tjc_i32x8 at_most(tjc_i32x8 x, int32_t limit) { return least(x, all(limit)); }

TJC_INLINE tjc_u32x8 entries_at(const tjc_turns *t, tjc_i32x8 place) {
    /* The gather instruction is the slower on many processors. */
    volatile uint32_t at[8];
    *(volatile tjc_i32x8 *)at = place;
    const float *entry = (const float *)t->entry;
#define ENTRY(l) _mm256_broadcast_ss(entry + at[l])
#define PAIR(l) _mm256_blend_ps(ENTRY(l), ENTRY(l + 1), 0xAA)
    return (tjc_u32x8)_mm256_blend_ps(_mm256_blend_ps(PAIR(0), PAIR(2), 0xCC), _mm256_blend_ps(PAIR(4), PAIR(6), 0xCC),
                                      0xF0);
}

/* Lane l counts the ends in its row that are not above its slot. */
TJC_INLINE tjc_i32x8 symbols_at(const tjc_turns *t, const int32_t *row, tjc_u32x8 slot) {
    __m256i above[4];
    UNROLLED (l, 4) {
        __m256i key = _mm256_shuffle_epi8((__m256i)slot, _mm256_set1_epi16((short)(0x100 + 0x404 * l)));
        const __m128i *first = (const __m128i *)((const int16_t *)t->end + (uint32_t)row[l]);
        const __m128i *second = (const __m128i *)((const int16_t *)t->end + (uint32_t)row[l + 4]);
        above[l] = _mm256_add_epi16(_mm256_cmpgt_epi16(_mm256_loadu2_m128i(second, first), key),
                                    _mm256_cmpgt_epi16(_mm256_loadu2_m128i(second + 1, first + 1), key));
    }
    __m256i ones = _mm256_set1_epi8(1), a = _mm256_maddubs_epi16(ones, _mm256_packs_epi16(above[0], above[1]));
    __m256i b = _mm256_maddubs_epi16(ones, _mm256_packs_epi16(above[2], above[3]));
    a = _mm256_maddubs_epi16(ones, _mm256_packs_epi16(a, b));
    return (tjc_i32x8)_mm256_madd_epi16(a, _mm256_set1_epi16(1)) + 16;
}

TJC_INLINE void put_turn(uint32_t *state, const uint32_t *noted, uint8_t **at) {
    words x = *(words *)state, entry = *(const words *)noted;
    ints frequency = (ints)(entry >> 16), full = (ints)(x >> (32 - TURN_BITS)) >= frequency;
    unsigned leaving = (unsigned)_mm256_movemask_ps((__m256)full);
    UNROLLED (k, 8) memcpy(*at - 2, state + 7 - k, 2), *at -= 2 * (leaving >> (7 - k) & 1);
    x >>= (words)full & 16;
    /* The quotient is below 2^18, so in floats it is off by at most one. */
    ints quotient = truncated(to_floats((ints)(x >> 1)) * (2 / to_floats(frequency)));
    ints rest = (ints)(x - (words)quotient * (words)frequency);
    quotient += (rest < 0) - (rest >= frequency);
    *(words *)state = x + (entry & 0xFFFF) + (words)quotient * (words)(TURN_SLOTS - frequency);
}
#else
TJC_INLINE bool any_lane(tjc_i32x8 mask) {
    tjc_u64x4 v = (tjc_u64x4)mask;
    return (v[0] | v[2]) | (v[1] | v[3]);
}

TJC_INLINE tjc_i32x8 at_most(tjc_i32x8 x, int32_t limit) { return x - ((x - limit) & (limit - x) >> 31); }

TJC_INLINE tjc_u32x8 entries_at(const tjc_turns *t, tjc_i32x8 place) {
    tjc_u32x8 entry;
    for (int l = 0; l < 8; l++) entry[l] = ((const uint32_t *)t->entry)[place[l]];
    return entry;
}

TJC_INLINE tjc_i32x8 symbols_at(const tjc_turns *t, const int32_t *row, tjc_u32x8 slot) {
    tjc_i32x8 symbol;
    for (int l = 0; l < 8; l++) {
        const tjc_i16x8 *end = (const tjc_i16x8 *)t->end + row[l] / 8;
        tjc_i16x8 above = -((end[0] > (int16_t)slot[l]) + (end[1] > (int16_t)slot[l]));
        uint64_t halves[2];
        memcpy(halves, &above, 16);
        symbol[l] = 16 - (int32_t)((halves[0] + halves[1]) * 0x0001000100010001 >> 48);
    }
    return symbol;
}

TJC_INLINE void put_turn(uint32_t *state, const uint32_t *noted, uint8_t **at) {
    for (int l = 7; l >= 0; l--) {
        uint32_t x = state[l], frequency = noted[l] >> 16, full = x >> (32 - TURN_BITS) >= frequency;
        memcpy(*at - 2, &x, 2), *at -= 2 * full, x >>= 16 * full;
        state[l] = x + (noted[l] & 0xFFFF) + x / frequency * (TURN_SLOTS - frequency);
    }
}
#endif

static uint8_t *put_turns(tjc_turns *t, size_t turns, uint8_t *at) {
    while (turns--) put_turn(t->state[turns % 2], t->noted + 8 * turns, &at);
    return at;
}

TJC_INLINE tjc_i32x8 code_symbols(tjc_turns *t, bool writing, const int32_t *row, tjc_i32x8 symbol) {
    if (t->turns == t->revise_at) tjc_turns_revise(t);
    size_t turn = t->turns++;
    union {
        tjc_u32x8 lanes;
        words part[8 / W];
    } x = {*(tjc_u32x8 *)t->state[turn % 2]};
    tjc_u32x8 slot = x.lanes & (TURN_SLOTS - 1);
    if (!writing) symbol = symbols_at(t, row, slot);
    tjc_i32x8 place = *(const tjc_i32x8 *)row + symbol;
    tjc_u32x8 entry = entries_at(t, place);
    if (writing) {
        ((tjc_u32x8 *)t->noted)[turn % TURNS_IN_PART] = entry;
    } else {
        x.lanes = (entry >> 16) * (x.lanes >> TURN_BITS) + (slot - (entry & 0xFFFF));
        uint8_t *at = t->at;
        if (at > t->end_of_words) t->failed = true, at = t->end_of_words;
        for (int p = 0; p < 8 / W; p++) x.part[p] = refill(x.part[p], &at);
        *(tjc_u32x8 *)t->state[turn % 2] = x.lanes, t->at = at;
    }
    if (turn < t->count_before)
        UNROLLED (l, 8) ((uint32_t *)t->count)[place[l]]++;
    return symbol;
}

TJC_INLINE void expect(tjc_f32x8 scale, tjc_i32x8 inside, bool flagged, expectation *e) {
    tjc_i32x8 c = ((tjc_i32x8)scale >> 21) - 4 * (127 - 7), wide = (c >= PLAIN_CONTEXTS) & inside;
    *(tjc_i32x8 *)e->shift = at_most((c - (PLAIN_CONTEXTS - 4)) >> 2 & wide, 24);
    c -= (c - OWN_CONTEXTS) & ~3 & (c >= OWN_CONTEXTS);
    c += ~wide & (flagged ? FLAGGED_CONTEXT : 0);
    *(tjc_i32x8 *)e->row = ((c & inside) | (~inside & IDLE_CONTEXT)) << 4;
}

/* Residuals are below 2^30 in magnitude, and 0 outside the band. */
TJC_INLINE void code_turn(tjc_turns *t, bool writing, const expectation *e, tjc_i32x8 *residual) {
    tjc_u32x8 shift = *(const tjc_u32x8 *)e->shift, mask = (((tjc_u32x8){0} + 1) << shift) - 1, folded = {0};
    if (writing) folded = (tjc_u32x8)*residual << 1 ^ (tjc_u32x8)(*residual >> 31);
    tjc_i32x8 symbol = code_symbols(t, writing, e->row, at_most((tjc_i32x8)(folded >> shift), TURN_ESCAPE));
    if (!writing) folded = (tjc_u32x8)symbol << shift;
    if (any_lane((tjc_i32x8)shift > 0)) {
        /* Two lanes at a time. */
        tjc_u64x4 first = (tjc_u64x4)shift & UINT32_MAX, pairs = (tjc_u64x4)(folded & mask);
        if (writing) {
            pairs = (pairs & UINT32_MAX) | pairs >> 32 << first;
            UNROLLED (k, 4) tjc_put_bits(&t->writer, e->shift[2 * k] + e->shift[2 * k + 1], pairs[k]);
        } else {
            tjc_bit_reader reader = t->reader;
            uint64_t bits[4];
            UNROLLED (k, 4) bits[k] = tjc_peek_bits(&reader), reader.at += e->shift[2 * k] + e->shift[2 * k + 1];
            t->reader.at = reader.at, pairs = (tjc_u64x4){bits[0], bits[1], bits[2], bits[3]};
            folded |= (tjc_u32x8)((pairs & UINT32_MAX) | pairs >> first << 32) & mask;
        }
    }
    if (__builtin_expect(any_lane(symbol == TURN_ESCAPE), 0))
        for (int l = 0; l < 8; l++) {
            if (symbol[l] != TURN_ESCAPE) continue;
            if (writing) tjc_put_golomb(&t->writer, 2, (folded[l] >> e->shift[l]) - TURN_ESCAPE);
            else folded[l] = (folded[l] + (tjc_get_golomb(&t->reader, 2) << e->shift[l])) & INT32_MAX;
        }
    if (!writing) *residual = (tjc_i32x8)(folded >> 1 ^ -(folded & 1));
}

#endif
