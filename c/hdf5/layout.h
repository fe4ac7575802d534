/* What the reader and the writer of an HDF5 chunk share: its shape, and the box that has been written. */
#ifndef TJC_HDF5_LAYOUT_H
#define TJC_HDF5_LAYOUT_H

#include "core/dtype.h"
#include "core/tiling.h"

#include <stdint.h>

#define TJC_HDF5_MAGIC "th\1"
#define TJC_HDF5_AXES 10
#define TJC_HDF5_MOST_BYTES 0xFFFFFFFFu

enum { TJC_FINISH_EXACT, TJC_FINISH_ROUND, TJC_FINISH_MARK, TJC_FINISH_BED };

/* It has at least two axes, of which the first counts steps. */
typedef struct {
    tjc_dtype dtype;
    bool big_endian;
    int axes;
    size_t shape[TJC_HDF5_AXES];
} tjc_hdf5_layout;

/* 0 if the layout is not valid. */
size_t tjc_hdf5_bytes(const tjc_hdf5_layout *layout);

tjc_tile tjc_whole_box(const tjc_hdf5_layout *layout);
void tjc_hdf5_strides(const tjc_hdf5_layout *layout, ptrdiff_t *strides);

/* The least box outside which all values have the bits of `background`. It may have no values. */
tjc_tile tjc_written_box(const tjc_hdf5_layout *layout, const void *values, const void *background);

void tjc_swap_bytes(void *values, size_t count, size_t size);

#endif
