#include "core/windows/names.h"

#ifdef _WIN32

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <wchar.h>

static int errno_of(DWORD error) {
    switch (error) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_INVALID_DRIVE:
    case ERROR_BAD_NETPATH:
    case ERROR_BAD_NET_NAME: return ENOENT;
    case ERROR_ACCESS_DENIED:
    case ERROR_SHARING_VIOLATION:
    case ERROR_LOCK_VIOLATION: return EACCES;
    case ERROR_FILE_EXISTS:
    case ERROR_ALREADY_EXISTS: return EEXIST;
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
    case 1295 /* a quota, which older headers do not name */: return ENOSPC;
    case ERROR_NOT_ENOUGH_MEMORY:
    case ERROR_OUTOFMEMORY: return ENOMEM;
    case ERROR_BROKEN_PIPE:
    case ERROR_NO_DATA: return EPIPE;
    case ERROR_INVALID_NAME:
    case ERROR_BAD_PATHNAME:
    case ERROR_INVALID_PARAMETER: return EINVAL;
    case ERROR_WRITE_PROTECT: return EROFS;
    case ERROR_DIRECTORY: return ENOTDIR;
    case ERROR_FILE_TOO_LARGE: return EFBIG;
    case ERROR_FILENAME_EXCED_RANGE: return ENAMETOOLONG;
    case ERROR_TOO_MANY_OPEN_FILES: return EMFILE;
    default: return EIO;
    }
}

int tjc_windows_failure(void) { return errno = errno_of(GetLastError()), TJC_ERROR_SYSTEM; }

static wchar_t *with_room(size_t length) { return malloc((length + 2 * TJC_NAME_ROOM) * sizeof(wchar_t)); }

/* Beyond MAX_PATH, C:\a must be written \\?\C:\a, and \\server\a must be \\?\UNC\server\a. */
static void lift_limit(wchar_t *path) {
    bool remote = path[0] == L'\\';
    if (wcslen(path) + TJC_NAME_ROOM < MAX_PATH || (remote && (path[2] == L'?' || path[2] == L'.'))) return;
    const wchar_t *prefix = remote ? L"\\\\?\\UNC" : L"\\\\?\\";
    wmemmove(path + wcslen(prefix), path + remote, wcslen(path + remote) + 1);
    wmemcpy(path, prefix, wcslen(prefix));
}

static int make_absolute(const wchar_t *path, wchar_t **out) {
    for (DWORD room = MAX_PATH, length;; room = length) {
        if (!(*out = with_room(room))) return TJC_ERROR_MEMORY;
        length = GetFullPathNameW(path, room, *out, NULL);
        if (length && length < room) return lift_limit(*out), TJC_OK;
        int status = length ? TJC_OK : tjc_windows_failure();
        free(*out), *out = NULL;
        TJC_TRY(status);
    }
}

int tjc_wide_path(const char *path, wchar_t **out) {
    *out = NULL;
    if (!*path) return errno = ENOENT, TJC_ERROR_SYSTEM;
    UINT page = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, NULL, 0) ? CP_UTF8 : CP_ACP;
    int length = MultiByteToWideChar(page, 0, path, -1, NULL, 0);
    wchar_t *given = with_room((size_t)length);
    if (!given) return TJC_ERROR_MEMORY;
    int status =
        MultiByteToWideChar(page, 0, path, -1, given, length) ? make_absolute(given, out) : tjc_windows_failure();
    free(given);
    return status;
}

wchar_t *tjc_wide_path_of(HANDLE handle) {
    DWORD room = GetFinalPathNameByHandleW(handle, NULL, 0, 0) + 1, length = 0;
    wchar_t *path = with_room(room);
    if (path) length = GetFinalPathNameByHandleW(handle, path, room, 0);
    return length && length < room ? path : (free(path), NULL);
}

void tjc_fresh_name(wchar_t *out) {
    LARGE_INTEGER now;
    QueryPerformanceCounter(&now);
    uint64_t number = (uint64_t)now.QuadPart ^ (uint64_t)GetCurrentThreadId() << 44;
    wcscpy(out, L".tjc0123456789abcdef");
    for (int k = 0; k < 16; k++) out[4 + k] = L"0123456789abcdef"[number >> 4 * k & 15];
}

#endif
