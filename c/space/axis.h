/* The transforms along one axis. */
#ifndef TJC_AXIS_H
#define TJC_AXIS_H

#include "entropy/bands.h"

#define TJC_MAX_COSINE 4096
#define TJC_MAX_COSINE_ODD 511

typedef enum {
    TJC_AXIS_NONE,
    TJC_AXIS_COSINE,
    TJC_AXIS_FOURIER,
    TJC_AXIS_CDF97,
    TJC_AXIS_LONG,
    TJC_AXIS_LONG_CUBIC,
    TJC_AXIS_LONGER,
    TJC_AXIS_KINDS
} tjc_axis_kind;

/* One level along one axis of a box; the low half comes first. */
int tjc_wavelet_level(int kind, int level, bool forward, const tjc_box *box, int axis, double *plane);

/* Along the middle axis of an array of shape (outer, length, inner). */
int tjc_cosine_axis(bool periodic, bool forward, double *array, size_t outer, size_t length, size_t inner);

#endif
