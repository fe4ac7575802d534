/* Consecutive steps waiting to be encoded with `delta`, in tiles that are slabs along the first axis. */
#ifndef TJC_PENDING_H
#define TJC_PENDING_H

#include "frame/encode.h"

typedef struct {
    tjc_header step; /* the type and shape of one step; `steps` counts those in `values` */
    size_t numbers, step_bytes, capacity, rows, tiles;
    double atol, fill_value;
    bool has_fill_value;
    uint8_t *values;
} tjc_pending;

/* Checks the caller's arguments. The block holds up to `longest` steps, and fewer if they are large. */
int tjc_pending_init(tjc_pending *block, int type, int axes, const int64_t *shape, double atol,
                     const double *fill_value, size_t longest);

/* Whether `tjc_pending_add` can take these values once the block has room. */
int tjc_pending_check(const tjc_pending *block, int type, const void *values, size_t count);
void tjc_pending_add(tjc_pending *block, const void *values);

/* Where a tile starts in a step, in bytes. */
size_t tjc_pending_offset(const tjc_pending *block, size_t tile);
int tjc_pending_encode(const tjc_pending *block, size_t tile, tjc_buffer *out);
void tjc_pending_free(tjc_pending *block);

static inline bool tjc_is_finite(double x) { return x - x == 0; }

#endif
