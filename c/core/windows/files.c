/* trajcodec/system/windows.py locks and replaces files in the same way. */
#include "core/windows/names.h"

#ifdef _WIN32

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "core/files.h"

#define SHARED (FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE)
#define LOCKED_BYTE (UINT64_C(1) << 62) /* a lock keeps readers out as well, so it lies where none reads */

static HANDLE handle_of(const tjc_file *file) { return (HANDLE)file->handle; }
static DWORD one_call(size_t count) { return count < 1u << 24 ? (DWORD)count : 1u << 24; } /* shares refuse much more */
static OVERLAPPED at(uint64_t offset) { return (OVERLAPPED){.Offset = (DWORD)offset, .OffsetHigh = offset >> 32}; }

static bool is_folder(const wchar_t *path) {
    DWORD attributes = GetFileAttributesW(path);
    return attributes != INVALID_FILE_ATTRIBUTES && attributes & FILE_ATTRIBUTE_DIRECTORY;
}

static int open_with(const wchar_t *path, DWORD access, DWORD creation, DWORD flags, void *permissions, tjc_file *out) {
    SECURITY_ATTRIBUTES security = {sizeof security, permissions, FALSE};
    HANDLE handle = CreateFileW(path, access, SHARED, &security, creation, flags, NULL);
    *out = (tjc_file){.open = handle != INVALID_HANDLE_VALUE, .handle = (intptr_t)handle};
    if (out->open) return out->regular = GetFileType(handle) == FILE_TYPE_DISK, TJC_OK;
    tjc_windows_failure();
    if (is_folder(path)) errno = creation == CREATE_NEW ? EEXIST : EISDIR;
    return errno == EEXIST ? TJC_ERROR_EXISTS : TJC_ERROR_SYSTEM;
}

int tjc_file_open(const char *path, tjc_file *out) {
    wchar_t *wide;
    *out = (tjc_file){0};
    TJC_TRY(tjc_wide_path(path, &wide));
    int status = open_with(wide, GENERIC_READ, OPEN_EXISTING, 0, NULL, out);
    free(wide);
    return status;
}

static bool is_at(const tjc_file *file, const wchar_t *path) {
    tjc_file named;
    BY_HANDLE_FILE_INFORMATION a = {0}, b = {0};
    if (open_with(path, FILE_READ_ATTRIBUTES, OPEN_EXISTING, 0, NULL, &named)) return false;
    bool known = GetFileInformationByHandle(handle_of(file), &a) && GetFileInformationByHandle(handle_of(&named), &b);
    tjc_file_close(&named);
    return !known || (a.nFileIndexLow == b.nFileIndexLow && a.nFileIndexHigh == b.nFileIndexHigh);
}

static int open_locked(const wchar_t *path, DWORD creation, void *permissions, tjc_file *out) {
    TJC_TRY(open_with(path, GENERIC_READ | GENERIC_WRITE, creation, 0, permissions, out));
    if (!out->regular) return TJC_OK;
    OVERLAPPED byte = at(LOCKED_BYTE);
    out->locked = LockFileEx(handle_of(out), LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY, 0, 1, 0, &byte);
    /* Any other failure means a file system without locks. Or another writer may just have replaced the file. */
    bool busy = (!out->locked && GetLastError() == ERROR_LOCK_VIOLATION) || !is_at(out, path);
    return busy ? (tjc_file_close(out), TJC_ERROR_BUSY) : TJC_OK;
}

/* Who may use the file, to be freed; or NULL. */
static void *permissions_of(const wchar_t *path) {
    DWORD size = 0;
    GetFileSecurityW(path, DACL_SECURITY_INFORMATION, NULL, 0, &size);
    void *permissions = size ? malloc(size) : NULL;
    if (permissions && GetFileSecurityW(path, DACL_SECURITY_INFORMATION, permissions, size, &size)) return permissions;
    return free(permissions), NULL;
}

/* A file that is open cannot give up its name by being removed, only by being renamed. If a program has opened it
 * without allowing that, it is emptied in place. */
static int replace(tjc_file *file) {
    wchar_t *path = tjc_wide_path_of(handle_of(file)), *aside = tjc_wide_path_of(handle_of(file));
    void *permissions = path ? permissions_of(path) : NULL;
    tjc_file fresh;
    int status;
    if (aside) tjc_fresh_name(wcsrchr(aside, L'\\') + 1);
    if (!path || !aside || !MoveFileExW(path, aside, 0)) status = tjc_file_truncate(file, 0);
    else if ((status = open_locked(path, CREATE_NEW, permissions, &fresh))) {
        if (status != TJC_ERROR_SYSTEM) status = TJC_ERROR_BUSY, DeleteFileW(aside); /* another writer took the name */
        else MoveFileExW(aside, path, 0);
    } else DeleteFileW(aside), tjc_file_close(file), *file = fresh;
    free(path), free(aside), free(permissions);
    return status;
}

int tjc_file_open_locked(const char *path, tjc_file_mode mode, tjc_file *out) {
    wchar_t *wide;
    uint64_t size = 0;
    *out = (tjc_file){0};
    TJC_TRY(tjc_wide_path(path, &wide));
    int status = open_locked(wide, mode == TJC_FILE_NEW ? CREATE_NEW : OPEN_ALWAYS, NULL, out);
    if (!status && mode == TJC_FILE_REPLACE) status = tjc_file_size(out, &size);
    if (size) status = replace(out);
    if (status) tjc_file_close(out);
    free(wide);
    return status;
}

