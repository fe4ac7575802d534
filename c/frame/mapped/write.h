/* Writing a mapped frame around its inner frame. */
#ifndef TJC_MAPPED_WRITE_H
#define TJC_MAPPED_WRITE_H

#include "frame/mapped/inner.h"
#include "mesh/hierarchy.h"

/* Decodes `frame`, the inner block's, into the room for that, and checks the rules. Appends the mapped frame, or
 * `frame` itself if it obeys them, or an exact one if that is smaller or nothing else does. `*mended` gets the bytes of
 * moves. */
int tjc_wrap_frame(tjc_plan *plan, const tjc_inner *inner, const uint8_t *frame, size_t size,
                   const tjc_hierarchy *hierarchy, size_t *mended, tjc_buffer *out);

/* All the steps, with TJC_METHOD_FAST or TJC_METHOD_DELTA for the inner frame. */
int tjc_encode_plan(tjc_plan *plan, int method, size_t *mended, tjc_buffer *out);

#endif
