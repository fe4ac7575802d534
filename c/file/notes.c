#include "file/notes.h"

#include <inttypes.h>
#include <stdio.h>

#include "file/inflate.h"

enum { ZLIB = 0x78 };

static int load(const tjc_source *source, tjc_body body, tjc_buffer *scratch, tjc_cursor *out) {
    tjc_buffer inflated = {0};
    TJC_TRY(body.size > TJC_MAX_NOTES ? TJC_ERROR_FORMAT : tjc_source_body(source, body, scratch, out));
    if (*out->at != ZLIB) return TJC_OK;
    TJC_TRY(tjc_replace_buffer(scratch, &inflated, tjc_inflate(*out, TJC_MAX_NOTES, &inflated)));
    *out = tjc_bytes_of(scratch);
    return TJC_OK;
}

static int find_member(tjc_cursor object, const char *key, tjc_cursor *out) {
    tjc_cursor within = tjc_json_enter(object, '{'), name, value;
    *out = tjc_no_bytes();
    while (tjc_json_next(&within, &name, &value))
        if (tjc_json_is(name, key)) *out = value;
    return tjc_cursor_status(&within);
}

/* In the notes of several fields, `owner` is the field's number. */
static int find_in(const tjc_source *source, tjc_body body, const char *owner, const char *key, tjc_buffer *scratch,
                   tjc_cursor *out) {
    if (!body.size) return TJC_OK;
    TJC_TRY(load(source, body, scratch, out));
    if (owner) TJC_TRY(find_member(*out, owner, out));
    return owner && !tjc_remaining(out) ? TJC_OK : find_member(*out, key, out);
}

int tjc_find_note(const tjc_source *source, const tjc_catalog *catalog, const tjc_field *field_or_null, const char *key,
                  tjc_buffer *scratch, tjc_cursor *out) {
    tjc_body first = field_or_null ? field_or_null->notes : (tjc_body){0};
    uint64_t number = field_or_null ? field_or_null->number : UINT64_MAX;
    char owner[24];
    snprintf(owner, sizeof owner, "%" PRIu64, number);
    *out = tjc_no_bytes();
    for (size_t k = TJC_LENGTH(tjc_aside, catalog->asides); k-- && !tjc_remaining(out);) {
        const tjc_aside *aside = TJC_ITEMS(tjc_aside, catalog->asides) + k;
        tjc_cursor meta = tjc_aside_meta(catalog, aside);
        uint64_t target = tjc_get_varint(&meta);
        if (aside->body.offset < first.offset) break; /* an earlier field may have had the number */
        if (aside->kind == TJC_RECORD_NOTES && target == number + 1)
            TJC_TRY(find_in(source, aside->body, NULL, key, scratch, out));
        if (aside->kind == TJC_RECORD_JOINT_NOTES && number >= target && number - target < tjc_get_varint(&meta))
            TJC_TRY(find_in(source, aside->body, owner, key, scratch, out));
    }
    return tjc_remaining(out) ? TJC_OK : find_in(source, first, NULL, key, scratch, out);
}

tjc_attrs tjc_attrs_of(tjc_cursor note) {
    tjc_cursor value;
    if (!tjc_remaining(&note)) return (tjc_attrs){note, false};
    if (!tjc_json_find(note, "$", &value)) return (tjc_attrs){tjc_json_enter(note, '{'), false};
    if (!tjc_json_is(value, "dict") || !tjc_json_find(note, "values", &value)) value = tjc_no_bytes();
    return (tjc_attrs){tjc_json_enter(value, '['), true};
}

bool tjc_attrs_next(tjc_attrs *attrs, tjc_cursor *key, tjc_cursor *value) {
    if (!tjc_json_next(&attrs->within, attrs->in_pairs ? NULL : key, value)) return false;
    if (!attrs->in_pairs) return true;
    tjc_cursor pair = tjc_json_enter(*value, '[');
    attrs->within.failed = !tjc_json_next(&pair, NULL, key) || !tjc_json_next(&pair, NULL, value);
    return !attrs->within.failed;
}

static bool has_key(tjc_attrs attrs, const char *name) {
    tjc_cursor key, value;
    while (tjc_attrs_next(&attrs, &key, &value))
        if (tjc_json_is(key, name)) return true;
    return false;
}

int tjc_merge_attrs(tjc_cursor older, tjc_cursor newer, tjc_buffer *out) {
    tjc_attrs both[] = {tjc_attrs_of(older), tjc_attrs_of(newer)};
    bool in_pairs = both[0].in_pairs || both[1].in_pairs;
    tjc_buffer name = {0};
    tjc_put_chars(out, in_pairs ? "{\"$\":\"dict\",\"values\":[" : "{");
    for (int k = 0; k < 2; k++)
        for (tjc_cursor key, value; tjc_attrs_next(both + k, &key, &value); out->failed |= name.failed) {
            if (!k && tjc_json_get_text(key, &name) && has_key(both[1], (const char *)name.data)) continue;
            tjc_json_put_next(out, NULL);
            tjc_put_chars(out, in_pairs ? "[" : "");
            tjc_put_bytes(out, key.at, tjc_remaining(&key));
            tjc_put_chars(out, in_pairs ? "," : ":");
            tjc_put_bytes(out, value.at, tjc_remaining(&value));
            tjc_put_chars(out, in_pairs ? "]" : "");
        }
    tjc_put_chars(out, in_pairs ? "]}" : "}");
    tjc_buffer_free(&name);
    return both[0].within.failed ? TJC_ERROR_FORMAT : tjc_buffer_status(out);
}
