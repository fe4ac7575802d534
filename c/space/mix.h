/* The time stage's product: each row of the result is a weighted sum of planes, added in order from zero. */
#ifndef TJC_MIX_H
#define TJC_MIX_H

#include "core/status.h"

#include <stddef.h>

/* out[t * out_stride + i] = sum over j < planes of weight[t * planes + j] * in[j * in_stride + i], for t < rows and i <
 * count. */
TJC_API void tjc_mix(const double *weight, size_t rows, size_t planes, const double *in, size_t in_stride, size_t count,
                     double *out, size_t out_stride);

/* The same in floats, for planes in strips of TJC_STRIP numbers: `in` is (strips, planes, TJC_STRIP), and all of each
 * strip is written. `weight` has rows up to a multiple of TJC_STRIP_ROWS, and so has `out`. */
#define TJC_STRIP 32
#define TJC_STRIP_ROWS 3
void tjc_mix_singles(const float *weight, size_t rows, size_t planes, const float *in, size_t strips, double *out,
                     size_t out_stride);

/* One of so many `planes` into its strips, the first of which is at `strips`. */
void tjc_to_strips(const double *plane, size_t numbers, size_t planes, float *strips);

#endif
