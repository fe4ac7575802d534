/* Reading the words of an rANS stream into the lanes of a vector. */
#ifndef TJC_REFILL_H
#define TJC_REFILL_H

#include "core/vectors.h"

/* Each state below 2^16 takes a word. Reads 2 W bytes, whatever it uses. */
TJC_INLINE words refill(words x, uint8_t **at) {
#if W == 16
    __mmask16 low = _mm512_cmplt_epu32_mask((x86_ints)x, (x86_ints)all(1 << 16));
    x86_ints fresh = _mm512_maskz_expand_epi32(low, _mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)*at)));
    *at += 2 * __builtin_popcount(low);
    return (words)_mm512_mask_slli_epi32((x86_ints)x, low, (x86_ints)x, 16) | (words)fresh;
#elif W == 8
    ints low = (ints)(x >> 16 == 0), sums = low + (ints)_mm256_slli_si256((x86_ints)low, 4);
    sums += (ints)_mm256_slli_si256((x86_ints)sums, 8);
    sums += (ints)_mm256_permutevar8x32_epi32((x86_ints)sums, (x86_ints)all(3)) & (lane_numbers() > 3);
    x86_ints fresh =
        _mm256_permutevar8x32_epi32(_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)*at)), (x86_ints)~sums);
    *at += 2 * __builtin_popcount((unsigned)_mm256_movemask_ps((__m256)low));
    return (words)choose(low, (ints)(x << 16) | (ints)fresh, (ints)x);
#else
    EACH_LANE (l) {
        uint16_t word;
        memcpy(&word, *at, 2);
        bool low = x[l] < 1 << 16;
        x[l] = low ? x[l] << 16 | word : x[l], *at += 2 * low;
    }
    return x;
#endif
}

#endif
