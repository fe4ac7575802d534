/* Writing a mapped frame around its inner frame. */
#ifndef TJC_MAPPED_WRITE_H
#define TJC_MAPPED_WRITE_H

#include "frame/mapped/inner.h"
#include "mesh/hierarchy.h"

/* Decodes `frame`, the inner block's, over that block's values, and checks the rules. Appends the mapped frame, or an
 * exact one if that is smaller or nothing else obeys them. If the plan is not wrapped, it appends `frame`. */
int tjc_wrap_frame(tjc_plan *plan, const tjc_inner *inner, const uint8_t *frame, size_t size,
                   const tjc_hierarchy *hierarchy, tjc_buffer *out);

/* All the steps, with TJC_METHOD_FAST or TJC_METHOD_DELTA for the inner frame. */
int tjc_encode_plan(tjc_plan *plan, int method, tjc_buffer *out);

#endif
