/* What a file's notes say, and the attributes among them. */
#ifndef TJC_FILE_NOTES_H
#define TJC_FILE_NOTES_H

#include "file/catalog.h"
#include "file/json.h"

enum { TJC_MAX_NOTES = 1 << 28 };

/* The latest note with this key, of a field or else of the file. It lies in `scratch` or in the source's memory, and
 * is empty if there is none. */
int tjc_find_note(const tjc_source *source, const tjc_catalog *catalog, const tjc_field *field_or_null, const char *key,
                  tjc_buffer *scratch, tjc_cursor *out);

/* A walk through the note "attrs", in either form of a dictionary. The note may be empty. */
typedef struct {
    tjc_cursor within;
    bool in_pairs;
} tjc_attrs;

tjc_attrs tjc_attrs_of(tjc_cursor note);
bool tjc_attrs_next(tjc_attrs *attrs, tjc_cursor *key, tjc_cursor *value);

/* Appends the note that has the attributes of `newer`, and those of `older` that they do not replace. */
int tjc_merge_attrs(tjc_cursor older, tjc_cursor newer, tjc_buffer *out);

#endif
