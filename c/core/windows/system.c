#include "core/system.h"

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <malloc.h>
#include <process.h>
#include <windows.h>

int64_t tjc_process(void) { return GetCurrentProcessId(); }

static unsigned __stdcall run(void *argument) {
    tjc_thread *thread = argument;
    thread->run(thread->argument);
    return 0;
}

bool tjc_thread_start(tjc_thread *thread) {
    thread->handle = _beginthreadex(NULL, TJC_STACK_BYTES, run, thread, STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    return thread->handle != 0;
}

void tjc_thread_join(tjc_thread *thread) {
    WaitForSingleObject((HANDLE)thread->handle, INFINITE);
    CloseHandle((HANDLE)thread->handle);
}

void *tjc_aligned(size_t size) { return _aligned_malloc(size ? size : 1, 64); }
void tjc_aligned_free(void *memory) { _aligned_free(memory); }

/* Windows grants large pages only to accounts with a special privilege. */
void *tjc_on_huge_pages(void *memory, size_t size) { return (void)size, memory; }

size_t tjc_page_size(void) { return 4096; } /* on every processor that Windows runs on */

uint8_t *tjc_pages_map(size_t size) { return VirtualAlloc(NULL, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE); }

/* The addresses stay reserved until all go at once. */
bool tjc_pages_drop(uint8_t *pages, size_t begin, size_t end) {
    return begin == end || VirtualFree(pages + begin, end - begin, MEM_DECOMMIT);
}

void tjc_pages_unmap(uint8_t *pages, size_t begin, size_t end) {
    (void)begin, (void)end;
    VirtualFree(pages, 0, MEM_RELEASE);
}

#endif
