/* The space stage: an invertible transform of each plane, and the bands in which its coefficients are coded. */
#ifndef TJC_SPACE_H
#define TJC_SPACE_H

#include "core/bytes.h"
#include "space/axis.h"

/* On a grid: a kind and, for wavelets, a number of levels for each of the box's axes. On a mesh: its hierarchy. */
typedef struct {
    tjc_box box;
    int kind[4], levels[4];
    const tjc_hierarchy *hierarchy;
    int prediction; /* the tjc_prediction that an encoder wants for the coefficients */
} tjc_space;

TJC_API bool tjc_axis_allows(int kind, size_t length);
void tjc_put_axis(tjc_buffer *out, const tjc_space *space, int axis);
void tjc_get_axis(tjc_cursor *cursor, tjc_space *space, int axis); /* the box is already set */

TJC_API int tjc_space_levels(const tjc_space *space);
TJC_API void tjc_space_bands(const tjc_space *space, tjc_bands *bands);

/* So many planes stay in the cache, and fill the lanes. */
size_t tjc_space_batch(const tjc_space *space);

/* In place, on `count` consecutive planes. */
TJC_API int tjc_space_transform(const tjc_space *space, bool forward, double *planes, size_t count);

#endif
