#include "file/source.h"

int tjc_source_open(const char *path, tjc_source *out) {
    *out = (tjc_source){0};
    TJC_TRY(tjc_file_open(path, &out->file));
    int status = tjc_file_size(&out->file, &out->size);
    if (status) tjc_source_close(out);
    return status;
}

void tjc_source_close(tjc_source *source) { tjc_file_close(&source->file); }

int tjc_source_read(const tjc_source *source, uint64_t offset, uint64_t count, tjc_buffer *scratch, tjc_cursor *out) {
    *out = tjc_no_bytes();
    if (offset >= source->size || !count) return TJC_OK;
    size_t wanted = (size_t)(count < source->size - offset ? count : source->size - offset), done = 0;
    if (!source->file.open) {
        *out = tjc_cursor_over(source->memory + offset, wanted);
        return TJC_OK;
    }
    scratch->size = 0, scratch->failed = false;
    uint8_t *room = tjc_buffer_reserve(scratch, wanted);
    if (!room) return TJC_ERROR_MEMORY;
    TJC_TRY(tjc_file_read(&source->file, offset, room, wanted, &done));
    *out = tjc_cursor_over(room, done);
    return TJC_OK;
}

int tjc_source_body(const tjc_source *source, tjc_body body, tjc_buffer *scratch, tjc_cursor *out) {
    uint64_t stored = tjc_body_end(body) - body.offset;
    TJC_TRY(tjc_source_read(source, body.offset, stored, scratch, out));
    if (tjc_remaining(out) != stored) return TJC_ERROR_FORMAT;
    out->end = out->at + body.size;
    return !body.size || tjc_checksum_follows(out->at, (size_t)body.size, 0) ? TJC_OK : TJC_ERROR_FORMAT;
}
