/* Consecutive steps waiting to be encoded, tile by tile. Steps too large for a block of useful length wait packed,
 * which takes an eighth of the bound. */
#ifndef TJC_PENDING_H
#define TJC_PENDING_H

#include "core/tiling.h"
#include "frame/encode.h"
#include "tape/packed.h"

enum { TJC_LONGEST_BLOCK = 64 };

/* How a field is to be stored. */
typedef struct {
    double atol, rtol; /* rtol is negative unless it is used */
    double fill_value; /* NaN if there is none */
    double ptol;       /* 0 unless it is used */
    bool fast, zeros;
    bool blank; /* its values are zeros that nobody gives */
} tjc_field_options;

/* Starts as {options, step}, and is then planned. */
typedef struct {
    tjc_field_options options;
    tjc_header step; /* the type and shape of one step; `steps` counts those that wait */
    tjc_tiling tiling;
    size_t numbers, step_bytes, capacity, tiles;
    double atols[TJC_LONGEST_BLOCK];
    bool raw;
    uint8_t *values;    /* if they wait raw. */
    tjc_packed *packed; /* otherwise. Made for the first step of each block */
} tjc_pending;

/* The shape of the caller's steps and their count of numbers, if they can be written. */
int tjc_parse_step(int type, int axes, const int64_t *shape, tjc_tiling *tiling, size_t *numbers);

/* Whether the codec of this name is `fast`. An error unless it is that or `delta`. */
int tjc_parse_codec(const char *name, bool *fast);

/* After a change of the options or the shape, while no step waits. It fails, and changes nothing, if the shape is not
 * valid. An axis may be empty. */
int tjc_pending_plan(tjc_pending *block);

/* Whether a step with this bound should begin a new block. */
bool tjc_pending_outgrown(const tjc_pending *block, double atol);

/* After this, adding a step fails only if it waits packed. */
int tjc_pending_reserve(tjc_pending *block);
int tjc_pending_add(tjc_pending *block, const void *values, double atol);
bool tjc_pending_full(const tjc_pending *block);

/* Forgets the steps from `steps` on. */
void tjc_pending_truncate(tjc_pending *block, size_t steps);

/* Replaces frames[k] by the frame of tile `first + k`, for each k below `count`. */
int tjc_pending_encode(const tjc_pending *block, size_t first, size_t count, int threads, tjc_buffer *frames);
void tjc_pending_free(tjc_pending *block);

static inline bool tjc_is_finite(double x) { return x - x == 0; }

#endif
