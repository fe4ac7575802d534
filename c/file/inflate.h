/* Reading a zlib stream (RFC 1950 and 1951), as long notes are stored. The library links to no other. */
#ifndef TJC_INFLATE_H
#define TJC_INFLATE_H

#include "core/bytes.h"

/* `out` starts empty. More than `most` bytes are TJC_ERROR_FORMAT. */
int tjc_inflate(tjc_cursor stream, size_t most, tjc_buffer *out);

#endif
