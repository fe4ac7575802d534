/* A file that one writer appends records to. A write that fails leaves no part of itself. */
#ifndef TJC_LOG_H
#define TJC_LOG_H

#include "core/files.h"
#include "file/catalog.h"

typedef struct {
    tjc_file file;
    bool torn;
    uint64_t size, records, others; /* `others` are the records that are not frames */
    tjc_buffer index, scratch;
} tjc_log;

int tjc_log_create(const char *path, bool overwrite, tjc_log *out);

/* The file is open, and has the records of `catalog`, whose index it takes. What follows them is dropped. */
int tjc_log_continue(tjc_log *log, tjc_catalog *catalog);
int tjc_log_put(tjc_log *log, int kind, const tjc_buffer *meta, const tjc_buffer *body);
int tjc_log_end(tjc_log *log, uint64_t steps);
int tjc_log_sync(tjc_log *log);
void tjc_log_close(tjc_log *log); /* keeps errno */

#endif
