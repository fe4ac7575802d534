#include "file/writer/state.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "file/json.h"

tjc_new_field *tjc_named_field(const tjc_writer *w, const char *name) {
    EACH_FIELD (field, w, 1)
        if (!strcmp(name, field->name)) return field;
    return NULL;
}

int tjc_need_field(tjc_writer *w, const char *name, tjc_new_field **out) {
    *out = name ? tjc_named_field(w, name) : NULL;
    if (!name) return tjc_refuse(w, TJC_ERROR_ARGUMENT, "this call needs the name of a field");
    return *out ? TJC_OK : tjc_refuse(w, TJC_ERROR_FIELD, "there is no field \"%.80s\": add it first", name);
}

int tjc_push_field(tjc_writer *w, const char *name, tjc_pending block) {
    tjc_new_field field = {.block = block};
    if (tjc_pending_plan(&field.block))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "a step of field \"%.80s\" has too many values", name);
    strcpy(field.name, name);
    w->fields.failed = false;
    tjc_put_bytes(&w->fields, &field, sizeof field);
    return tjc_buffer_status(&w->fields);
}

void tjc_pop_field(tjc_writer *w) {
    tjc_new_field *field = tjc_field_at(w, tjc_fields_of(w) - 1);
    tjc_pending_free(&field->block);
    tjc_buffer_free(&field->axes), tjc_buffer_free(&field->attrs.note);
    w->fields.size -= sizeof *field;
}

const char *tjc_axis_of(const tjc_new_field *field, int axis) {
    const char *name = field->axes.size ? (const char *)field->axes.data : NULL;
    while (name && axis--) name += strlen(name) + 1;
    return name;
}

void tjc_shape_of(const tjc_new_field *field, uint64_t shape[TJC_MAX_AXES]) {
    for (int axis = 0; axis < TJC_MAX_AXES; axis++)
        shape[axis] = axis < field->block.step.axes ? field->block.step.shape[axis] : 0;
}

void tjc_begin_record(tjc_writer *w) { w->meta.size = w->body.size = 0, w->meta.failed = w->body.failed = false; }
int tjc_end_record(tjc_writer *w, int kind) { return tjc_log_put(&w->log, kind, &w->meta, &w->body); }

int tjc_refuse(tjc_writer *w, int status, const char *format, ...) {
    int cause = errno;
    va_list values;
    va_start(values, format);
    vsnprintf(w->error, sizeof w->error, format, values);
    va_end(values);
    w->explained = true, errno = cause;
    return status;
}

int tjc_check_name(tjc_writer *w, const char *name, const char *of_what) {
    if (name && *name && strlen(name) <= TJC_MAX_NAME && tjc_is_utf8(name)) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the name of %s must be 1 to %d bytes of UTF-8", of_what, TJC_MAX_NAME);
}

int tjc_check_not_begun(tjc_writer *w, const char *call) {
    if (!w->begun) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_ARGUMENT, "%s must come before the first step, tjc_flush and tjc_resume", call);
}

int tjc_end_call(tjc_writer *w, int status) {
    if (status && !w->explained && status != TJC_ERROR_SYSTEM) tjc_refuse(w, status, "%s", tjc_strerror(status));
    if (status && !w->explained) tjc_refuse(w, status, "%.250s: %s", w->path, strerror(errno));
    w->explained = false;
    return status;
}

const char *tjc_writer_error(const tjc_writer *w) { return w ? w->error : NULL; }
