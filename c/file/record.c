#include "file/record.h"

#include <string.h>

#include "core/crc32c.h"

void tjc_put_text(tjc_buffer *out, const char *text) {
    tjc_put_varint(out, strlen(text));
    tjc_put_bytes(out, text, strlen(text));
}

void tjc_get_name(tjc_cursor *cursor, char out[TJC_MAX_NAME + 1]) {
    size_t length = (size_t)tjc_get_at_most(cursor, TJC_MAX_NAME);
    tjc_get_bytes(cursor, out, length);
    out[length] = 0;
}

void tjc_put_entry(tjc_buffer *out, int kind, tjc_cursor meta, uint64_t body_size) {
    tjc_put_u8(out, (unsigned)kind);
    tjc_put_varint(out, tjc_remaining(&meta));
    tjc_put_varint(out, body_size);
    tjc_put_bytes(out, meta.at, tjc_remaining(&meta));
}

bool tjc_get_entry(tjc_cursor *cursor, uint64_t offset, tjc_record *out) {
    const uint8_t *start = cursor->at;
    out->kind = (int)tjc_get_u8(cursor);
    size_t length = (size_t)tjc_get_at_most(cursor, TJC_MAX_META);
    out->body.size = tjc_get_at_most(cursor, INT64_MAX);
    const uint8_t *meta = tjc_take(cursor, length);
    if (cursor->failed) return false;
    out->meta = tjc_cursor_over(meta, length);
    out->body.offset = offset + 1 + (uint64_t)(cursor->at - start) + 4;
    return true;
}

bool tjc_checksum_follows(const uint8_t *data, size_t size, uint32_t seed) {
    uint32_t stored;
    memcpy(&stored, data + size, sizeof stored);
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
    (void)seed;
    return true;
#else
    return stored == tjc_crc32c(data, size, seed);
#endif
}

bool tjc_get_record(const uint8_t *data, size_t size, uint64_t offset, tjc_record *out) {
    tjc_cursor cursor = tjc_cursor_over(data, size);
    return tjc_get_u8(&cursor) == TJC_MARKER && tjc_get_entry(&cursor, offset, out) && tjc_remaining(&cursor) >= 4 &&
           tjc_checksum_follows(data, (size_t)(cursor.at - data), (uint32_t)offset);
}

static void put_checksum(tjc_buffer *out, size_t start, uint32_t seed) {
    uint32_t checksum = out->failed ? 0 : tjc_crc32c(out->data + start, out->size - start, seed);
    tjc_put_bytes(out, &checksum, sizeof checksum);
}

void tjc_put_record(tjc_buffer *out, tjc_buffer *index, uint64_t offset, int kind, const tjc_buffer *meta,
                    const tjc_buffer *body) {
    size_t start = out->size;
    tjc_put_u8(out, TJC_MARKER);
    tjc_put_entry(out, kind, tjc_bytes_of(meta), body->size);
    if ((out->failed |= meta->failed || body->failed)) return;
    tjc_put_bytes(index, out->data + start + 1, out->size - start - 1);
    put_checksum(out, start, (uint32_t)offset);
    if (!body->size) return;
    start = out->size;
    tjc_put_bytes(out, body->data, body->size);
    put_checksum(out, start, 0);
}
