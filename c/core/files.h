/* Files and folders, alike on every system. The folders posix/ and windows/ each implement this.
 * Paths are UTF-8 on Windows. With TJC_ERROR_SYSTEM, errno says why. */
#ifndef TJC_FILES_H
#define TJC_FILES_H

#include <stdbool.h>

#include "core/status.h"

/* Starts as {0}, which is closed. No program that the process starts inherits it. */
typedef struct {
    bool open, locked;
    bool regular; /* any other file is a stream: it has no size, and is written in order whatever the offset */
    intptr_t handle;
} tjc_file;

typedef enum {
    TJC_FILE_NEW,     /* TJC_ERROR_EXISTS if there is one */
    TJC_FILE_REPLACE, /* a new file under the old name, so that whoever is reading the old one keeps it */
    TJC_FILE_UPDATE   /* keeps the bytes of a file that is there, and can read them */
} tjc_file_mode;

/* For reading. Others may write, rename or remove the file meanwhile. */
int tjc_file_open(const char *path, tjc_file *out);

/* For one writer, which makes the file if it is missing. Any other writer, in C or Python, gets TJC_ERROR_BUSY. */
int tjc_file_open_locked(const char *path, tjc_file_mode mode, tjc_file *out);

/* For reading and writing. It is gone once it is closed, or the process dies. */
int tjc_file_open_temporary(const char *folder_or_null, tjc_file *out);

int tjc_file_size(const tjc_file *file, uint64_t *out);

/* Up to `count` bytes: fewer only at the end. Several threads may read at once. */
int tjc_file_read(const tjc_file *file, uint64_t offset, void *out, size_t count, size_t *done);

/* After a failure, some of the bytes may have been written. */
int tjc_file_write(const tjc_file *file, uint64_t offset, const void *data, size_t count);
int tjc_file_truncate(const tjc_file *file, uint64_t size);

/* Makes what was written survive a crash, where the file system can. */
int tjc_file_sync(const tjc_file *file);

/* Keeps errno. The file may be closed already. */
void tjc_file_close(tjc_file *file);

/* Gives a file that is closed another name in its folder, at once. */
int tjc_file_rename(const char *from, const char *to);

bool tjc_is_folder(const char *path);

/* Makes the folder unless it is there, but not those above it. */
int tjc_folder_make(const char *path);

/* The last name of a path. */
const char *tjc_name_in(const char *path);

/* Calls `visit` with each name but "." and "..", in no order, until it returns an error. A "/" joins path and name. */
int tjc_folder_list(const char *path, int (*visit)(void *context, const char *name), void *context);

#endif
