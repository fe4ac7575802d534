/* What the writer and the reader of modes expect of the next symbol.
 *
 * Coefficients form groups of 16. A group's grade is the number of binary digits in the sum of its magnitudes. It is
 * expected from the grades of the modes before, and a magnitude from the grade and its place's share in those modes. */
#ifndef TJC_FAST_MODEL_H
#define TJC_FAST_MODEL_H

#include "entropy/ans_loops.h"
#include "methods/fast/loops.h"
#include "methods/fast/tables.h"

#define GROUPS (TJC_SPAN / TJC_LANES) /* as many as there are lanes, so one turn codes a span's grades in one mode */
#define TOP_GRADE 35
#define ESCAPE 7
#define SHARED_BITS 3 /* low bits of a magnitude that are taken in the turn of its symbol */

/* One span of all modes. */
typedef struct {
    _Alignas(64) int32_t index[TJC_BRICK_MODES][TJC_SPAN], grade[TJC_BRICK_MODES][GROUPS], share[TJC_SPAN];
    uint16_t coded[TJC_BRICK_MODES * GROUPS + GROUPS]; /* mode * GROUPS + group, of those with a grade above 0 */
    size_t count;                                      /* of those */
} span_model;

typedef struct {
    ints last, older; /* the grade in the mode before, and four times a mean of earlier ones */
} grade_model;

TJC_INLINE grade_model first_grades(int32_t start) { return (grade_model){all(start), all(4 * start + 16)}; }
TJC_INLINE ints least_grade(grade_model m) { return most(m.last - 4, all(0)); }

TJC_INLINE ints grade_context(grade_model m) {
    ints fall = m.older - 4 * m.last + ((m.last > 0) & 2);
    return 4 * least(m.last, all(3)) - (fall > 0) - (fall > 2) - (fall > 7);
}

TJC_INLINE grade_model after_grades(grade_model m, ints grade, bool first) {
    return (grade_model){grade, first ? 4 * grade + 4 : (m.older + 4 * m.last) >> 1};
}

TJC_INLINE void start_span(span_model *span) {
    span->count = 0;
    for (int i = 0; i < TJC_SPAN; i += W) *(ints *)(span->share + i) = all(184);
}

TJC_INLINE void list_coded(span_model *span, size_t mode) {
    unsigned left = 0;
    EACH_PART (p) left |= lanes_above(((const ints *)span->grade[mode])[p], all(0)) << p * W;
#if W == 16
    x86_ints groups = _mm512_maskz_compress_epi32((__mmask16)left, (x86_ints)(lane_numbers() + (int32_t)mode * GROUPS));
    _mm256_storeu_si256((void *)(span->coded + span->count), _mm512_cvtepi32_epi16(groups));
    span->count += (size_t)__builtin_popcount(left);
#else
    UNROLLED (g, GROUPS) span->coded[span->count] = (uint16_t)(mode * GROUPS + g), span->count += left >> g & 1;
#endif
}

typedef struct {
    ints context, shift; /* the symbol is the magnitude without its lowest `shift` bits */
} expectation;

/* In half octaves of the expected magnitude. */
TJC_INLINE expectation expect(ints share, int32_t grade) {
    ints scale = most(((ints)to_floats(share + 40) >> 22) + (2 * grade - 268), all(0));
    return (expectation){least(scale, 14 | (scale & 1)), least(most((scale - 10) >> 1, all(0)), all(27))};
}

/* A share is a running mean of a magnitude, in 4096ths of 2^grade. Low grades say little, and count for less. */
TJC_INLINE ints next_share(ints share, words size, int32_t grade) {
    int rate = 2 + (grade < 5) + (grade < 3);
    words seen = least_words(size >> TJC_MAX(grade - 12, 0), (words)all(4096)) << TJC_MAX(12 - grade, 0);
    return share + (((ints)seen - share) >> rate);
}

#endif
