#include "file/writer/resume.h"

#include <errno.h>

#include "core/simd.h"
#include "file/writer/attrs.h"
#include "file/writer/match.h"
#include "file/writer/mesh.h"
#include "file/writer/places.h"
#include "file/writer/restart.h"

static int read_own(tjc_writer *w, tjc_remains *file, bool *is_new) {
    tjc_file probe;
    *is_new = tjc_file_open(w->path, &probe) && errno == ENOENT;
    tjc_file_close(&probe);
    if (*is_new && w->places.size) TJC_TRY(tjc_plant_if_late(w));
    TJC_TRY(tjc_file_open_locked(w->path, TJC_FILE_UPDATE, &w->log.file));
    file->source.file = w->log.file;
    TJC_TRY(tjc_file_size(&w->log.file, &file->source.size));
    return tjc_remains_read(file);
}

/* Units that were not given again still hold. */
static int adopt_text(const tjc_remains *file, const char *key, tjc_buffer *text) {
    if (text->size) return TJC_OK;
    int status = tjc_remains_text(file, key, text);
    if (status || !*text->data) tjc_buffer_free(text);
    return status;
}

static int plan(tjc_writer *w, tjc_remains *file, bool is_new, uint64_t most, tjc_buffer *times, tjc_restart *out) {
    const tjc_catalog *catalog = &file->catalog;
    TJC_TRY(adopt_text(file, "time_units", &w->time_units));
    TJC_TRY(adopt_text(file, "calendar", &w->calendar));
    if (catalog->steps) TJC_TRY(tjc_match_own(w, file));
    TJC_TRY(tjc_remains_times(file, catalog->steps, times));
    out->step = catalog->steps;
    if (!w->places.size) return TJC_OK;
    if (tjc_is_idle(catalog)) return tjc_plan_fresh_start(w, out);
    return is_new ? TJC_OK : tjc_plan_restart(w, catalog->records, times, most, out);
}

static int adopt(tjc_writer *w, tjc_remains *file, uint64_t steps) {
    TJC_TRY(tjc_adopt_attrs(file, NULL, &w->attrs));
    tjc_forget_stored_meshes(w);
    EACH_FIELD (field, w, 1) {
        if (!steps) break;
        const tjc_field *stored = tjc_find_field(&file->catalog, TJC_ROLE_STEPPED, field->name);
        TJC_TRY(tjc_adopt_attrs(file, stored, &field->attrs));
        if (field->location) TJC_TRY(tjc_adopt_mesh(w, field->location, file, stored, steps - 1));
    }
    return TJC_OK;
}

static int write_cut(tjc_writer *w, tjc_catalog *catalog, const tjc_restart *restart) {
    TJC_TRY(tjc_log_continue(&w->log, catalog));
    if (restart->late || restart->list.size) TJC_TRY(tjc_write_restart(w, restart));
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, restart->step);
    if (catalog->records) TJC_TRY(tjc_end_record(w, TJC_RECORD_CUT));
    if (!restart->step) TJC_TRY(tjc_write_places(w, restart->late));
    return tjc_log_sync(&w->log);
}

static void go_on(tjc_writer *w, const tjc_catalog *catalog, const tjc_buffer *times, uint64_t steps) {
    size_t fields = TJC_LENGTH(tjc_field, catalog->fields), meshes = TJC_LENGTH(tjc_mesh_entry, catalog->meshes);
    w->field_numbers = fields ? TJC_ITEMS(tjc_field, catalog->fields)[fields - 1].number + 1 : 0;
    w->mesh_numbers = meshes ? TJC_ITEMS(tjc_mesh_entry, catalog->meshes)[meshes - 1].number + 1 : 0;
    if (!steps) return;
    w->steps = steps, w->time = TJC_ITEMS(double, *times)[steps - 1], w->declared = tjc_fields_of(w);
    EACH_FIELD (field, w, 0) {
        const tjc_field *stored = tjc_find_field(catalog, *field->name ? TJC_ROLE_STEPPED : TJC_ROLE_TIME, field->name);
        field->start = steps, field->recorded = *field->name ? -1 : 0;
        if (stored) field->number = stored->number;
        else w->timeless = true;
    }
}

int tjc_take_up(tjc_writer *w, uint64_t most) {
    tjc_remains file = {0};
    tjc_buffer times = {0};
    tjc_restart restart = {0};
    bool is_new;
    int status = read_own(w, &file, &is_new);
    if (!status) status = plan(w, &file, is_new, most, &times, &restart);
    if (most <= restart.step) restart.step = restart.guard = most;
    if (!status) status = adopt(w, &file, restart.step);
    if (!status) status = write_cut(w, &file.catalog, &restart);
    if (!status) go_on(w, &file.catalog, &times, restart.step);
    int cause = errno;
    if (status) tjc_log_close(&w->log), w->log = (tjc_log){0};
    tjc_remains_free(&file), tjc_buffer_free(&times), tjc_buffer_free(&restart.list);
    return errno = cause, status;
}
