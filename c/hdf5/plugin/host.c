#define _GNU_SOURCE
#define _DARWIN_C_SOURCE
#include "hdf5/plugin/host.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>

void *tjc_host_symbol(const void *caller, const char *name) {
    HMODULE module;
    DWORD flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    return GetModuleHandleExA(flags, caller, &module) ? (void *)GetProcAddress(module, name) : NULL;
}

/* Each C runtime has a heap of its own. */
void *tjc_host_allocate(const void *caller, size_t size) {
    void *(*allocate)(size_t, bool) = (void *(*)(size_t, bool))tjc_host_symbol(caller, "H5allocate_memory");
    return allocate ? allocate(size, false) : NULL;
}

void tjc_host_free(const void *caller, void *memory) {
    int (*release)(void *) = (int (*)(void *))tjc_host_symbol(caller, "H5free_memory");
    if (release) release(memory);
}

#else
#include <dlfcn.h>

#include "core/system.h"

void *tjc_host_symbol(const void *caller, const char *name) {
    Dl_info info;
    void *library = dladdr(caller, &info) ? dlopen(info.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (!library && !(library = dlopen(NULL, RTLD_LAZY))) return NULL; /* it is a part of the program */
    void *symbol = dlsym(library, name);
    dlclose(library);
    return symbol;
}

void *tjc_host_allocate(const void *caller, size_t size) { return (void)caller, tjc_on_huge_pages(malloc(size), size); }

void tjc_host_free(const void *caller, void *memory) { (void)caller, free(memory); }
#endif

void tjc_host_complain(const void *caller, const char *message) {
    typedef int push_error(int64_t, const char *, const char *, unsigned, int64_t, int64_t, int64_t, const char *, ...);
    push_error *push = (push_error *)tjc_host_symbol(caller, "H5Epush2");
    const int64_t *kind = tjc_host_symbol(caller, "H5E_ERR_CLS_g"), *major = tjc_host_symbol(caller, "H5E_PLINE_g"),
                  *minor = tjc_host_symbol(caller, "H5E_CANTFILTER_g");
    if (push && kind && major && minor && *kind > 0 && *major > 0 && *minor > 0)
        push(0, "trajcodec", "filter", 0, *kind, *major, *minor, "trajcodec: %s", message);
}
