/* Writing a file step by step. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "file/writer/axes.h"
#include "file/writer/blocks.h"
#include "file/writer/mesh.h"
#include "file/writer/places.h"
#include "file/writer/resume.h"
#include "mesh/record/record.h"

static void free_writer(tjc_writer *w) {
    int cause = errno;
    tjc_log_close(&w->log);
    while (tjc_fields_of(w)) tjc_pop_field(w);
    tjc_forget_stored_meshes(w);
    tjc_mesh_free(w->meshes[TJC_ON_POINTS].now), tjc_mesh_free(w->meshes[TJC_ON_CELLS].now);
    for (size_t k = 0; k < TJC_LENGTH(tjc_part, w->places); k++)
        tjc_buffer_free(&TJC_ITEMS(tjc_part, w->places)[k].nodes);
    for (size_t k = 0; k < TJC_LENGTH(tjc_coordinates, w->coordinates); k++)
        tjc_buffer_free(&TJC_ITEMS(tjc_coordinates, w->coordinates)[k].frame);
    tjc_buffer *buffers[] = {&w->fields,      &w->attrs.note, &w->time_units, &w->calendar,
                             &w->coordinates, &w->places,     &w->meta,       &w->body};
    for (size_t k = 0; k < sizeof buffers / sizeof *buffers; k++) tjc_buffer_free(buffers[k]);
    free(w->path), free(w->folder), free(w);
    errno = cause;
}

/* A file that is resumed is not touched until the declarations show that it fits. */
static TJC_NOT_INLINED int open_writer(tjc_writer *w, const char *path, int flags) {
    size_t length = (size_t)(tjc_name_in(path) - path);
    if (!(w->path = malloc(strlen(path) + 1)) || !(w->folder = calloc(length + 2, 1))) return TJC_ERROR_MEMORY;
    strcpy(w->path, path), memcpy(w->folder, length ? path : ".", length ? length : 1);
    w->threads = 1, w->resuming = flags & TJC_RESUME;
    TJC_TRY(tjc_push_field(
        w, "", (tjc_pending){.options = {.rtol = -1, .fill_value = __builtin_nan("")}, .step.dtype = TJC_F64}));
    if (flags & TJC_MAKE_FOLDER) TJC_TRY(tjc_folder_make(w->folder));
    return w->resuming ? TJC_OK : tjc_log_create(path, flags & TJC_OVERWRITE, &w->log);
}

int tjc_create(const char *path, int flags, tjc_writer **out) {
    if (out) *out = NULL;
    if (!path || !out || flags & ~(TJC_OVERWRITE | TJC_RESUME | TJC_MAKE_FOLDER) ||
        (flags & TJC_OVERWRITE && flags & TJC_RESUME))
        return TJC_ERROR_ARGUMENT;
    tjc_writer *w = calloc(1, sizeof *w);
    if (!w) return TJC_ERROR_MEMORY;
    int status = TJC_IN_DEFAULT_FLOAT_MODE(open_writer(w, path, flags));
    if (status) free_writer(w);
    else *out = w;
    return status;
}

static int settle(tjc_writer *w, uint64_t most) {
    TJC_TRY(tjc_locate_fields(w));
    TJC_TRY(tjc_check_places(w));
    TJC_TRY(tjc_check_coordinates(w));
    EACH_FIELD (field, w, 0) tjc_pending_plan(&field->block), field->range = tjc_empty_range(field->block.options.atol);
    return w->resuming ? tjc_take_up(w, most) : tjc_write_places(w, false);
}

/* Ends the declarations. */
static TJC_NOT_INLINED int begin(tjc_writer *w, uint64_t most) {
    size_t given = tjc_fields_of(w);
    int status = w->begun ? TJC_OK : settle(w, most);
    while (status && tjc_fields_of(w) > given) tjc_pop_field(w);
    w->begun = !status;
    return status;
}

static int resume(tjc_writer *w, int64_t most) {
    if (w->begun)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "tjc_resume must come once, before the first step and tjc_flush");
    if (most < TJC_ALL_STEPS) return tjc_refuse(w, TJC_ERROR_RANGE, "tjc_resume cannot keep %" PRId64 " steps", most);
    return begin(w, (uint64_t)most);
}

int64_t tjc_resume(tjc_writer *w, int64_t most_steps) {
    int status = TJC_WRITER_CALL(w, resume(w, most_steps));
    return status ? -status : (int64_t)w->steps;
}

static bool has_step(const tjc_writer *w, const tjc_new_field *field) {
    return field->start + field->block.step.steps > w->steps;
}

static const tjc_new_field *first_missing(const tjc_writer *w) {
    EACH_FIELD (field, w, 1)
        if (!has_step(w, field) && !field->block.options.blank) return field;
    return NULL;
}

static int check_between_steps(tjc_writer *w, const char *call) {
    if (!w->in_step) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_ARGUMENT, "%s came before step %" PRIu64 " had its field \"%.80s\"", call, w->steps,
                      first_missing(w)->name);
}

static int check_values(tjc_writer *w, const tjc_new_field *field, int type, const void *values, size_t count) {
    const tjc_pending *block = &field->block;
    if (block->options.blank) return tjc_refuse(w, TJC_ERROR_FIELD, "the writer fills \"%s\" itself", field->name);
    if (!values && block->numbers)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the values of field \"%.80s\" are NULL", field->name);
    if (type != block->step.dtype)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "field \"%.80s\" is %s, but these values are not", field->name,
                          type == TJC_F64 ? "TJC_F32" : "TJC_F64");
    if (count == block->numbers) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_COUNT, "a step of field \"%.80s\" has %" PRIu64 " values, but this one has %" PRIu64,
                      field->name, (uint64_t)block->numbers, (uint64_t)count);
}

