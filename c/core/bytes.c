#include "core/bytes.h"

#include <stdlib.h>
#include <string.h>

uint8_t *tjc_buffer_reserve(tjc_buffer *buffer, size_t count) {
    if (buffer->failed) return NULL;
    if (!buffer->data || count > buffer->capacity - buffer->size) {
        size_t capacity = 2 * buffer->size + count + 64;
        uint8_t *data = capacity > count ? realloc(buffer->data, capacity) : NULL;
        if (!data) {
            buffer->failed = true;
            return NULL;
        }
        buffer->data = data;
        buffer->capacity = capacity;
    }
    return buffer->data + buffer->size;
}

void tjc_buffer_free(tjc_buffer *buffer) {
    free(buffer->data);
    *buffer = (tjc_buffer){0};
}

void tjc_put_bytes(tjc_buffer *buffer, const void *bytes, size_t count) {
    uint8_t *room = count ? tjc_buffer_reserve(buffer, count) : NULL;
    if (!room) return;
    memcpy(room, bytes, count);
    buffer->size += count;
}

void tjc_put_u8(tjc_buffer *buffer, unsigned value) { tjc_put_bytes(buffer, &(uint8_t){(uint8_t)value}, 1); }

void tjc_put_varint(tjc_buffer *buffer, uint64_t value) {
    for (; value >= 128; value >>= 7) tjc_put_u8(buffer, (unsigned)(value & 127) | 128);
    tjc_put_u8(buffer, (unsigned)value);
}

void tjc_put_section(tjc_buffer *buffer, const tjc_buffer *section) {
    buffer->failed |= section->failed;
    tjc_put_varint(buffer, section->size);
    tjc_put_bytes(buffer, section->data, section->size);
}

const uint8_t *tjc_take(tjc_cursor *cursor, uint64_t count) {
    if (cursor->failed || count > tjc_remaining(cursor)) {
        cursor->failed = true;
        return NULL;
    }
    cursor->at += count;
    return cursor->at - count;
}

void tjc_get_bytes(tjc_cursor *cursor, void *out, size_t count) {
    const uint8_t *bytes = tjc_take(cursor, count);
    if (bytes) memcpy(out, bytes, count);
    else memset(out, 0, count);
}

unsigned tjc_get_u8(tjc_cursor *cursor) {
    const uint8_t *byte = tjc_take(cursor, 1);
    return byte ? *byte : 0;
}

uint64_t tjc_get_varint(tjc_cursor *cursor) {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        unsigned byte = tjc_get_u8(cursor);
        if (shift == 63 && byte > 1) break;
        value |= (uint64_t)(byte & 127) << shift;
        if (byte < 128) return cursor->failed ? 0 : value;
    }
    cursor->failed = true;
    return 0;
}

uint64_t tjc_get_at_most(tjc_cursor *cursor, uint64_t limit) {
    uint64_t value = tjc_get_varint(cursor);
    cursor->failed |= value > limit;
    return cursor->failed ? 0 : value;
}

tjc_cursor tjc_get_section(tjc_cursor *cursor) {
    uint64_t size = tjc_get_varint(cursor);
    const uint8_t *bytes = tjc_take(cursor, size);
    return bytes ? tjc_cursor_over(bytes, (size_t)size) : (tjc_cursor){cursor->end, cursor->end, true};
}

size_t tjc_copy_section(tjc_cursor *cursor, size_t padding, tjc_buffer *copy) {
    tjc_cursor section = tjc_get_section(cursor);
    size_t size = section.failed ? 0 : tjc_remaining(&section);
    uint8_t *room = tjc_buffer_reserve(copy, size + padding);
    if (room && size) memcpy(room, section.at, size);
    if (room) memset(room + size, 0, padding);
    return size;
}
