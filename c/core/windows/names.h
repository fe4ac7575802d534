/* Windows' words for ours: paths in UTF-16, and its own error numbers. */
#ifndef TJC_WINDOWS_NAMES_H
#define TJC_WINDOWS_NAMES_H

#ifdef _WIN32

#ifndef _WIN32_WINNT
#define _WIN32_WINNT 0x0601 /* older compilers assume Windows XP */
#endif
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include "core/status.h"

enum { TJC_NAME_ROOM = 64 }; /* characters that can be added to a path from here */

/* Sets errno from the last error of Windows, and returns TJC_ERROR_SYSTEM. */
int tjc_windows_failure(void);

/* An absolute path of any length, to be freed. Text that is not UTF-8 is in the system's code page, as argv is. */
int tjc_wide_path(const char *path, wchar_t **out);

/* The path of an open file, with links resolved, to be freed; or NULL. */
wchar_t *tjc_wide_path_of(HANDLE handle);

/* Writes a name that is most likely new, and shorter than TJC_NAME_ROOM. */
void tjc_fresh_name(wchar_t *out);

#endif

#endif
