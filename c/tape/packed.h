/* Steps that wait packed, tile by tile: in a tape, and in a file's writer when they are too large to wait raw. */
#ifndef TJC_PACKED_H
#define TJC_PACKED_H

#include "tape/pieces.h"

typedef struct {
    tjc_pieces pieces;
    tjc_habit habit;
} tjc_packed_tile;

enum { TJC_MAX_PACKINGS = 16 };

typedef struct {
    tjc_layout layout;
    tjc_packing packings[TJC_MAX_PACKINGS]; /* one for each thread; so many are `started` */
    int started, threads;                   /* the owner sets the threads that may work on a step */
    int64_t steps;
    size_t count;
    tjc_packed_tile tiles[];
} tjc_packed;

TJC_API int tjc_packed_create(const tjc_layout *layout, tjc_packed **out);

/* Does `work` on each tile of one step, with a packing that is turned to it. A large step is shared among threads.
 * The work must not use the heap: each thread that does gets an arena, and codecs would leave a workspace in each. */
typedef int tjc_tile_work(void *context, tjc_packing *packing, size_t tile);
int tjc_packed_each(tjc_packed *packed, tjc_tile_work *work, void *context);

/* Takes a step whose axes have these strides in bytes, or nothing if it fails. */
TJC_API int tjc_packed_add(tjc_packed *packed, const void *values, const ptrdiff_t *strides, double atol);

/* Forgets the steps from `stop` on. */
void tjc_packed_truncate(tjc_packed *packed, int64_t stop);

TJC_API size_t tjc_packed_bytes(const tjc_packed *packed);

/* Writes all steps of a tile, one after another, and tells whether they are all exact. Several threads may read. */
TJC_API int tjc_packed_read(const tjc_packed *packed, size_t tile, void *out, bool *exact);
TJC_API void tjc_packed_free(tjc_packed *packed);

#endif
