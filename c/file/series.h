/* One field's steps. */
#ifndef TJC_SERIES_H
#define TJC_SERIES_H

#include "file/meshes.h"

/* The open frames of one block, and its steps [start, stop) decoded, tile after tile.
 * A block whose steps have their own meshes has no open frame: all its steps are decoded, one after another. */
typedef struct {
    const tjc_span *span;
    tjc_buffer tiles, values;
    tjc_kept_mesh *mesh;
    uint64_t start, stop;
    bool seekable;
} tjc_window;

/* Starts as {meshes, field, threads}. It has the two blocks read last, the later first, so that a sweep that looks at
 * neighbouring steps decodes each only once. */
typedef struct {
    tjc_meshes *meshes;
    const tjc_field *field;
    int threads;
    tjc_window windows[2];
    uint64_t last_step;
    double *floor; /* once it is needed */
} tjc_series;

/* The real numbers in a step, and its shape. */
int tjc_series_measure(const tjc_series *series, uint64_t step, uint64_t *shape, uint64_t *numbers);

/* `type` is that of `out`: TJC_TYPE_F64 or TJC_TYPE_F32. */
int tjc_series_read(tjc_series *series, uint64_t step, tjc_dtype type, void *out);
void tjc_series_free(tjc_series *series);

#endif
