/* The JSON of a file's notes. A value is a cursor over its text. No result depends on the program's locale. */
#ifndef TJC_JSON_H
#define TJC_JSON_H

#include "core/bytes.h"

bool tjc_is_utf8(const char *text);

void tjc_put_chars(tjc_buffer *out, const char *chars); /* as they are, without the NUL */
void tjc_json_put_text(tjc_buffer *out, const char *text);
void tjc_json_put_integer(tjc_buffer *out, int64_t value);
void tjc_json_put_double(tjc_buffer *out, double value);

/* Begins an item of an open array, or with a key a member of an open object. */
void tjc_json_put_next(tjc_buffer *out, const char *key_or_null);

/* What lies within the brackets of a value that begins with `bracket`. For any other, a cursor that has failed. */
tjc_cursor tjc_json_enter(tjc_cursor value, char bracket);

/* Takes the next item, or with `key` the next member. False at the end, and if `within` fails. */
bool tjc_json_next(tjc_cursor *within, tjc_cursor *key_or_null, tjc_cursor *value);

/* The value of the last member with this key. */
bool tjc_json_find(tjc_cursor object, const char *key, tjc_cursor *value);

bool tjc_json_is(tjc_cursor value, const char *text);

/* Replaces what `out` has by the text and a NUL. False unless the value is text without a NUL, or if `out` fails. */
bool tjc_json_get_text(tjc_cursor value, tjc_buffer *out);
bool tjc_json_get_integer(tjc_cursor value, int64_t *out); /* false and true are 0 and 1 */
bool tjc_json_get_double(tjc_cursor value, double *out);

#endif
