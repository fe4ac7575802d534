#include "file/remains.h"

#include <string.h>

#include "file/notes.h"
#include "file/series.h"

/* Where the last record with a sound body ends. */
static int find_sound_end(const tjc_remains *file, tjc_buffer *scratch, uint64_t *end) {
    const tjc_body *bodies = TJC_ITEMS(tjc_body, file->catalog.bodies);
    for (size_t k = TJC_LENGTH(tjc_body, file->catalog.bodies); k--;) {
        int status = tjc_source_body(&file->source, bodies[k], scratch, &(tjc_cursor){0});
        if (status != TJC_ERROR_FORMAT) return *end = tjc_body_end(bodies[k]), status;
    }
    return *end = TJC_SIGNATURE_SIZE, TJC_OK;
}

static int read_remains(tjc_remains *file, tjc_buffer *scratch) {
    uint64_t end;
    if (file->source.size < TJC_SIGNATURE_SIZE) {
        tjc_cursor start;
        TJC_TRY(tjc_source_read(&file->source, 0, strlen(TJC_MAGIC), scratch, &start));
        return memcmp(start.at, TJC_MAGIC, tjc_remaining(&start)) ? TJC_ERROR_FORMAT : TJC_OK;
    }
    TJC_TRY(tjc_catalog_read(&file->source, true, &file->catalog));
    if (file->catalog.complete) return TJC_OK;
    TJC_TRY(find_sound_end(file, scratch, &end));
    if (end == file->catalog.end) return TJC_OK;
    tjc_catalog_free(&file->catalog);
    file->source.size = end;
    return tjc_catalog_read(&file->source, true, &file->catalog);
}

int tjc_remains_read(tjc_remains *file) {
    tjc_buffer scratch = {0};
    file->meshes.source = &file->source, file->meshes.catalog = &file->catalog;
    int status = read_remains(file, &scratch);
    tjc_buffer_free(&scratch);
    return status;
}

int tjc_remains_times(tjc_remains *file, uint64_t steps, tjc_buffer *out) {
    tjc_series times = {.meshes = &file->meshes, tjc_find_field(&file->catalog, TJC_ROLE_TIME, ""), 1};
    int status = TJC_OK;
    for (uint64_t step = 0; step < steps && !status && !out->failed; step++) {
        double t = (double)step;
        if (times.field) status = tjc_series_read(&times, step, TJC_TYPE_F64, &t);
        tjc_put_bytes(out, &t, sizeof t);
    }
    tjc_series_free(&times);
    return status ? status : tjc_buffer_status(out);
}

int tjc_remains_text(const tjc_remains *file, const char *key, tjc_buffer *out) {
    tjc_buffer scratch = {0};
    tjc_cursor note;
    int status = tjc_find_note(&file->source, &file->catalog, NULL, key, &scratch, &note);
    if (!status) tjc_json_get_text(note, out);
    tjc_buffer_free(&scratch);
    return status ? status : tjc_buffer_status(out);
}

void tjc_remains_free(tjc_remains *file) { tjc_meshes_free(&file->meshes), tjc_catalog_free(&file->catalog); }
