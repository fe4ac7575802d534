/* The values that an encoder is given, and the bound they must meet. */
#ifndef TJC_BLOCK_H
#define TJC_BLOCK_H

#include "block/shape.h"

#define TJC_CHUNK 512 /* numbers converted at a time, so that they stay in the first cache */

typedef struct {
    tjc_header header;
    const void *values;
    ptrdiff_t stride;            /* bytes between steps */
    const double *atol;          /* of number i in step t: atol[t * atol_step + i * atol_node] */
    size_t atol_step, atol_node; /* atol_node is 0 or 1 */
    double marker[2];            /* values kept exactly, such as the fill value; NaN if unused */
    /* Set by tjc_survey. A hole is a marker or a number not within `limit`: NaN, infinite, or too large to quantise.
     * `limit` is 0 until then. */
    double limit, low, high; /* low and high are over the other numbers */
    size_t holes;
} tjc_block;

TJC_API void tjc_survey(tjc_block *block);

static inline const void *tjc_block_at(const tjc_block *block, size_t step, size_t first) {
    return (const char *)block->values + (ptrdiff_t)step * block->stride +
           first * tjc_dtype_size(tjc_number_type(&block->header));
}

/* Numbers as doubles, with NaN in the holes. */
TJC_API void tjc_load(const tjc_block *block, size_t step, size_t first, size_t count, double *out);

/* The same, but doubles with no holes stay where they are; other numbers go to `spare`. */
const double *tjc_view(const tjc_block *block, size_t step, size_t first, size_t count, double *spare);

/* Asks for numbers that will be loaded soon, where the walk jumps between steps and the processor cannot guess. */
static inline void tjc_prefetch(const tjc_block *block, size_t step, size_t first, size_t count) {
    if (step >= block->header.steps) return;
    const char *at = tjc_block_at(block, step, first), *end = tjc_block_at(block, step, first + count);
    for (; at < end; at += 64) __builtin_prefetch(at);
}

/* The error of a stored number must be below this, */
double tjc_allowed(const tjc_block *block, size_t step, size_t number);
/* and it is if the error before rounding to the stored type is below this. */
TJC_API double tjc_allowed_unrounded(const tjc_block *block, size_t step, size_t number);

/* The spacing of the stored type at the largest magnitude; 0 for integers. */
double tjc_block_ulp(const tjc_block *block);

/* Whether it holds singles or doubles, with no hole, no marker within their range, and one bound a step. */
bool tjc_block_is_plain(const tjc_block *block);

#endif
