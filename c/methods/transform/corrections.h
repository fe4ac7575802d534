/* The sparse correction: whole quanta added to the few numbers that a transform leaves outside the bound. */
#ifndef TJC_CORRECTIONS_H
#define TJC_CORRECTIONS_H

#include "block/quanta.h"

typedef struct {
    uint32_t step, number;
    double quanta; /* a whole number, not 0 */
} tjc_correction;

/* Starts as {0}. Once coded, the list is in order of position, and step t has entries first[t] .. first[t + 1]. */
typedef struct {
    tjc_quanta quanta;
    tjc_buffer list;
    size_t *first;
} tjc_corrections;

/* Corrects up to TJC_CHUNK decoded numbers, and lists what it did. Within a step, call it in order of position. */
void tjc_correct(tjc_corrections *corrections, const tjc_block *block, size_t step, size_t first, size_t count,
                 double *decoded);

/* About the bits that correcting one decoded step would take. */
TJC_API double tjc_correction_bits(const tjc_block *block, size_t step, const double *decoded);

int tjc_code_corrections(tjc_coder *coder, tjc_corrections *corrections, const tjc_header *header);

/* Applies the entries of `step` from `*next` on that lie before first + count, and moves `*next` past them. */
void tjc_corrections_apply(const tjc_corrections *corrections, size_t step, size_t first, size_t count, size_t *next,
                           double *decoded);
void tjc_corrections_free(tjc_corrections *corrections);

#endif
