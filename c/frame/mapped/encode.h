/* Frames under rules beyond an absolute bound: ptol, zeros, rising values and floors. The block is mapped to an inner
 * block, which any codec encodes under an absolute bound. That frame is then decoded, checked and wrapped. */
#ifndef TJC_MAPPED_ENCODE_H
#define TJC_MAPPED_ENCODE_H

#include "frame/mapped/plan.h"
#include "mesh/hierarchy.h"

/* Appends a frame of the codec `fast` or `delta`, as `method` says. It takes any block, surveyed or not. */
TJC_API int tjc_encode_mapped(const tjc_block *block, const tjc_rules *rules, int method, tjc_buffer *out);

/* The same in two halves, for any other codec. It starts with the inner block, which is not surveyed. */
typedef struct tjc_mapping tjc_mapping;

/* `method` is that of the codec `fast` or `delta`, and 0 for others. The block's arrays and the floor must outlive
 * `*out`. */
TJC_API int tjc_mapping_start(const tjc_block *block, const tjc_rules *rules, int method, tjc_mapping **out);

/* Takes the inner block's frame, once, and appends the block's. `hierarchy` is needed if that is on a mesh. */
TJC_API int tjc_mapping_finish(tjc_mapping *mapping, const uint8_t *frame, size_t size, const tjc_hierarchy *hierarchy,
                               tjc_buffer *out);

/* After that: another mapping of the same block whose frame may be smaller, or NULL. */
TJC_API int tjc_mapping_rival(const tjc_mapping *mapping, tjc_mapping **out);
TJC_API void tjc_mapping_free(tjc_mapping *mapping);

#endif
