#define _DEFAULT_SOURCE
#define _FILE_OFFSET_BITS 64
#include "file/log.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A file of few records, or of tiny ones, is as quick to walk as its index is to read. */
enum { FEW_RECORDS = 4, BYTES_PER_INDEX_BYTE = 32 };

static int open_locked(tjc_log *log, const char *path, int flags, struct stat *status) {
    log->descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666);
    if (log->descriptor < 0) return errno == EEXIST ? TJC_ERROR_EXISTS : TJC_ERROR_SYSTEM;
    /* Any other failure means a file system without locks, as some clusters have. */
    int failed;
    while ((failed = flock(log->descriptor, LOCK_EX | LOCK_NB)) && errno == EINTR) continue;
    if (failed && errno == EWOULDBLOCK) return TJC_ERROR_BUSY;
    if (fstat(log->descriptor, status)) return TJC_ERROR_SYSTEM;
    log->regular = S_ISREG(status->st_mode);
    return log->regular && !status->st_nlink ? TJC_ERROR_BUSY : TJC_OK; /* another writer has just replaced it */
}

/* A new file under the old name, so that whoever is reading the old one keeps it. */
static int replace(tjc_log *log, const char *real_path, struct stat *status) {
    if (unlink(real_path)) return ftruncate(log->descriptor, 0) ? TJC_ERROR_SYSTEM : TJC_OK;
    mode_t mode = status->st_mode & 0777;
    close(log->descriptor);
    int result = open_locked(log, real_path, O_EXCL, status);
    if (!result) fchmod(log->descriptor, mode);
    return result == TJC_ERROR_EXISTS ? TJC_ERROR_BUSY : result;
}

/* The file's name must survive a crash as well. Not every file system allows this. */
static void sync_directory(char *real_path) {
    strrchr(real_path, '/')[1] = 0;
    int directory = open(real_path, O_RDONLY | O_CLOEXEC);
    if (directory < 0) return;
    fsync(directory);
    close(directory);
}

/* A stream that does not block is given 5 seconds to take another byte. */
static bool wait_for_room(const tjc_log *log, size_t *waits) {
    poll(&(struct pollfd){log->descriptor, POLLOUT, 0}, 1, 50);
    return ++*waits <= 100;
}

static int append(tjc_log *log, const uint8_t *data, size_t size) {
    if (log->torn) return errno = EIO, TJC_ERROR_SYSTEM;
    for (size_t done = 0, waits = 0; done < size;) {
        ssize_t written = write(log->descriptor, data + done, size - done < 1u << 30 ? size - done : 1u << 30);
        int cause = written ? errno : ENOSPC; /* a device that takes nothing is full */
        if (written > 0) done += (size_t)written, waits = 0;
        else if (cause != EINTR && !(cause == EAGAIN && wait_for_room(log, &waits))) {
            log->torn = ftruncate(log->descriptor, (off_t)log->size) || lseek(log->descriptor, 0, SEEK_END) < 0;
            return errno = cause, TJC_ERROR_SYSTEM;
        }
    }
    log->size += size;
    return TJC_OK;
}

int tjc_log_create(const char *path, bool overwrite, tjc_log *out) {
    struct stat file;
    uint8_t signature[TJC_SIGNATURE_SIZE] = TJC_MAGIC;
    signature[6] = TJC_FORMAT_VERSION, signature[7] = TJC_STREAMED;
    *out = (tjc_log){0};
    int status = open_locked(out, path, overwrite ? 0 : O_EXCL, &file);
    if (!status && out->regular) {
        char *real_path = realpath(path, NULL);
        status = !real_path ? TJC_ERROR_SYSTEM : file.st_size ? replace(out, real_path, &file) : TJC_OK;
        if (!status) sync_directory(real_path);
        free(real_path);
    }
    if (!status) status = append(out, signature, sizeof signature);
    if (status) tjc_log_close(out);
    return status;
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

int tjc_log_sync(tjc_log *log) {
    while (log->regular && fsync(log->descriptor)) {
        /* A file system that cannot sync. 524 is Linux's own ENOTSUPP, which some let through. */
        if (errno == EINVAL || errno == ENOSYS || errno == ENOTSUP || errno == 524) break;
        if (errno != EINTR) return TJC_ERROR_SYSTEM;
    }
    return TJC_OK;
}

void tjc_log_close(tjc_log *log) {
    int cause = errno;
    if (log->descriptor >= 0) {
        flock(log->descriptor, LOCK_UN); /* or a forked child would keep the lock */
        close(log->descriptor);
    }
    tjc_buffer_free(&log->index);
    tjc_buffer_free(&log->scratch);
    errno = cause;
}
