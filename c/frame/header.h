/* The first bytes of every frame: method, flags, type and shape. */
#ifndef TJC_HEADER_H
#define TJC_HEADER_H

#include "block/shape.h"
#include "core/bytes.h"

#define TJC_VALUES_PER_BYTE (1u << 18) /* a frame is padded until it claims no more than this */

TJC_API size_t tjc_least_frame_size(const tjc_header *header);
TJC_API int tjc_put_header(tjc_buffer *out, const tjc_header *header);
int tjc_get_header(tjc_cursor *cursor, tjc_header *header); /* the cursor spans the whole frame */

/* Reads only the header, so that the caller can compare it with what it expects before anything is allocated. */
TJC_API int tjc_frame_header(const uint8_t *data, size_t size, tjc_header *out);

#endif
