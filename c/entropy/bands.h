/* A plane (one step or one mode) as a list of bands: the boxes in which its numbers are coded. */
#ifndef TJC_BANDS_H
#define TJC_BANDS_H

#include "mesh/hierarchy.h"

#define TJC_SHORT_AXIS 4 /* an axis this short holds components, and is never transformed */

/* Element (i0, i1, i2, i3) lies at offset + sum of i[a] * stride[a]. */
typedef struct {
    size_t offset, size[4], stride[4];
} tjc_box;

static inline size_t tjc_box_rows(const tjc_box *box) { return box->size[0] * box->size[1] * box->size[2]; }
static inline size_t tjc_box_count(const tjc_box *box) { return tjc_box_rows(box) * box->size[3]; }

/* Where row number `row`, counted in C order, starts. */
static inline size_t tjc_box_row(const tjc_box *box, size_t row) {
    size_t slab = row / box->size[2];
    return box->offset + slab / box->size[1] * box->stride[0] + slab % box->size[1] * box->stride[1] +
           row % box->size[2] * box->stride[2];
}

typedef struct {
    tjc_box box;
    int parent, sibling; /* earlier bands that give context, or -1 */
    int level;           /* 0 is the coarsest */
} tjc_band;

#define TJC_MAX_BANDS 160

typedef struct {
    int count;
    size_t numbers;                 /* in a plane */
    const tjc_hierarchy *hierarchy; /* if set, the bands are its levels, and context comes from its sources */
    tjc_band band[TJC_MAX_BANDS];
} tjc_bands;

/* What a number is predicted from: nothing, or neighbours that suit planes that are modes, or steps. */
typedef enum { TJC_PREDICT_NOTHING, TJC_PREDICT_MODES, TJC_PREDICT_STEPS } tjc_prediction;

#endif