/* Where a name goes after the path of a folder. */
static wchar_t *inside(wchar_t *folder) {
    wchar_t *end = folder + wcslen(folder);
    if (end[-1] != L'\\') *end++ = L'\\';
    return end;
}

int tjc_file_open_temporary(const char *folder_or_null, tjc_file *out) {
    wchar_t usual[MAX_PATH + 2 + TJC_NAME_ROOM], *given = NULL;
    *out = (tjc_file){0};
    if (folder_or_null && *folder_or_null) TJC_TRY(tjc_wide_path(folder_or_null, &given));
    else if (!GetTempPathW(MAX_PATH + 1, usual)) return tjc_windows_failure();
    wchar_t *path = given ? given : usual, *name = inside(path);
    int status;
    do tjc_fresh_name(name);
    while ((status = open_with(path, GENERIC_READ | GENERIC_WRITE, CREATE_NEW, FILE_FLAG_DELETE_ON_CLOSE, NULL, out)) ==
           TJC_ERROR_EXISTS);
    free(given);
    return status;
}

int tjc_file_size(const tjc_file *file, uint64_t *out) {
    LARGE_INTEGER size = {.QuadPart = 0};
    if (file->regular && !GetFileSizeEx(handle_of(file), &size)) return tjc_windows_failure();
    *out = (uint64_t)size.QuadPart;
    return TJC_OK;
}

int tjc_file_read(const tjc_file *file, uint64_t offset, void *out, size_t count, size_t *done) {
    DWORD got = 1;
    for (*done = 0; got && *done < count; *done += got) {
        OVERLAPPED place = at(offset + *done);
        if (!ReadFile(handle_of(file), (char *)out + *done, one_call(count - *done), &got, &place))
            return GetLastError() == ERROR_HANDLE_EOF ? TJC_OK : tjc_windows_failure();
    }
    return TJC_OK;
}

int tjc_file_write(const tjc_file *file, uint64_t offset, const void *data, size_t count) {
    DWORD written;
    for (size_t done = 0; done < count; done += written) {
        OVERLAPPED place = at(offset + done);
        const char *rest = (const char *)data + done;
        if (!WriteFile(handle_of(file), rest, one_call(count - done), &written, file->regular ? &place : NULL))
            return tjc_windows_failure();
        if (!written) return errno = ENOSPC, TJC_ERROR_SYSTEM;
    }
    return TJC_OK;
}

int tjc_file_truncate(const tjc_file *file, uint64_t size) {
    FILE_END_OF_FILE_INFO end = {.EndOfFile.QuadPart = (LONGLONG)size};
    return SetFileInformationByHandle(handle_of(file), FileEndOfFileInfo, &end, sizeof end) ? TJC_OK
                                                                                            : tjc_windows_failure();
}

int tjc_file_sync(const tjc_file *file) {
    if (!file->regular || FlushFileBuffers(handle_of(file))) return TJC_OK;
    bool unable = GetLastError() == ERROR_INVALID_FUNCTION || GetLastError() == ERROR_NOT_SUPPORTED;
    return unable ? TJC_OK : tjc_windows_failure();
}

void tjc_file_close(tjc_file *file) {
    OVERLAPPED byte = at(LOCKED_BYTE);
    if (file->locked) UnlockFileEx(handle_of(file), 0, 1, 0, &byte); /* closing alone may free it late */
    if (file->open) CloseHandle(handle_of(file));
    *file = (tjc_file){0};
}

bool tjc_is_folder(const char *path) {
    wchar_t *wide;
    bool found = !tjc_wide_path(path, &wide) && is_folder(wide);
    free(wide);
    return found;
}

int tjc_file_rename(const char *from, const char *to) {
    wchar_t *old, *new = NULL;
    TJC_TRY(tjc_wide_path(from, &old));
    int status = tjc_wide_path(to, &new);
    if (!status && !MoveFileExW(old, new, MOVEFILE_REPLACE_EXISTING)) status = tjc_windows_failure();
    free(old), free(new);
    return status;
}

int tjc_folder_make(const char *path) {
    wchar_t *wide;
    TJC_TRY(tjc_wide_path(path, &wide));
    int status = CreateDirectoryW(wide, NULL) ? TJC_OK : tjc_windows_failure();
    if (is_folder(wide)) status = TJC_OK;
    free(wide);
    return status;
}

const char *tjc_name_in(const char *path) {
    const char *name = path;
    for (const char *at = path; *at; at++)
        if (*at == '/' || *at == '\\' || *at == ':') name = at + 1;
    return name;
}

int tjc_folder_list(const char *path, int (*visit)(void *context, const char *name), void *context) {
    wchar_t *pattern;
    WIN32_FIND_DATAW entry;
    TJC_TRY(tjc_wide_path(path, &pattern));
    wcscpy(inside(pattern), L"*");
    HANDLE search = FindFirstFileW(pattern, &entry);
    bool more = search != INVALID_HANDLE_VALUE; /* an empty root has not even "." */
    int status = more || GetLastError() == ERROR_FILE_NOT_FOUND ? TJC_OK : tjc_windows_failure();
    while (more && !status) {
        char name[3 * MAX_PATH];
        if (!WideCharToMultiByte(CP_UTF8, 0, entry.cFileName, -1, name, sizeof name, NULL, NULL))
            status = tjc_windows_failure();
        else if (strcmp(name, ".") && strcmp(name, "..")) status = visit(context, name);
        if (!status && !(more = FindNextFileW(search, &entry)) && GetLastError() != ERROR_NO_MORE_FILES)
            status = tjc_windows_failure();
    }
    if (search != INVALID_HANDLE_VALUE) FindClose(search);
    free(pattern);
    return status;
}

#endif
