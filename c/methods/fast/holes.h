/* Values for the holes of a brick, chosen so that they cost little. No decoder sees them. */
#ifndef TJC_FAST_HOLES_H
#define TJC_FAST_HOLES_H

#include "methods/fast/sweep.h"

/* The steps in which one number of a brick is a hole. */
typedef struct {
    uint64_t word[TJC_BRICK_STEPS / 64];
} tjc_absences;

/* Makes each run of NaN in step `t` a straight line between its neighbours, and notes it. */
void tjc_fill_in_space(const tjc_sweep *sweep, size_t t, double *numbers, tjc_absences *absences);

/* A mask that moves would then raise the rank. This gives a number that is a hole only at times its likeliest values,
 * were it like those that never are. It overwrites `sketch` and the sweep's weights. False if it changed nothing. */
bool tjc_fill_in_time(tjc_sweep *sweep, const tjc_absences *absences, tjc_row *rows, tjc_row *sketch);

#endif
