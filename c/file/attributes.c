/* The reader's calls for attributes, the names of axes and the units of time. */
#include <string.h>

#include "core/float_mode.h"
#include "file/notes.h"
#include "file/reader.h"

enum { DEEPEST = 100 };

static int find_note(tjc_reader *r, const tjc_field *field, const char *key, tjc_cursor *out) {
    if (r->catalog.lost_records) return TJC_ERROR_FORMAT;
    return tjc_find_note(&r->source, &r->catalog, field, key, &r->notes, out);
}

static int open_attrs(tjc_reader *r, const char *name, tjc_attrs *out) {
    tjc_cursor note;
    if (!r) return TJC_ERROR_ARGUMENT;
    const tjc_field *field = name ? tjc_find_field(&r->catalog, TJC_ROLE_STEPPED, name) : NULL;
    TJC_TRY(name && !field ? TJC_ERROR_FIELD : find_note(r, field, "attrs", &note));
    *out = tjc_attrs_of(note);
    return TJC_OK;
}

static int find_attr(tjc_reader *r, const char *field, const char *name, tjc_cursor *out) {
    tjc_attrs attrs;
    TJC_TRY(name ? open_attrs(r, field, &attrs) : TJC_ERROR_ARGUMENT);
    for (tjc_cursor key; tjc_attrs_next(&attrs, &key, out);)
        if (tjc_json_is(key, name)) return TJC_OK;
    return attrs.within.failed ? TJC_ERROR_FORMAT : TJC_ERROR_ATTRIBUTE;
}

static int give_text(tjc_cursor value, tjc_buffer *text, const char **out) {
    if (!tjc_json_get_text(value, text)) return text->failed ? TJC_ERROR_MEMORY : TJC_ERROR_ATTRIBUTE;
    *out = (const char *)text->data;
    return TJC_OK;
}

/* Counts the attributes whose names are text, up to the one with this index. */
static int walk_names(tjc_reader *r, const char *field, int index, int *count, const char **out) {
    tjc_attrs attrs;
    TJC_TRY(open_attrs(r, field, &attrs));
    for (tjc_cursor key, value; tjc_attrs_next(&attrs, &key, &value);) {
        int status = give_text(key, &r->name, out);
        if (status == TJC_ERROR_MEMORY || (!status && (*count)++ == index)) return status;
    }
    return attrs.within.failed ? TJC_ERROR_FORMAT : TJC_ERROR_ATTRIBUTE;
}

int tjc_attr_count(tjc_reader *r, const char *field_or_null) {
    const char *name;
    int count = 0, status = walk_names(r, field_or_null, -1, &count, &name);
    return status == TJC_ERROR_ATTRIBUTE ? count : -status;
}

int tjc_attr_name(tjc_reader *r, const char *field_or_null, int index, const char **out) {
    int status = out ? walk_names(r, field_or_null, index, &(int){0}, out) : TJC_ERROR_ARGUMENT;
    if (status && out) *out = NULL;
    return status;
}

static bool stands_for(tjc_cursor value, const char *kind) {
    tjc_cursor found;
    return tjc_json_find(value, "$", &found) && tjc_json_is(found, kind);
}

int tjc_attr_text(tjc_reader *r, const char *field_or_null, const char *name, const char **out) {
    tjc_cursor value;
    if (out) *out = NULL;
    TJC_TRY(out ? find_attr(r, field_or_null, name, &value) : TJC_ERROR_ARGUMENT);
    if (stands_for(value, "date") || stands_for(value, "datetime")) tjc_json_find(value, "text", &value);
    return give_text(value, &r->text, out);
}

/* Appends the numbers of a value in the order of its text, as doubles or as int64_t. */
static bool gather(tjc_cursor value, bool whole, int depth, tjc_buffer *out) {
    union {
        double real;
        int64_t integer;
    } number;
    if (whole ? tjc_json_get_integer(value, &number.integer) : tjc_json_get_double(value, &number.real))
        return tjc_put_bytes(out, &number, sizeof number), true;
    if (stands_for(value, "array") || stands_for(value, "scalar") || stands_for(value, "tuple"))
        tjc_json_find(value, "values", &value);
    tjc_cursor within = tjc_json_enter(value, '[');
    while (tjc_json_next(&within, NULL, &value))
        if (depth == DEEPEST || !gather(value, whole, depth + 1, out)) return false;
    return !within.failed;
}

static TJC_NOT_INLINED int read_numbers(tjc_reader *r, const char *field, const char *name, bool whole, void *out,
                                        size_t room, size_t *count) {
    tjc_cursor value;
    tjc_buffer numbers = {0};
    TJC_TRY(room && !out ? TJC_ERROR_ARGUMENT : find_attr(r, field, name, &value));
    int status = gather(value, whole, 0, &numbers) ? tjc_buffer_status(&numbers) : TJC_ERROR_ATTRIBUTE;
    *count = numbers.size / 8;
    if (!status && out && *count > room) status = TJC_ERROR_COUNT;
    if (!status && out && *count) memcpy(out, numbers.data, numbers.size);
    tjc_buffer_free(&numbers);
    return status;
}

int64_t tjc_attr_f64(tjc_reader *r, const char *field_or_null, const char *name, double *out, size_t count) {
    int status = TJC_IN_DEFAULT_FLOAT_MODE(read_numbers(r, field_or_null, name, false, out, count, &count));
    return status ? -status : (int64_t)count;
}

int64_t tjc_attr_i64(tjc_reader *r, const char *field_or_null, const char *name, int64_t *out, size_t count) {
    int status = read_numbers(r, field_or_null, name, true, out, count, &count);
    return status ? -status : (int64_t)count;
}

int tjc_axis_name(tjc_reader *r, int axis, const char **out) {
    tjc_cursor value;
    if (out) *out = NULL;
    if (!r || !out) return TJC_ERROR_ARGUMENT;
    if (!r->values.field) return TJC_ERROR_FIELD;
    TJC_TRY(axis < 0 || axis >= r->values.field->axes ? TJC_ERROR_ARGUMENT
                                                      : find_note(r, r->values.field, "dims", &value));
    tjc_cursor names = tjc_json_enter(value, '[');
    for (int k = -1; k <= axis; k++) /* the first is that of time */
        if (!tjc_json_next(&names, NULL, &value)) return TJC_ERROR_ATTRIBUTE;
    return give_text(value, &r->text, out);
}

int tjc_time_units(tjc_reader *r, const char **out) {
    tjc_cursor value;
    if (out) *out = NULL;
    TJC_TRY(r && out ? find_note(r, NULL, "time_units", &value) : TJC_ERROR_ARGUMENT);
    return give_text(value, &r->text, out);
}
