#include "file/reader.h"

#include <stdlib.h>
#include <string.h>

#include "core/float_mode.h"
#include "core/simd.h"
#include "core/threads.h"

static int choose_field(tjc_reader *r, const char *name) {
    if (!name) name = tjc_field_name(r, 0);
    r->times.field = tjc_find_field(&r->catalog, TJC_ROLE_TIME, "");
    r->values.field = name ? tjc_find_field(&r->catalog, TJC_ROLE_STEPPED, name) : NULL;
    return r->values.field || !name ? TJC_OK : TJC_ERROR_FIELD;
}

static TJC_NOT_INLINED int open_source(tjc_source source, const char *field, tjc_reader **out) {
    tjc_reader *r = calloc(1, sizeof *r);
    if (!r) return tjc_source_close(&source), TJC_ERROR_MEMORY;
    r->source = source;
    r->meshes.source = &r->source, r->meshes.catalog = &r->catalog;
    r->values.meshes = r->times.meshes = &r->meshes;
    r->values.threads = r->times.threads = 1;
    r->end_steps[0] = r->end_steps[1] = -1;
    int status = tjc_catalog_read(&r->source, false, &r->catalog);
    if (!status) status = choose_field(r, field);
    if (status) tjc_close(r);
    else *out = r;
    return status;
}

int tjc_open(const char *path, const char *field_or_null, tjc_reader **out) {
    tjc_source source;
    if (out) *out = NULL;
    if (!path || !out) return TJC_ERROR_ARGUMENT;
    TJC_TRY(tjc_source_open(path, &source));
    return TJC_IN_DEFAULT_FLOAT_MODE(open_source(source, field_or_null, out));
}

int tjc_open_memory(const void *data, size_t size, const char *field_or_null, tjc_reader **out) {
    if (out) *out = NULL;
    if ((!data && size) || !out) return TJC_ERROR_ARGUMENT;
    return TJC_IN_DEFAULT_FLOAT_MODE(open_source((tjc_source){.memory = data, .size = size}, field_or_null, out));
}

void tjc_close(tjc_reader *r) {
    if (!r) return;
    tjc_series_free(&r->values);
    tjc_series_free(&r->times);
    tjc_meshes_free(&r->meshes);
    tjc_catalog_free(&r->catalog);
    tjc_buffer_free(&r->ends[0]);
    tjc_buffer_free(&r->ends[1]);
    tjc_buffer_free(&r->notes), tjc_buffer_free(&r->name), tjc_buffer_free(&r->text);
    tjc_source_close(&r->source);
    free(r);
}

int tjc_reader_set_threads(tjc_reader *r, int threads) {
    if (!r || threads < 1) return TJC_ERROR_ARGUMENT;
    r->values.threads = TJC_MIN(threads, TJC_MAX_THREADS);
    return TJC_OK;
}

const char *tjc_field_name(const tjc_reader *r, int index) {
    for (size_t i = 0; r && index >= 0 && i < TJC_LENGTH(tjc_field, r->catalog.fields); i++) {
        const tjc_field *field = TJC_ITEMS(tjc_field, r->catalog.fields) + i;
        if (field->role == TJC_ROLE_STEPPED && !index--) return field->name;
    }
    return NULL;
}

int tjc_field_count(const tjc_reader *r) {
    if (!r) return -TJC_ERROR_ARGUMENT;
    int count = 0;
    for (size_t i = 0; i < TJC_LENGTH(tjc_field, r->catalog.fields); i++)
        count += TJC_ITEMS(tjc_field, r->catalog.fields)[i].role == TJC_ROLE_STEPPED;
    return count;
}

int tjc_complete(const tjc_reader *r) { return r ? r->catalog.complete : -TJC_ERROR_ARGUMENT; }
int64_t tjc_steps(const tjc_reader *r) { return r ? (int64_t)r->catalog.steps : -TJC_ERROR_ARGUMENT; }

int tjc_type(const tjc_reader *r) {
    return !r ? -TJC_ERROR_ARGUMENT : r->values.field ? r->values.field->dtype : -TJC_ERROR_FIELD;
}

static int check_step(const tjc_reader *r, int64_t step) {
    if (!r) return TJC_ERROR_ARGUMENT;
    if (step < 0 || step >= tjc_steps(r)) return TJC_ERROR_RANGE;
    return r->values.field ? TJC_OK : TJC_ERROR_FIELD;
}

static int measure(const tjc_reader *r, int64_t step, uint64_t *shape, uint64_t *numbers) {
    TJC_TRY(check_step(r, step));
    return tjc_series_measure(&r->values, (uint64_t)step, shape, numbers);
}

int tjc_step_shape(const tjc_reader *r, int64_t step, int64_t shape[TJC_MAX_AXES]) {
    uint64_t lengths[TJC_MAX_AXES], numbers;
    int status = shape ? measure(r, step, lengths, &numbers) : TJC_ERROR_ARGUMENT;
    if (status) return -status;
    memcpy(shape, lengths, (size_t)r->values.field->axes * sizeof *shape);
    return r->values.field->axes;
}

int64_t tjc_step_size(const tjc_reader *r, int64_t step) {
    uint64_t shape[TJC_MAX_AXES], numbers = 0;
    int status = measure(r, step, shape, &numbers);
    return status ? -status : (int64_t)numbers;
}

static TJC_NOT_INLINED int read_step(tjc_reader *r, int64_t step, tjc_dtype type, void *out, size_t count) {
    int64_t size = tjc_step_size(r, step);
    if (size < 0) return (int)-size;
    if (size && !out) return TJC_ERROR_ARGUMENT;
    return count < (uint64_t)size ? TJC_ERROR_COUNT : tjc_series_read(&r->values, (uint64_t)step, type, out);
}

int tjc_read_f64(tjc_reader *r, int64_t step, double *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(r, step, TJC_TYPE_F64, out, count));
}

int tjc_read_f32(tjc_reader *r, int64_t step, float *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(r, step, TJC_TYPE_F32, out, count));
}

static TJC_NOT_INLINED int read_time(tjc_reader *r, int64_t step, double *t) {
    TJC_TRY(t ? check_step(r, step) : TJC_ERROR_ARGUMENT);
    *t = (double)step;
    return r->times.field ? tjc_series_read(&r->times, (uint64_t)step, TJC_TYPE_F64, t) : TJC_OK;
}

int tjc_time(tjc_reader *r, int64_t step, double *t) { return TJC_IN_DEFAULT_FLOAT_MODE(read_time(r, step, t)); }

static TJC_NOT_INLINED int read_mesh(tjc_reader *r, int64_t step, tjc_mesh_view *out) {
    TJC_TRY(out ? check_step(r, step) : TJC_ERROR_ARGUMENT);
    const tjc_field *field = r->values.field;
    const tjc_span *span = tjc_find_span(field, (uint64_t)step);
    if (!field->on_mesh) return TJC_ERROR_MESH;
    if (!span) return TJC_ERROR_FORMAT;
    tjc_kept_mesh *kept;
    TJC_TRY(tjc_meshes_get(&r->meshes, tjc_span_mesh(field, span, (uint64_t)step), false, &kept));
    const tjc_mesh *mesh = kept->mesh;
    *out = (tjc_mesh_view){(int64_t)kept->index, (int64_t)mesh->nodes, mesh->dimension, (int64_t)mesh->cells,
                           mesh->points,         mesh->types,          mesh->offsets,   mesh->connectivity};
    return TJC_OK;
}

int tjc_read_mesh(tjc_reader *r, int64_t step, tjc_mesh_view *out) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_mesh(r, step, out));
}
