/* Growing output buffers and bounded input cursors. Both remember a failure, so callers check once. */
#ifndef TJC_BYTES_H
#define TJC_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/status.h"

/* Starts as {0}. */
typedef struct {
    uint8_t *data;
    size_t size, capacity;
    bool failed; /* out of memory */
} tjc_buffer;

/* Room for `count` more bytes at the end, or NULL. The caller adds what it uses to `size`. */
uint8_t *tjc_buffer_reserve(tjc_buffer *buffer, size_t count);
TJC_API void tjc_buffer_free(tjc_buffer *buffer);
void tjc_put_bytes(tjc_buffer *buffer, const void *bytes, size_t count);
void tjc_put_u8(tjc_buffer *buffer, unsigned value);
void tjc_put_varint(tjc_buffer *buffer, uint64_t value);             /* LEB128 */
void tjc_put_section(tjc_buffer *buffer, const tjc_buffer *section); /* its size as a varint, then its bytes */
static inline int tjc_buffer_status(const tjc_buffer *buffer) { return buffer->failed ? TJC_ERROR_MEMORY : TJC_OK; }

typedef struct {
    const uint8_t *at, *end;
    bool failed; /* read past the end, or met an invalid value; reads then give zeros */
} tjc_cursor;

static inline tjc_cursor tjc_cursor_over(const uint8_t *data, size_t size) {
    return (tjc_cursor){data, data + size, false};
}
static inline size_t tjc_remaining(const tjc_cursor *cursor) { return (size_t)(cursor->end - cursor->at); }
const uint8_t *tjc_take(tjc_cursor *cursor, uint64_t count); /* NULL past the end */
void tjc_get_bytes(tjc_cursor *cursor, void *out, size_t count);
unsigned tjc_get_u8(tjc_cursor *cursor);
uint64_t tjc_get_varint(tjc_cursor *cursor);
uint64_t tjc_get_at_most(tjc_cursor *cursor, uint64_t limit); /* a varint; a larger one is a failure */
tjc_cursor tjc_get_section(tjc_cursor *cursor);
/* A section into an empty buffer, with zeros after it so that a reader need not test each load. Returns its size. */
size_t tjc_copy_section(tjc_cursor *cursor, size_t padding, tjc_buffer *copy);
static inline int tjc_cursor_status(const tjc_cursor *cursor) { return cursor->failed ? TJC_ERROR_FORMAT : TJC_OK; }

/* 0, -1, 1, -2, ... as 0, 1, 2, 3, ... */
static inline uint64_t tjc_zigzag(int64_t x) { return ((uint64_t)x << 1) ^ (0 - ((uint64_t)x >> 63)); }
static inline int64_t tjc_unzigzag(uint64_t x) { return (int64_t)((x >> 1) ^ (0 - (x & 1))); }

#endif
