/* What an encoder chooses for the lossless method, and stores at its start. */
#ifndef TJC_LOSSLESS_PLAN_H
#define TJC_LOSSLESS_PLAN_H

#include "entropy/range.h"
#include "methods/lossless/grid.h"

#define TJC_EARLIER_STEPS 3
#define TJC_MOST_TERMS 20

/* The number so many steps and so many places back, and its weight in units of 2^-shift. */
typedef struct {
    int64_t steps, back, weight;
} tjc_term;

typedef struct {
    int64_t kind, digits, entries, shift;
    int64_t lag[2];                       /* to the neighbours west and north */
    int64_t terms[TJC_EARLIER_STEPS + 1]; /* of a step that has so many before it */
    tjc_term term[TJC_EARLIER_STEPS + 1][TJC_MOST_TERMS];
    double *table;
} tjc_lossless_plan;

/* When reading, `plan` starts as {0}, and its table must be freed whatever the status. */
int tjc_code_lossless_plan(tjc_coder *coder, tjc_lossless_plan *plan, size_t steps, size_t numbers, tjc_grid *grid);

#endif
