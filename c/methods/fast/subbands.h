/* The levels of the wavelet on a box, and the order and gains of its coefficients. */
#ifndef TJC_FAST_SUBBANDS_H
#define TJC_FAST_SUBBANDS_H

#include "methods/fast/brick.h"

#define TJC_SHORTEST_LINE 7

/* Starts as zeros but for `order` and `gain`, which have room for the box. */
typedef struct {
    size_t size[4], numbers;
    unsigned axes;   /* bit a: axis a is transformed */
    int splits[4];   /* of each axis */
    int levels;      /* the most splits */
    uint16_t *order; /* the place in the box of each coefficient, coarse ones first */
    float *gain;     /* what an index of 1 stands for */
} tjc_subbands;

/* Costs nothing if the box and the axes are those of the last call. */
void tjc_arrange_subbands(tjc_subbands *bands, const size_t size[4], unsigned axes);

#endif
