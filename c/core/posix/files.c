#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#define _FILE_OFFSET_BITS 64
#include "core/files.h"

#ifndef _WIN32

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static int descriptor_of(const tjc_file *file) { return (int)file->handle; }
static size_t one_call(size_t count) { return count < 1u << 30 ? count : 1u << 30; }

static int open_with(const char *path, int flags, tjc_file *out, struct stat *status) {
    int descriptor = open(path, flags | O_CLOEXEC, 0666);
    *out = (tjc_file){.open = descriptor >= 0, .handle = descriptor};
    if (!out->open) return errno == EEXIST ? TJC_ERROR_EXISTS : TJC_ERROR_SYSTEM;
    if (fstat(descriptor, status)) return tjc_file_close(out), TJC_ERROR_SYSTEM;
    out->regular = S_ISREG(status->st_mode);
    return TJC_OK;
}

int tjc_file_open(const char *path, tjc_file *out) { return open_with(path, O_RDONLY, out, &(struct stat){0}); }

static int open_locked(const char *path, int flags, tjc_file *out, struct stat *status) {
    TJC_TRY(open_with(path, O_CREAT | flags, out, status));
    /* Any other failure means a file system without locks, as some clusters have. */
    int failed;
    while ((failed = flock(descriptor_of(out), LOCK_EX | LOCK_NB)) && errno == EINTR) continue;
    if (failed && errno == EWOULDBLOCK) return TJC_ERROR_BUSY;
    out->locked = !failed;
    if (fstat(descriptor_of(out), status)) return TJC_ERROR_SYSTEM;
    return out->regular && !status->st_nlink ? TJC_ERROR_BUSY : TJC_OK; /* another writer has just replaced it */
}

static int replace(const char *real_path, tjc_file *file, struct stat *status) {
    if (unlink(real_path)) return tjc_file_truncate(file, 0);
    mode_t mode = status->st_mode & 0777;
    tjc_file_close(file);
    int result = open_locked(real_path, O_WRONLY | O_EXCL, file, status);
    if (!result) fchmod(descriptor_of(file), mode);
    return result == TJC_ERROR_EXISTS ? TJC_ERROR_BUSY : result;
}

/* The file's name must survive a crash as well. Not every file system allows this. */
static void sync_folder(char *real_path) {
    strrchr(real_path, '/')[1] = 0;
    int folder = open(real_path, O_RDONLY | O_CLOEXEC);
    if (folder < 0) return;
    fsync(folder);
    close(folder);
}

int tjc_file_open_locked(const char *path, tjc_file_mode mode, tjc_file *out) {
    struct stat file;
    int flags = mode == TJC_FILE_UPDATE ? O_RDWR : mode == TJC_FILE_NEW ? O_WRONLY | O_EXCL : O_WRONLY;
    int status = open_locked(path, flags, out, &file);
    if (!status && out->regular) {
        char *real_path = realpath(path, NULL);
        if (!real_path) status = TJC_ERROR_SYSTEM;
        else if (mode == TJC_FILE_REPLACE && file.st_size) status = replace(real_path, out, &file);
        if (!status) sync_folder(real_path);
        free(real_path);
    }
    if (status) tjc_file_close(out);
    return status;
}

int tjc_file_open_temporary(const char *folder_or_null, tjc_file *out) {
    const char *folder = folder_or_null ? folder_or_null : getenv("TMPDIR");
    if (!folder || !*folder) folder = "/tmp";
    size_t size = strlen(folder) + 20;
    char *path = malloc(size);
    *out = (tjc_file){0};
    if (!path) return TJC_ERROR_MEMORY;
    snprintf(path, size, "%s/trajcodecXXXXXX", folder);
    int descriptor = mkstemp(path), cause = errno;
    if (descriptor >= 0) unlink(path), fcntl(descriptor, F_SETFD, FD_CLOEXEC);
    free(path);
    *out = (tjc_file){.open = descriptor >= 0, .regular = true, .handle = descriptor};
    return out->open ? TJC_OK : (errno = cause, TJC_ERROR_SYSTEM);
}

