/* Entropy coding of planes, a row in two halves: its even columns, then the odd ones between them. No number then waits
 * for its neighbour, so all the work is done eight at a time. */
#ifndef TJC_HALVES_H
#define TJC_HALVES_H

#include "entropy/bands.h"
#include "entropy/range.h"
#include "entropy/halves/turns.h"

typedef struct tjc_halves tjc_halves;

/* As in planes.h, but not on a mesh. Numbers are below 2^29 quanta; others, and NaN, decode to anything. */
tjc_halves *tjc_halves_new(const tjc_bands *bands, tjc_prediction prediction, bool whole, double greed);
void tjc_halves_free(tjc_halves *halves);

/* Flags go through `coder`, and residuals through `turns`. */
void tjc_halves_code(tjc_halves *halves, tjc_coder *coder, tjc_turns *turns, const double *quantum, double *plane);

#endif