static int check_order(tjc_writer *w, const tjc_new_field *field, double t) {
    if (has_step(w, field) || (w->in_step && t != w->time))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the step at time %.17g still needs its field \"%.80s\"", w->time,
                          first_missing(w)->name);
    if (!w->in_step && w->steps && t <= w->time)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "times must increase, but %.17g follows %.17g", t, w->time);
    if (w->timeless && t != (double)w->steps)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT,
                          "the file has no times, so the time of step %" PRIu64 " must be its number", w->steps);
    return TJC_OK;
}

/* The room for the time and for a blank field is there since the step began. */
static void end_step(tjc_writer *w) {
    EACH_FIELD (field, w, 0)
        if (!has_step(w, field) && (*field->name || !w->timeless))
            tjc_pending_add(&field->block, &w->time, field->range.atol);
    w->in_step = false, w->steps++;
}

static TJC_NOT_INLINED int append(tjc_writer *w, const char *name, double t, int type, const void *values,
                                  size_t count) {
    tjc_new_field *field;
    if (tjc_fields_of(w) < 2) return tjc_refuse(w, TJC_ERROR_FIELD, "there is no field yet: call tjc_add_field first");
    TJC_TRY(tjc_need_field(w, name ? name : tjc_field_at(w, 1)->name, &field));
    TJC_TRY(check_values(w, field, type, values, count));
    if (!tjc_is_finite(t)) return tjc_refuse(w, TJC_ERROR_ARGUMENT, "a time must be finite, but is %g", t);
    ptrdiff_t at = field - tjc_field_at(w, 0);
    TJC_TRY(begin(w, UINT64_MAX));
    field = tjc_field_at(w, (size_t)at);
    TJC_TRY(check_order(w, field, t));
    if (!w->in_step) {
        TJC_TRY(tjc_write_blocks(w, false));
        EACH_FIELD (each, w, 0) TJC_TRY(tjc_pending_reserve(&each->block));
    }
    const tjc_field_options *options = &field->block.options;
    tjc_range range = field->range;
    if (options->rtol > 0) range = tjc_widen_range(range, options->rtol, type, values, count, options->fill_value);
    if (field->closed || tjc_pending_outgrown(&field->block, range.atol)) TJC_TRY(tjc_write_block(w, field));
    TJC_TRY(tjc_pending_add(&field->block, values, range.atol));
    field->range = range, w->time = t, w->in_step = true;
    if (!first_missing(w)) end_step(w);
    return TJC_OK;
}

int tjc_append_f64(tjc_writer *w, const char *field_or_null, double t, const double *values, size_t count) {
    return TJC_WRITER_CALL(w, append(w, field_or_null, t, TJC_F64, values, count));
}

int tjc_append_f32(tjc_writer *w, const char *field_or_null, double t, const float *values, size_t count) {
    return TJC_WRITER_CALL(w, append(w, field_or_null, t, TJC_F32, values, count));
}

static TJC_NOT_INLINED int set_mesh(tjc_writer *w, const tjc_mesh_view *view) {
    const tjc_mesh *old = w->meshes[TJC_ON_POINTS].now;
    tjc_mesh *mesh;
    TJC_TRY(check_between_steps(w, "tjc_writer_set_mesh"));
    TJC_TRY(tjc_copy_view(w, view, &mesh));
    if (old && tjc_same_mesh(old, mesh)) return tjc_mesh_free(mesh), TJC_OK;
    int status = w->begun ? tjc_check_next_mesh(w, mesh) : TJC_OK;
    if (!status && w->begun) status = tjc_write_blocks(w, true);
    if (!status) status = tjc_change_mesh(w, mesh);
    if (status) tjc_mesh_free(mesh);
    return status;
}

int tjc_writer_set_mesh(tjc_writer *w, const tjc_mesh_view *mesh) { return TJC_WRITER_CALL(w, set_mesh(w, mesh)); }

static TJC_NOT_INLINED int flush(tjc_writer *w) {
    TJC_TRY(check_between_steps(w, "tjc_flush"));
    if (tjc_fields_of(w) > 1) TJC_TRY(begin(w, UINT64_MAX));
    if (w->begun) TJC_TRY(tjc_write_blocks(w, true));
    return w->log.file.open ? tjc_log_sync(&w->log) : TJC_OK;
}

int tjc_flush(tjc_writer *w) { return TJC_WRITER_CALL(w, flush(w)); }

static TJC_NOT_INLINED int finish(tjc_writer *w) {
    if (w->resuming && !w->begun) return TJC_OK;
    TJC_TRY(begin(w, 0));
    EACH_FIELD (field, w, 1) tjc_pending_truncate(&field->block, (size_t)(w->steps - field->start)); /* half a step */
    TJC_TRY(tjc_write_blocks(w, true));
    TJC_TRY(tjc_log_end(&w->log, w->steps));
    TJC_TRY(tjc_log_sync(&w->log));
    return w->in_step ? TJC_ERROR_ARGUMENT : TJC_OK;
}

int tjc_finish(tjc_writer *w) {
    int status = TJC_WRITER_CALL(w, finish(w));
    if (w) free_writer(w);
    return status;
}
