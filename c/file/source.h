/* Byte ranges of a file or of memory. */
#ifndef TJC_SOURCE_H
#define TJC_SOURCE_H

#include "core/files.h"
#include "file/record.h"

typedef struct {
    tjc_file file; /* closed for memory */
    const uint8_t *memory;
    uint64_t size;
} tjc_source;

int tjc_source_open(const char *path, tjc_source *out);
void tjc_source_close(tjc_source *source);

/* Up to `count` bytes: fewer only at the end. They lie in `scratch` unless the source is memory. */
int tjc_source_read(const tjc_source *source, uint64_t offset, uint64_t count, tjc_buffer *scratch, tjc_cursor *out);

/* The same for a record's body, checked against its checksum. */
int tjc_source_body(const tjc_source *source, tjc_body body, tjc_buffer *scratch, tjc_cursor *out);

#endif
