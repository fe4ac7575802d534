/* The pieces of one tile for consecutive steps. */
#ifndef TJC_PIECES_H
#define TJC_PIECES_H

#include "core/bytes.h"
#include "core/region.h"
#include "tape/piece.h"

/* Starts as {0}. It has the steps from `first` to `stop`. `offsets` begins at step `origin`. */
typedef struct {
    tjc_region bytes;
    tjc_buffer offsets;
    int64_t origin, first, stop;
} tjc_pieces;

static inline size_t tjc_pieces_count(const tjc_pieces *pieces) { return (size_t)(pieces->stop - pieces->first); }
static inline bool tjc_pieces_have(const tjc_pieces *pieces, int64_t step) {
    return pieces->first <= step && step < pieces->stop;
}
static inline const tjc_piece *tjc_piece_at(const tjc_pieces *pieces, int64_t step) {
    return (const tjc_piece *)(pieces->bytes.data + ((const size_t *)pieces->offsets.data)[step - pieces->origin]);
}

/* Takes from the heap what the next `tjc_pieces_add` would. */
int tjc_pieces_expect(tjc_pieces *pieces);

/* Copies the piece of `step`, which follows the last, if there is any. `expected` is a guess at the size of all. */
int tjc_pieces_add(tjc_pieces *pieces, int64_t step, const tjc_piece *piece, size_t expected);

/* Frees all but the steps from `first` to `stop`. Once early steps are gone, none can be added. */
void tjc_pieces_keep(tjc_pieces *pieces, int64_t first, int64_t stop);
void tjc_pieces_free(tjc_pieces *pieces);

#endif
