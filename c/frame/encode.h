/* Writing a frame. */
#ifndef TJC_ENCODE_H
#define TJC_ENCODE_H

#include "block/block.h"
#include "core/bytes.h"

/* Appends a frame of `method`, or an exact one if that is smaller or the holes are too varied. `plan` is what the
 * method takes. The block must be surveyed and not empty. */
TJC_API int tjc_encode_frame(const tjc_block *block, int method, const void *plan, tjc_buffer *out);

/* Replaces the frame at `start` by its rival, which is freed, if that is no larger or the frame has failed. */
int tjc_keep_smaller(tjc_buffer *out, size_t start, int status, tjc_buffer *rival, int rival_status);

/* The `fast` codec: a frame of that method, or of delta where that does as well. It surveys the block if it must. */
TJC_API int tjc_encode_fast(const tjc_block *block, tjc_buffer *out);

/* Takes any block. */
TJC_API int tjc_encode_exact(const tjc_block *block, tjc_buffer *out);

/* Appends a frame of the `delta` codec. Of `header` it uses dtype, axes, steps and shape; steps lie `stride` bytes
 * apart. With atol 0 it is exact. NaN, infinities and `*fill_value` (unless NULL) always are. */
TJC_API int tjc_encode_delta(const tjc_header *header, const void *values, ptrdiff_t stride, double atol,
                             const double *fill_value, tjc_buffer *out);

#endif
