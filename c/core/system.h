/* Threads and memory, alike on every system. The folders posix/ and windows/ each implement this. */
#ifndef TJC_SYSTEM_H
#define TJC_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Tells a forked child from its parent, whose threads it lacks and whose files it shares. */
int64_t tjc_process(void);

enum { TJC_STACK_BYTES = 8 << 20 }; /* some systems give a thread only 128 kB */

/* Starts as {run, argument}, and must not move until it is joined. The program's signals do not reach it. */
typedef struct {
    void (*run)(void *argument);
    void *argument;
    uintptr_t handle;
} tjc_thread;

bool tjc_thread_start(tjc_thread *thread);
void tjc_thread_join(tjc_thread *thread);

/* `size` bytes at a multiple of 64, or NULL. Only tjc_aligned_free may free them. */
void *tjc_aligned(size_t size);
void tjc_aligned_free(void *memory);

/* Asks for huge pages where the system has them, and returns `memory`, which may be NULL.
 * Touching a large array one small page at a time would cost more than `delta` takes to fill it. */
void *tjc_on_huge_pages(void *memory, size_t size);

size_t tjc_page_size(void);

/* Whole small pages of zeros, or NULL. They are resident only once they are touched. */
uint8_t *tjc_pages_map(size_t size);

/* Gives back the pages from `begin` to `end`, at either end of those that are left. */
bool tjc_pages_drop(uint8_t *pages, size_t begin, size_t end);

/* Gives back all that is left, which is from `begin` to `end`. */
void tjc_pages_unmap(uint8_t *pages, size_t begin, size_t end);

#endif
