#include "frame/header.h"

/* A step counts as at least 64 values, since each costs a decoder some time and memory of its own. */
size_t tjc_least_frame_size(const tjc_header *header) {
    size_t numbers = tjc_step_numbers(header);
    return numbers ? (numbers < 64 ? 64 : numbers) * header->steps / TJC_VALUES_PER_BYTE : 0;
}

int tjc_put_header(tjc_buffer *out, const tjc_header *header) {
    tjc_put_u8(out, (unsigned)(header->method | header->flags << 4));
    tjc_put_varint(out, (uint64_t)(header->dtype | header->axes << 4));
    tjc_put_varint(out, header->steps);
    for (int axis = 0; axis < header->axes; axis++) tjc_put_varint(out, header->shape[axis]);
    return tjc_buffer_status(out);
}

int tjc_get_header(tjc_cursor *cursor, tjc_header *header) {
    uint64_t size = tjc_remaining(cursor), values = 1;
    unsigned first = tjc_get_u8(cursor), second = (unsigned)tjc_get_at_most(cursor, TJC_MAX_AXES << 4 | 15);
    *header = (tjc_header){
        .method = first & 15, .flags = (int)(first >> 4), .dtype = second & 15, .axes = (int)(second >> 4)};
    header->steps = (size_t)tjc_get_at_most(cursor, TJC_MAX_FRAME_STEPS);
    for (int axis = 0; axis < header->axes; axis++) {
        header->shape[axis] = (size_t)tjc_get_at_most(cursor, TJC_MAX_STEP_VALUES);
        values *= header->shape[axis];
        if (values > TJC_MAX_STEP_VALUES) return TJC_ERROR_FORMAT;
    }
    if (header->dtype >= TJC_TYPE_COUNT || tjc_least_frame_size(header) > size) return TJC_ERROR_FORMAT;
    return tjc_cursor_status(cursor);
}

int tjc_frame_header(const uint8_t *data, size_t size, tjc_header *out) {
    tjc_cursor cursor = tjc_cursor_over(data, size);
    return tjc_get_header(&cursor, out);
}
