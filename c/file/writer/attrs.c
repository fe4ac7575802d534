#include "file/writer/attrs.h"

#include <string.h>

#include "file/notes.h"

enum { LARGEST_NOTE = TJC_MAX_NOTES - (1 << 16) }; /* the units of time share the record */

typedef struct {
    const char *text;
    const double *reals;
    const int64_t *integers;
    size_t count;
} attr_value;

static void put_value(tjc_buffer *out, attr_value value) {
    if (value.text) {
        tjc_json_put_text(out, value.text);
        return;
    }
    tjc_put_chars(out, value.count == 1 ? "" : "[");
    for (size_t k = 0; k < value.count && out->size <= LARGEST_NOTE; k++) {
        tjc_put_chars(out, k ? "," : "");
        if (value.reals) tjc_json_put_double(out, value.reals[k]);
        else tjc_json_put_integer(out, value.integers[k]);
    }
    tjc_put_chars(out, value.count == 1 ? "" : "]");
}

static int merge(tjc_new_attrs *attrs, tjc_cursor older, tjc_cursor newer) {
    tjc_buffer merged = {0};
    int status = tjc_merge_attrs(older, newer, &merged);
    return tjc_replace_buffer(&attrs->note, &merged, merged.size > LARGEST_NOTE ? TJC_ERROR_COUNT : status);
}

static TJC_NOT_INLINED int set_attr(tjc_writer *w, const char *field_name, const char *name, attr_value value) {
    tjc_new_field *field = NULL;
    if (field_name) TJC_TRY(tjc_need_field(w, field_name, &field));
    TJC_TRY(tjc_check_name(w, name, "an attribute"));
    if (value.text ? !tjc_is_utf8(value.text) : value.count && !value.reals && !value.integers)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the value of attribute \"%.80s\" is NULL, or is not UTF-8", name);
    tjc_new_attrs *attrs = field ? &field->attrs : &w->attrs;
    bool reserved = !strcmp(name, "$"); /* it marks the values that JSON lacks */
    tjc_buffer one = {0};
    tjc_put_chars(&one, reserved ? "{\"$\":\"dict\",\"values\":[[\"$\"," : "{");
    if (!reserved) tjc_json_put_next(&one, name);
    put_value(&one, value);
    tjc_put_chars(&one, reserved ? "]]}" : "}");
    int status = one.failed ? TJC_ERROR_MEMORY : merge(attrs, tjc_bytes_of(&attrs->note), tjc_bytes_of(&one));
    tjc_buffer_free(&one);
    attrs->changed |= !status;
    return status == TJC_ERROR_COUNT ? tjc_refuse(w, status, "with \"%.80s\" the attributes would pass 256 MiB", name)
                                     : status;
}

int tjc_set_attr_text(tjc_writer *w, const char *field_or_null, const char *name, const char *text) {
    return TJC_WRITER_CALL(w, set_attr(w, field_or_null, name, (attr_value){.text = text, .count = 1}));
}

int tjc_set_attr_f64(tjc_writer *w, const char *field_or_null, const char *name, const double *values, size_t count) {
    return TJC_WRITER_CALL(w, set_attr(w, field_or_null, name, (attr_value){.reals = values, .count = count}));
}

int tjc_set_attr_i64(tjc_writer *w, const char *field_or_null, const char *name, const int64_t *values, size_t count) {
    return TJC_WRITER_CALL(w, set_attr(w, field_or_null, name, (attr_value){.integers = values, .count = count}));
}

static int set_time_units(tjc_writer *w, const char *units, const char *calendar) {
    tjc_buffer texts[2] = {{0}, {0}};
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_time_units"));
    TJC_TRY(tjc_check_name(w, units, "the units"));
    if (calendar) TJC_TRY(tjc_check_name(w, calendar, "the calendar"));
    tjc_put_bytes(texts, units, strlen(units) + 1);
    if (calendar) tjc_put_bytes(texts + 1, calendar, strlen(calendar) + 1);
    int status = texts[0].failed || texts[1].failed ? TJC_ERROR_MEMORY : TJC_OK;
    w->attrs.changed |= !status;
    return tjc_replace_buffer(&w->time_units, texts, status), tjc_replace_buffer(&w->calendar, texts + 1, status);
}

int tjc_writer_set_time_units(tjc_writer *w, const char *units, const char *calendar_or_null) {
    return TJC_WRITER_CALL(w, set_time_units(w, units, calendar_or_null));
}

static void put_text_note(tjc_buffer *out, const char *key, const tjc_buffer *text) {
    if (text->size) tjc_json_put_next(out, key), tjc_json_put_text(out, (const char *)text->data);
}

static int write_notes(tjc_writer *w, uint64_t target, tjc_new_attrs *attrs) {
    if (!attrs->changed) return TJC_OK;
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, target);
    tjc_put_chars(&w->body, "{");
    if (attrs->note.size)
        tjc_json_put_next(&w->body, "attrs"), tjc_put_bytes(&w->body, attrs->note.data, attrs->note.size);
    if (!target)
        put_text_note(&w->body, "time_units", &w->time_units), put_text_note(&w->body, "calendar", &w->calendar);
    tjc_put_chars(&w->body, "}");
    TJC_TRY(tjc_end_record(w, TJC_RECORD_NOTES));
    attrs->changed = false;
    return TJC_OK;
}

int tjc_write_attrs(tjc_writer *w) {
    EACH_FIELD (field, w, 1) TJC_TRY(write_notes(w, field->number + 1, &field->attrs));
    return write_notes(w, 0, &w->attrs);
}

int tjc_adopt_attrs(const tjc_remains *file, const tjc_field *field_or_null, tjc_new_attrs *attrs) {
    tjc_buffer scratch = {0};
    tjc_cursor stored;
    int status = tjc_find_note(&file->source, &file->catalog, field_or_null, "attrs", &scratch, &stored);
    if (!status && tjc_remaining(&stored)) status = merge(attrs, stored, tjc_bytes_of(&attrs->note));
    tjc_buffer_free(&scratch);
    return status;
}
