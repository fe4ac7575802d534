/* Cutting a step into tiles, which are counted in C order, and copying one out of an array or into it. */
#ifndef TJC_TILING_H
#define TJC_TILING_H

#include <stdbool.h>
#include <stddef.h>

#include "trajcodec.h"

/* No axis is empty. */
typedef struct {
    int axes;
    size_t shape[TJC_MAX_AXES], side[TJC_MAX_AXES];
} tjc_tiling;

typedef struct {
    int axes;
    size_t values, corner[TJC_MAX_AXES], extent[TJC_MAX_AXES];
} tjc_tile;

/* Cuts the longest side until a tile has at most `most` values. The last long axis counts `along` times less. */
void tjc_cut_tiles(tjc_tiling *tiling, size_t most, size_t along);

size_t tjc_tile_count(const tjc_tiling *tiling);
tjc_tile tjc_tile_at(const tjc_tiling *tiling, size_t index);

/* The strides in bytes of a step in C order, whose values have `size` bytes. */
void tjc_plain_strides(const tjc_tiling *tiling, size_t size, ptrdiff_t *strides);

/* Between a tile's place in a step, and `dense`, which holds its values alone. */
void tjc_gather_tile(const tjc_tile *tile, size_t size, const void *step, const ptrdiff_t *strides, void *dense);
void tjc_scatter_tile(const tjc_tile *tile, size_t size, void *step, const ptrdiff_t *strides, const void *dense);

#endif
