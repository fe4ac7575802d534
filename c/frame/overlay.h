/* Exact numbers laid over the decoded ones. Holes form a mask of a few distinct values; patches are single numbers
 * that a method failed to bring within the bound. Both are read into runs. */
#ifndef TJC_OVERLAY_H
#define TJC_OVERLAY_H

#include "block/block.h"
#include "core/bytes.h"

#define TJC_MAX_HOLE_VALUES 255

typedef struct {
    uint32_t first, count;
    uint64_t bits;
} tjc_run;

/* Step t has runs span[2t] .. span[2t + 1]; steps with the same mask share them. Starts as {0}. */
typedef struct {
    tjc_buffer runs;
    size_t *span;
} tjc_overlay;

/* TJC_ERROR_ARGUMENT if the holes have too many distinct values. */
int tjc_put_holes(const tjc_block *block, tjc_buffer *out);
int tjc_get_holes(tjc_cursor bytes, const tjc_header *header, tjc_overlay *overlay);

/* `positions` are step * numbers + number, in any order, and get sorted. */
void tjc_put_patches(const tjc_block *block, uint64_t *positions, size_t count, tjc_buffer *out);
int tjc_get_patches(tjc_cursor bytes, const tjc_header *header, tjc_overlay *overlay);

void tjc_overlay_apply(const tjc_overlay *overlay, size_t step, size_t number_size, void *out);
void tjc_overlay_free(tjc_overlay *overlay);

#endif
