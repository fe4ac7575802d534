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
TJC_INLINE ints least_grade(grade_model m) { return most(m.last - 5, all(0)); }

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

/* What depends on a group's grade, ready to be loaded into all lanes. Low grades say little of a place's share. */
typedef struct {
    int32_t bias, down, up, rate;
} grade_terms;

#define TERMS(g) \
    { 2 * (g)-2 * 127 - 13, TJC_MAX((g)-12, 0), TJC_MAX(12 - (g), 0), 1 + ((g) < 7) + ((g) < 4) }
#define SIX_TERMS(g) TERMS(g), TERMS(g + 1), TERMS(g + 2), TERMS(g + 3), TERMS(g + 4), TERMS(g + 5)
static const grade_terms terms_of[TOP_GRADE + 1] = {SIX_TERMS(0),  SIX_TERMS(6),  SIX_TERMS(12),
                                                    SIX_TERMS(18), SIX_TERMS(24), SIX_TERMS(30)};

/* The scale counts half octaves of the expected magnitude. */
TJC_INLINE expectation expect(ints share, const grade_terms *terms) {
    ints scale = most(((ints)to_floats(share + 20) >> 22) + terms->bias, all(0));
    return (expectation){least(scale, 14 | (scale & 1)), least(most((scale - 10) >> 1, all(0)), all(27))};
}

/* A share is a running mean of a magnitude, in 4096ths of 2^grade. */
TJC_INLINE ints next_share(ints share, words size, const grade_terms *terms) {
    words seen = least_words(shifted_down(size, all(terms->down)), (words)all(4096));
    return share + halved((ints)shifted_up(seen, all(terms->up)) - share, all(terms->rate));
}

#endif
