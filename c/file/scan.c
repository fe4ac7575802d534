/* Finding a file's records: from its index, or by walking it. */
#include <string.h>

#include "file/catalog.h"

enum { PAGE = 4 * TJC_MAX_HEADER, POINTER = 8, END_HEADER = 64 };

/* Sets `*found` if an intact index lists records that fill the file exactly. */
static int read_index(const tjc_source *source, tjc_buffer *scratch, tjc_catalog *catalog, bool *found) {
    tjc_cursor bytes;
    tjc_record end, record;
    uint64_t offset = 0;
    uint8_t header[END_HEADER] = {0};
    if (source->size < POINTER + 4) return TJC_OK;
    TJC_TRY(tjc_source_read(source, source->size - POINTER - 4, POINTER, scratch, &bytes));
    tjc_get_bytes(&bytes, &offset, POINTER);
    TJC_TRY(tjc_source_read(source, offset, sizeof header, scratch, &bytes));
    memcpy(header, bytes.at, tjc_remaining(&bytes));
    if (!tjc_get_record(header, tjc_remaining(&bytes), offset, &end) || end.kind != TJC_RECORD_END ||
        tjc_body_end(end.body) != source->size || end.body.size < POINTER ||
        tjc_source_body(source, end.body, scratch, &bytes))
        return TJC_OK;
    bytes.end -= POINTER;
    for (int adding = 0; adding < 2; adding++) {
        uint64_t position = TJC_SIGNATURE_SIZE;
        for (tjc_cursor lines = bytes; tjc_remaining(&lines); position = tjc_body_end(record.body)) {
            if (position > offset || !tjc_get_entry(&lines, position, &record)) return TJC_OK;
            if (adding) TJC_TRY(record.kind == TJC_RECORD_END ? TJC_ERROR_FORMAT : tjc_catalog_add(catalog, record));
        }
        if (position != offset) return TJC_OK;
    }
    *found = true;
    return tjc_catalog_add(catalog, end);
}

/* Up to the end record, a torn last record, or bytes that no record follows. `*end` is where the last record ends. */
static int walk(const tjc_source *source, tjc_buffer *scratch, tjc_catalog *catalog, uint64_t *end) {
    tjc_cursor page = {0};
    uint64_t page_start = 0, page_end = 0, at = *end = TJC_SIGNATURE_SIZE;
    while (at < source->size && !catalog->complete) {
        if (at + TJC_MAX_HEADER > page_end && page_end < source->size) {
            TJC_TRY(tjc_source_read(source, at, PAGE, scratch, &page));
            page_start = at, page_end = at + tjc_remaining(&page);
            if (at == page_end) break; /* the file has shrunk */
        }
        tjc_record record;
        if (!tjc_get_record(page.at + (at - page_start), (size_t)(page_end - at), at, &record)) {
            at++;
            continue;
        }
        if (tjc_body_end(record.body) > source->size) break;
        catalog->damaged |= at != *end;
        TJC_TRY(tjc_catalog_add(catalog, record));
        at = *end = tjc_body_end(record.body);
    }
    return TJC_OK;
}

static int read_catalog(const tjc_source *source, tjc_buffer *scratch, tjc_catalog *out) {
    tjc_cursor signature;
    TJC_TRY(tjc_source_read(source, 0, TJC_SIGNATURE_SIZE, scratch, &signature));
    if (tjc_remaining(&signature) < TJC_SIGNATURE_SIZE || memcmp(signature.at, TJC_MAGIC, 6)) return TJC_ERROR_FORMAT;
    int version = signature.at[6], mode = signature.at[7];
    if (version > TJC_FORMAT_VERSION) return TJC_ERROR_VERSION;
    if (!version || (mode != TJC_SEALED && mode != TJC_STREAMED)) return TJC_ERROR_FORMAT;
    bool indexed = false;
    uint64_t end = source->size;
    TJC_TRY(read_index(source, scratch, out, &indexed));
    if (!indexed) TJC_TRY(walk(source, scratch, out, &end));
    return mode == TJC_SEALED && !out->complete && !out->to_continue ? TJC_ERROR_FORMAT : tjc_catalog_settle(out, end);
}

int tjc_catalog_read(const tjc_source *source, bool to_continue, tjc_catalog *out) {
    tjc_buffer scratch = {0};
    *out = (tjc_catalog){.end = TJC_SIGNATURE_SIZE, .to_continue = to_continue};
    int status = read_catalog(source, &scratch, out);
    tjc_buffer_free(&scratch);
    return status;
}