int tjc_file_size(const tjc_file *file, uint64_t *out) {
    struct stat status;
    if (fstat(descriptor_of(file), &status)) return TJC_ERROR_SYSTEM;
    *out = (uint64_t)status.st_size;
    return TJC_OK;
}

int tjc_file_read(const tjc_file *file, uint64_t offset, void *out, size_t count, size_t *done) {
    for (*done = 0; *done < count;) {
        ssize_t got = pread(descriptor_of(file), (char *)out + *done, one_call(count - *done), (off_t)(offset + *done));
        if (!got) break;
        if (got > 0) *done += (size_t)got;
        else if (errno != EINTR) return TJC_ERROR_SYSTEM;
    }
    return TJC_OK;
}

/* A stream that does not block is given 5 seconds to take another byte. */
static bool wait_for_room(const tjc_file *file, size_t *waits) {
    poll(&(struct pollfd){descriptor_of(file), POLLOUT, 0}, 1, 50);
    return ++*waits <= 100;
}

int tjc_file_write(const tjc_file *file, uint64_t offset, const void *data, size_t count) {
    for (size_t done = 0, waits = 0; done < count;) {
        const char *rest = (const char *)data + done;
        size_t part = one_call(count - done);
        ssize_t written = file->regular ? pwrite(descriptor_of(file), rest, part, (off_t)(offset + done))
                                        : write(descriptor_of(file), rest, part);
        int cause = written ? errno : ENOSPC; /* a device that takes nothing is full */
        if (written > 0) done += (size_t)written, waits = 0;
        else if (cause != EINTR && !(cause == EAGAIN && wait_for_room(file, &waits)))
            return errno = cause, TJC_ERROR_SYSTEM;
    }
    return TJC_OK;
}

int tjc_file_truncate(const tjc_file *file, uint64_t size) {
    while (ftruncate(descriptor_of(file), (off_t)size))
        if (errno != EINTR) return TJC_ERROR_SYSTEM;
    return TJC_OK;
}

int tjc_file_sync(const tjc_file *file) {
    while (file->regular && fsync(descriptor_of(file))) {
        /* A file system that cannot sync. 524 is Linux's own ENOTSUPP, which some let through. */
        if (errno == EINVAL || errno == ENOSYS || errno == ENOTSUP || errno == 524) break;
        if (errno != EINTR) return TJC_ERROR_SYSTEM;
    }
    return TJC_OK;
}

void tjc_file_close(tjc_file *file) {
    int cause = errno;
    if (file->locked) flock(descriptor_of(file), LOCK_UN); /* or a forked child would keep the lock */
    if (file->open) close(descriptor_of(file));
    *file = (tjc_file){0};
    errno = cause;
}

int tjc_file_rename(const char *from, const char *to) { return rename(from, to) ? TJC_ERROR_SYSTEM : TJC_OK; }

bool tjc_is_folder(const char *path) {
    struct stat status;
    return !stat(path, &status) && S_ISDIR(status.st_mode);
}

int tjc_folder_make(const char *path) {
    int failed = mkdir(path, 0777), cause = errno;
    return !failed || tjc_is_folder(path) ? TJC_OK : (errno = cause, TJC_ERROR_SYSTEM);
}

const char *tjc_name_in(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

int tjc_folder_list(const char *path, int (*visit)(void *context, const char *name), void *context) {
    DIR *folder = opendir(path);
    if (!folder) return TJC_ERROR_SYSTEM;
    int status = TJC_OK;
    for (struct dirent *entry; !status && (errno = 0, entry = readdir(folder));)
        if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, "..")) status = visit(context, entry->d_name);
    int cause = errno;
    closedir(folder);
    errno = cause;
    return status ? status : cause ? TJC_ERROR_SYSTEM : TJC_OK;
}

#endif
