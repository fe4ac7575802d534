/* Where a tape keeps its sealed blocks: in slabs of memory, of which the oldest go to a temporary file. */
#ifndef TJC_SHELF_H
#define TJC_SHELF_H

#include "core/bytes.h"

typedef struct {
    uint32_t slab, offset, size, checksum;
} tjc_place;

/* Starts as {budget, directory}. `bytes` counts all blocks, and `resident` the slabs in memory. */
typedef struct {
    size_t budget;
    const char *directory;
    tjc_buffer slabs;
    size_t bytes, resident, oldest; /* no slab before the oldest is in memory */
    struct tjc_spill_file *file;
} tjc_shelf;

int tjc_shelf_put(tjc_shelf *shelf, const void *bytes, size_t size, tjc_place *out);

/* Any thread may get a block while others are dropped, but not while one is put. It may lie in `scratch`. */
int tjc_shelf_get(const tjc_shelf *shelf, tjc_place place, tjc_buffer *scratch, tjc_cursor *out);
void tjc_shelf_drop(tjc_shelf *shelf, tjc_place place);

/* Once all blocks are dropped. */
void tjc_shelf_free(tjc_shelf *shelf);

#endif
