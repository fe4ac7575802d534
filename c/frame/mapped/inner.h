/* The block that the inner frame of a mapped frame holds. */
#ifndef TJC_MAPPED_INNER_H
#define TJC_MAPPED_INNER_H

#include "frame/mapped/plan.h"

typedef struct {
    tjc_block block; /* not surveyed */
    void *values;    /* room for its numbers, if the plan is wrapped */
    double *atol;
} tjc_inner;

/* The inner number that the plan's curve takes to `x`, before the offset. */
double tjc_along_curve(const tjc_plan *plan, double x);

/* How far a number on the bottom or the floor is lowered, given the atol that it is allowed. */
double tjc_lowering(const tjc_plan *plan, double allowed, double x);

/* Adds the kinds to the plan's map; TJC_ERROR_ARGUMENT if they are too many. Free `inner` whatever the status. */
int tjc_make_inner(tjc_plan *plan, tjc_inner *inner);
void tjc_inner_free(tjc_inner *inner);

#endif
