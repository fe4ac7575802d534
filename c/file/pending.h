/* Consecutive steps waiting to be encoded, tile by tile. Steps too large for a block of useful length wait packed,
 * which takes an eighth of the bound. */
#ifndef TJC_PENDING_H
#define TJC_PENDING_H

#include "core/tiling.h"
#include "frame/encode.h"
#include "tape/packed.h"

typedef struct {
    tjc_header step; /* the type and shape of one step; `steps` counts those in `values` */
    tjc_tiling tiling;
    size_t numbers, step_bytes, capacity, tiles;
    double atol, fill_value;
    bool has_fill_value, fast;
    uint8_t *values;    /* NULL if the steps wait packed */
    tjc_packed *packed; /* made for the first step of each block */
} tjc_pending;

/* The shape of the caller's steps and their count of numbers, if they can be written. */
int tjc_parse_step(int type, int axes, const int64_t *shape, tjc_tiling *tiling, size_t *numbers);

/* Checks the caller's arguments. The block holds up to `longest` steps, and fewer if they are large. */
int tjc_pending_init(tjc_pending *block, int type, int axes, const int64_t *shape, double atol,
                     const double *fill_value, size_t longest);

/* Whether the codec of this name is `fast`. An error unless it is that or `delta`. */
int tjc_parse_codec(const char *name, bool *fast);

/* Chooses the tiles that suit the codec. */
void tjc_pending_set_codec(tjc_pending *block, bool fast);

/* Whether `tjc_pending_add` can take these values once the block has room. */
int tjc_pending_check(const tjc_pending *block, int type, const void *values, size_t count);
int tjc_pending_add(tjc_pending *block, const void *values);
bool tjc_pending_full(const tjc_pending *block);

/* Forgets the steps from `steps` on. */
void tjc_pending_truncate(tjc_pending *block, size_t steps);

/* Replaces frames[k] by the frame of tile `first + k`, for each k below `count`. */
int tjc_pending_encode(const tjc_pending *block, size_t first, size_t count, int threads, tjc_buffer *frames);
void tjc_pending_free(tjc_pending *block);

static inline bool tjc_is_finite(double x) { return x - x == 0; }

#endif
