/* Entropy coding of planes of quantised numbers, each modelled on its neighbours and on the planes before it. */
#ifndef TJC_PLANES_H
#define TJC_PLANES_H

#include "entropy/bands.h"
#include "entropy/range.h"

typedef struct tjc_planes tjc_planes;

/* With `whole`, the numbers are integers and are coded exactly. Otherwise the coder is also the quantiser: it
 * writes round(number - prediction), giving up `greed` of squared error for each bit it can save.
 * `bands` must outlive the result, which is NULL when out of memory. */
tjc_planes *tjc_planes_new(const tjc_bands *bands, tjc_prediction prediction, bool whole, double greed);
void tjc_planes_free(tjc_planes *planes);

/* Codes the next plane, in units of quantum[b] in band b (1 if NULL), and leaves the decoded numbers in it. */
void tjc_planes_code(tjc_planes *planes, tjc_coder *coder, const double *quantum, double *plane);

#endif
