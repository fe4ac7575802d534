#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include "core/system.h"

#ifndef _WIN32

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { HUGE_PAGE = 1 << 21 };

int64_t tjc_process(void) { return getpid(); }

static void *run(void *argument) {
    tjc_thread *thread = argument;
    thread->run(thread->argument);
    return NULL;
}

bool tjc_thread_start(tjc_thread *thread) {
    _Static_assert(sizeof(pthread_t) <= sizeof thread->handle, "tjc_thread has no room for this system's pthread_t");
    pthread_attr_t attributes;
    pthread_t started;
    sigset_t all, callers;
    if (pthread_attr_init(&attributes)) return false;
    pthread_attr_setstacksize(&attributes, TJC_STACK_BYTES);
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &callers);
    int failed = pthread_create(&started, &attributes, run, thread);
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    pthread_attr_destroy(&attributes);
    if (!failed) thread->handle = (uintptr_t)started;
    return !failed;
}

void tjc_thread_join(tjc_thread *thread) { pthread_join((pthread_t)thread->handle, NULL); }

void *tjc_aligned(size_t size) {
    void *memory;
    return posix_memalign(&memory, 64, size ? size : 1) ? NULL : memory;
}

void tjc_aligned_free(void *memory) { free(memory); }

void *tjc_on_huge_pages(void *memory, size_t size) {
    size_t skip = (0 - (uintptr_t)memory) % HUGE_PAGE;
    if (!memory || size < skip + HUGE_PAGE) return memory;
#ifdef MADV_HUGEPAGE
    madvise((char *)memory + skip, size - skip, MADV_HUGEPAGE);
#endif
    return memory;
}

size_t tjc_page_size(void) { return (size_t)sysconf(_SC_PAGESIZE); }

uint8_t *tjc_pages_map(size_t size) {
    uint8_t *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) return NULL;
#ifdef MADV_NOHUGEPAGE
    madvise(pages, size, MADV_NOHUGEPAGE); /* or room that is never used would be resident */
#endif
    return pages;
}

bool tjc_pages_drop(uint8_t *pages, size_t begin, size_t end) { return !munmap(pages + begin, end - begin); }
void tjc_pages_unmap(uint8_t *pages, size_t begin, size_t end) { munmap(pages + begin, end - begin); }

#endif
