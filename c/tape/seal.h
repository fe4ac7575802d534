/* From a tile's pieces to a sealed block, which is a frame with a few notes before it, and back.
 *
 * The codec is given the points n q of the lattice, and a bound just under (reach + 1/2) q. Whatever it returns is
 * therefore nearest to a point m q with m within `reach` of n, which piece.h shows to be within the bound of the
 * original. So the codec has almost the whole bound, and packing its values again for reading adds no error. */
#ifndef TJC_SEAL_H
#define TJC_SEAL_H

#include "tape/notes.h"
#include "tape/pieces.h"

/* What an encoder of the caller's is to compress. With `quanta`, the values are points of a lattice and holes are NaN.
 * Step t may then be off by atols[t], and by one more quantum for each that fits in a number's bound beyond the
 * step's. Without, they are the values that were appended. */
typedef struct {
    tjc_header header;
    const void *values;
    const double *atols, *quanta;
    size_t tile;
    int64_t start;
} tjc_unsealed;

typedef struct {
    /* If there is one, it encodes the exact pieces, and with `always` all. It calls `tjc_give_frame`, on any thread. */
    int (*encode)(const tjc_unsealed *block, tjc_buffer *out);
    bool always, fast; /* `fast` or `delta` encodes the rest */
    size_t appetite;   /* with `always`, its bytes of workspace for each value */
} tjc_sealer;

TJC_API int tjc_give_frame(tjc_buffer *out, const void *frame, size_t size);

/* Appends one block, of the steps from `start` on that can share a frame. `*stop` is the step after them. */
int tjc_seal(const tjc_sealer *sealer, tjc_packing *p, size_t tile, const tjc_pieces *pieces, int64_t start,
             int64_t *stop, tjc_buffer *out);

/* Appends a frame of `fast` or `delta`, with one bound for all values. */
int tjc_encode_plainly(bool fast, const tjc_header *header, const void *values, ptrdiff_t stride, double atol,
                       double fill_value, tjc_buffer *out);

#endif
