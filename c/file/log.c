#include "file/log.h"

#include <errno.h>

/* A file of few records, or of tiny ones, is as quick to walk as its index is to read. */
enum { FEW_RECORDS = 4, BYTES_PER_INDEX_BYTE = 32 };

static int append(tjc_log *log, const uint8_t *data, size_t size) {
    if (log->torn) return errno = EIO, TJC_ERROR_SYSTEM;
    if (tjc_file_write(&log->file, log->size, data, size)) {
        int cause = errno;
        log->torn = !log->file.regular || tjc_file_truncate(&log->file, log->size);
        return errno = cause, TJC_ERROR_SYSTEM;
    }
    log->size += size;
    return TJC_OK;
}

static int sign(tjc_log *log) {
    uint8_t signature[TJC_SIGNATURE_SIZE] = TJC_MAGIC;
    signature[6] = TJC_FORMAT_VERSION, signature[7] = TJC_STREAMED;
    return append(log, signature, sizeof signature);
}

int tjc_log_create(const char *path, bool overwrite, tjc_log *out) {
    *out = (tjc_log){0};
    TJC_TRY(tjc_file_open_locked(path, overwrite ? TJC_FILE_REPLACE : TJC_FILE_NEW, &out->file));
    int status = sign(out);
    if (status) tjc_log_close(out);
    return status;
}

int tjc_log_continue(tjc_log *log, tjc_catalog *catalog) {
    if (!catalog->end) return sign(log);
    TJC_TRY(tjc_file_write(&log->file, TJC_SIGNATURE_SIZE - 1, &(uint8_t){TJC_STREAMED}, 1));
    TJC_TRY(tjc_file_truncate(&log->file, catalog->end));
    log->size = catalog->end, log->records = catalog->records, log->others = catalog->others + catalog->lost_records;
    log->index = catalog->index, catalog->index = (tjc_buffer){0};
    log->index.failed |= catalog->damaged; /* an index cannot tell of a gap */
    return TJC_OK;
}

int tjc_log_put(tjc_log *log, int kind, const tjc_buffer *meta, const tjc_buffer *body) {
    size_t indexed = log->index.size;
    log->scratch.size = 0, log->scratch.failed = false;
    tjc_put_record(&log->scratch, &log->index, log->size, kind, meta, body);
    int status = log->scratch.failed ? TJC_ERROR_MEMORY : append(log, log->scratch.data, log->scratch.size);
    if (status) log->index.size = indexed;
    else log->records++, log->others += kind != TJC_RECORD_FRAME;
    return status;
}

int tjc_log_end(tjc_log *log, uint64_t steps) {
    tjc_buffer meta = {0}, body = {0};
    tjc_put_varint(&meta, steps);
    tjc_put_varint(&meta, log->others);
    if (!log->index.failed && log->records > FEW_RECORDS && BYTES_PER_INDEX_BYTE * log->index.size <= log->size) {
        tjc_put_bytes(&body, log->index.data, log->index.size);
        tjc_put_bytes(&body, &log->size, sizeof log->size);
    }
    int status = tjc_log_put(log, TJC_RECORD_END, &meta, &body);
    tjc_buffer_free(&meta);
    tjc_buffer_free(&body);
    return status;
}

int tjc_log_sync(tjc_log *log) { return tjc_file_sync(&log->file); }

void tjc_log_close(tjc_log *log) {
    int cause = errno;
    tjc_file_close(&log->file);
    tjc_buffer_free(&log->index);
    tjc_buffer_free(&log->scratch);
    errno = cause;
}
