/* What the choice of a map needs to know about a block. */
#ifndef TJC_MAPPED_CENSUS_H
#define TJC_MAPPED_CENSUS_H

#include "frame/mapped/plan.h"

typedef struct {
    double tightest, widest; /* of the errors that atol allows a number */
    bool has_zeros;
    double shallowest, deepest; /* of the heights above a floor by node */
    /* From a sample of the magnitudes other than 0: the least, and one that few lie below. */
    double smallest, small;
} tjc_census;

/* `block` is surveyed. */
tjc_census tjc_take_census(const tjc_block *block, const tjc_rules *rules);

#endif
