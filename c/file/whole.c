#include "file/whole.h"

#include <string.h>

#include "core/threads.h"
#include "file/catalog.h"

typedef struct {
    tjc_source source;
    tjc_catalog catalog;
    const tjc_field *field;
    uint8_t *out;
} plain_file;

static bool is_in_slabs(const tjc_field *field, const tjc_span *span) {
    for (size_t axis = 1; axis < span->sides; axis++)
        if (TJC_ITEMS(uint64_t, field->numbers)[span->first_number + axis] < field->shape[axis]) return false;
    return span->frames == span->tiles && span->stop - span->start == span->steps;
}

static bool open_plain(plain_file *file) {
    const uint8_t *data = file->source.memory;
    size_t size = (size_t)file->source.size, at = TJC_SIGNATURE_SIZE;
    if (size < at || memcmp(data, TJC_MAGIC "\1", 7) || (data[7] != TJC_SEALED && data[7] != TJC_STREAMED))
        return false;
    for (tjc_record record; !file->catalog.complete; at = (size_t)tjc_body_end(record.body)) {
        if (at == size || !tjc_get_record(data + at, size - at, at, &record) || tjc_body_end(record.body) > size)
            return false;
        bool framing = record.kind == TJC_RECORD_FIELD || record.kind == TJC_RECORD_END;
        if (framing ? tjc_source_body(&file->source, record.body, NULL, &(tjc_cursor){0})
                    : record.kind != TJC_RECORD_FRAME)
            return false;
        if (tjc_catalog_add(&file->catalog, record)) return false;
    }
    if (at != size || tjc_catalog_settle(&file->catalog, size) || TJC_LENGTH(tjc_field, file->catalog.fields) != 1)
        return false;
    const tjc_field *field = file->field = TJC_ITEMS(tjc_field, file->catalog.fields);
    size_t frames = 0;
    for (size_t k = 0; k < TJC_LENGTH(tjc_span, field->spans); k++) {
        if (!is_in_slabs(field, TJC_ITEMS(tjc_span, field->spans) + k)) return false;
        frames += TJC_ITEMS(tjc_span, field->spans)[k].frames;
    }
    return field->role == TJC_ROLE_STEPPED && !field->on_mesh && frames &&
           frames == TJC_LENGTH(tjc_body, field->frames);
}

static const tjc_span *span_of_frame(const tjc_field *field, size_t frame) {
    const tjc_span *spans = TJC_ITEMS(tjc_span, field->spans);
    size_t low = 0, high = TJC_LENGTH(tjc_span, field->spans);
    while (high - low > 1) *(spans[(low + high) / 2].first_frame <= frame ? &low : &high) = (low + high) / 2;
    return spans + low;
}

static int decode_frame(void *context, size_t index) {
    const plain_file *file = context;
    const tjc_field *field = file->field;
    const tjc_span *span = span_of_frame(field, index);
    uint64_t corner[TJC_MAX_AXES] = {0}, extent[TJC_MAX_AXES], row = tjc_dtype_size((tjc_dtype)field->dtype);
    tjc_span_tile(field, span, field->shape, index - span->first_frame, corner, extent);
    for (int axis = 1; axis < field->axes; axis++) row *= field->shape[axis];
    uint64_t step = field->axes ? row * field->shape[0] : row;
    tjc_cursor bytes;
    tjc_header header;
    TJC_TRY(tjc_source_body(&file->source, TJC_ITEMS(tjc_body, field->frames)[index], NULL, &bytes));
    TJC_TRY(tjc_frame_header(bytes.at, tjc_remaining(&bytes), &header));
    if (!tjc_frame_fits(field, &header, span->steps, extent)) return TJC_ERROR_FORMAT;
    tjc_frame *frame;
    TJC_TRY(tjc_frame_open(bytes.at, tjc_remaining(&bytes), NULL, &frame));
    int status =
        tjc_frame_read(frame, 0, header.steps, file->out + span->start * step + corner[0] * row, (ptrdiff_t)step);
    tjc_frame_close(frame);
    return status;
}

bool tjc_read_whole(const uint8_t *data, size_t size, tjc_whole *whole, void *out, int threads) {
    plain_file file = {{.memory = data, .size = size}, .out = out};
    bool plain = open_plain(&file);
    if (plain) {
        tjc_whole found = {file.field->dtype, file.field->axes, file.catalog.steps, {0}};
        memcpy(found.shape, file.field->shape, (size_t)found.axes * sizeof *found.shape);
        if (!out) *whole = found;
        else
            plain = !memcmp(whole, &found, sizeof found) &&
                    !tjc_for_each(threads, TJC_LENGTH(tjc_body, file.field->frames), decode_frame, &file);
    }
    tjc_catalog_free(&file.catalog);
    return plain;
}
