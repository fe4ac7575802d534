#include "file/writer/blocks.h"

#include <stdlib.h>

#include "core/simd.h"
#include "file/json.h"
#include "file/writer/attrs.h"
#include "file/writer/axes.h"
#include "file/writer/mesh.h"

enum { TILES_FOR_A_THREAD = 8 };

static void put_first_notes(tjc_writer *w, const tjc_new_field *field) {
    const tjc_field_options *options = &field->block.options;
    tjc_put_chars(&w->body, options->fast ? "{\"codec\":\"fast\"" : "{\"codec\":\"delta\"");
    if (options->rtol >= 0) tjc_json_put_next(&w->body, "rtol"), tjc_json_put_double(&w->body, options->rtol);
    if (options->ptol) tjc_json_put_next(&w->body, "ptol"), tjc_json_put_double(&w->body, options->ptol);
    if (options->zeros) tjc_json_put_next(&w->body, "keep"), tjc_put_chars(&w->body, "[\"zeros\"]");
    tjc_put_dims(w, field);
    tjc_put_chars(&w->body, "}");
}

static int declare_field(tjc_writer *w, tjc_new_field *field) {
    const tjc_header *step = &field->block.step;
    const tjc_field_options *options = &field->block.options;
    bool is_time = !*field->name, has_atol = !is_time && options->rtol < 0,
         has_fill = tjc_is_finite(options->fill_value);
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, w->field_numbers);
    tjc_put_u8(&w->meta, TJC_ROLE_TIME * is_time | TJC_FIELD_ATOL * has_atol | TJC_FIELD_FILL * has_fill |
                             (field->location ? TJC_FIELD_ON_MESH : 0));
    tjc_put_u8(&w->meta, (unsigned)step->dtype), tjc_put_u8(&w->meta, (unsigned)step->axes);
    for (int axis = 0; axis < step->axes; axis++) tjc_put_varint(&w->meta, step->shape[axis]);
    tjc_put_text(&w->meta, field->name);
    if (has_atol) tjc_put_bytes(&w->meta, &options->atol, sizeof(double));
    if (has_fill && step->dtype == TJC_F32)
        tjc_put_bytes(&w->meta, &(float){(float)options->fill_value}, sizeof(float));
    else if (has_fill) tjc_put_bytes(&w->meta, &options->fill_value, sizeof(double));
    if (!is_time) put_first_notes(w, field);
    TJC_TRY(tjc_end_record(w, TJC_RECORD_FIELD));
    field->number = w->field_numbers++, field->recorded = has_atol || is_time ? options->atol : -1;
    return TJC_OK;
}

/* All that comes before frames. */
static int write_preamble(tjc_writer *w) {
    for (; tjc_fields_of(w) > 1 && w->declared < tjc_fields_of(w); w->declared++)
        TJC_TRY(declare_field(w, tjc_field_at(w, w->declared)));
    TJC_TRY(tjc_write_attrs(w));
    TJC_TRY(tjc_write_coordinates(w));
    return tjc_write_meshes(w);
}

static int write_bounds(tjc_writer *w, tjc_new_field *field) {
    double last = field->recorded;
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, field->number);
    for (size_t t = 0; t < field->block.step.steps; last = field->block.atols[t++]) {
        if (field->block.atols[t] == last) continue;
        tjc_put_varint(&w->body, field->start + t), tjc_put_bytes(&w->body, field->block.atols + t, sizeof(double));
    }
    if (w->body.size || w->body.failed) TJC_TRY(tjc_end_record(w, TJC_RECORD_BOUNDS));
    field->recorded = last;
    return TJC_OK;
}

static int write_frame(tjc_writer *w, tjc_new_field *field, const tjc_buffer *frame) {
    const tjc_pending *block = &field->block;
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, field->number << 3 | (block->tiles > 1 ? TJC_PLACE_TILED : 0) |
                                 (field->location ? TJC_PLACE_ONE_MESH : 0));
    tjc_put_varint(&w->meta, field->start);
    tjc_put_varint(&w->meta, block->step.steps);
    if (block->tiles > 1) {
        tjc_put_u8(&w->meta, (unsigned)block->step.axes);
        for (int axis = 0; axis < block->step.axes; axis++) tjc_put_varint(&w->meta, block->tiling.side[axis]);
        tjc_put_varint(&w->meta, field->tiles_done);
    }
    if (field->location) tjc_put_varint(&w->meta, w->meshes[field->location].number);
    TJC_TRY(tjc_log_put(&w->log, TJC_RECORD_FRAME, &w->meta, frame));
    field->tiles_done++;
    return TJC_OK;
}

/* A few tiles at a time are encoded on all threads, and then written in order. */
static int write_frames(tjc_writer *w, tjc_new_field *field) {
    const tjc_pending *block = &field->block;
    size_t most = w->threads > 1 ? (size_t)w->threads * TILES_FOR_A_THREAD : 1;
    tjc_buffer *frames = calloc(most, sizeof *frames);
    int status = frames ? TJC_OK : TJC_ERROR_MEMORY;
    while (!status && field->tiles_done < block->tiles) {
        size_t count = TJC_MIN(most, block->tiles - field->tiles_done);
        status = tjc_pending_encode(block, field->tiles_done, count, w->threads, frames);
        for (size_t k = 0; k < count && !status; k++) status = write_frame(w, field, frames + k);
    }
    for (size_t k = 0; frames && k < most; k++) tjc_buffer_free(frames + k);
    free(frames);
    return status;
}

int tjc_write_block(tjc_writer *w, tjc_new_field *field) {
    tjc_pending *block = &field->block;
    TJC_TRY(write_preamble(w));
    if (!block->step.steps) return TJC_OK;
    if (!field->closed) TJC_TRY(write_bounds(w, field));
    field->closed = true;
    TJC_TRY(write_frames(w, field));
    field->start += block->step.steps, field->tiles_done = 0, field->closed = false;
    tjc_pending_truncate(block, 0);
    return TJC_OK;
}

int tjc_write_blocks(tjc_writer *w, bool all) {
    EACH_FIELD (field, w, 0) all |= tjc_pending_full(&field->block);
    if (!(w->ending |= all)) return TJC_OK;
    EACH_FIELD (field, w, 0) TJC_TRY(tjc_write_block(w, field));
    w->ending = false;
    return TJC_OK;
}
