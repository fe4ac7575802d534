/* The signature, and the envelope that every record has. */
#ifndef TJC_RECORD_H
#define TJC_RECORD_H

#include "core/bytes.h"

#define TJC_MAGIC "\x89TJC\r\n"
#define TJC_MAX_STEPS ((uint64_t)1 << 40)
#define TJC_MAX_VALUES ((uint64_t)1 << 48)

enum {
    TJC_SIGNATURE_SIZE = 8,
    TJC_FORMAT_VERSION = 1,
    TJC_SEALED = 'W',
    TJC_STREAMED = 'A',
    TJC_MARKER = 0xD7,
    TJC_MAX_META = 4096,
    TJC_MAX_HEADER = TJC_MAX_META + 24,
    TJC_MAX_NAME = 1024,
    TJC_MAX_SPAN_STEPS = 1 << 16,
    TJC_MAX_MOVING_STEPS = 32
};
enum {
    TJC_RECORD_FIELD = 'F',
    TJC_RECORD_FRAME = 'D',
    TJC_RECORD_MESH = 'M',
    TJC_RECORD_BUNDLE = 'S',
    TJC_RECORD_JOINT_NOTES = 'N',
    TJC_RECORD_NOTES = 'n',
    TJC_RECORD_BOUNDS = 'b',
    TJC_RECORD_PLACE = 'p',
    TJC_RECORD_RESTART = 'r',
    TJC_RECORD_CUT = 'C',
    TJC_RECORD_END = 'E'
};
enum { TJC_ROLE_STEPPED, TJC_ROLE_TIME, TJC_ROLE_STATIC, TJC_ROLE_NODE_BOUND };
enum { TJC_FIELD_ATOL = 4, TJC_FIELD_FILL = 8, TJC_FIELD_ON_MESH = 16, TJC_FIELD_FLOOR = 32 };
enum { TJC_PLACE_TILED = 1, TJC_PLACE_ONE_MESH = 2, TJC_PLACE_MESH_EACH = 4 };

/* Where a record's body lies. Its checksum follows it, unless it is empty. */
typedef struct {
    uint64_t offset, size;
} tjc_body;

typedef struct {
    int kind;
    tjc_cursor meta;
    tjc_body body;
} tjc_record;

static inline uint64_t tjc_body_end(tjc_body body) { return body.offset + body.size + (body.size ? 4 : 0); }

/* A buffer as a growing array of structs. */
#define TJC_ITEMS(type, buffer) ((type *)(void *)(buffer).data)
#define TJC_LENGTH(type, buffer) ((buffer).size / sizeof(type))

static inline tjc_cursor tjc_no_bytes(void) { return tjc_cursor_over((const uint8_t *)"", 0); }
static inline tjc_cursor tjc_bytes_of(const tjc_buffer *buffer) {
    return buffer->size ? tjc_cursor_over(buffer->data, buffer->size) : tjc_no_bytes();
}

/* Moves `next` into `buffer`, or frees it if `status`, which is returned, is an error. */
static inline int tjc_replace_buffer(tjc_buffer *buffer, tjc_buffer *next, int status) {
    tjc_buffer_free(status ? next : buffer);
    if (!status) *buffer = *next;
    return status;
}

/* A varint size, then so many bytes. */
void tjc_put_text(tjc_buffer *out, const char *text);
void tjc_get_name(tjc_cursor *cursor, char out[TJC_MAX_NAME + 1]);

/* A product that stops at UINT64_MAX. */
static inline uint64_t tjc_times(uint64_t a, uint64_t b) { return a && b > UINT64_MAX / a ? UINT64_MAX : a * b; }

/* Reads what a header and a line of the index have in common, for a record that starts at `offset`. */
bool tjc_get_entry(tjc_cursor *cursor, uint64_t offset, tjc_record *out);

void tjc_put_entry(tjc_buffer *out, int kind, tjc_cursor meta, uint64_t body_size);

/* Whether `data`, which lies at `offset` of its file, starts with a valid header. */
bool tjc_get_record(const uint8_t *data, size_t size, uint64_t offset, tjc_record *out);

/* Whether the four bytes after `data` are its checksum. */
bool tjc_checksum_follows(const uint8_t *data, size_t size, uint32_t seed);

/* Appends a whole record that is to lie at `offset`, and its line to `index`. */
void tjc_put_record(tjc_buffer *out, tjc_buffer *index, uint64_t offset, int kind, const tjc_buffer *meta,
                    const tjc_buffer *body);

#endif
