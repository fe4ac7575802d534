/* Numbered jobs on several threads.
 * They live no longer than their batch, so the library keeps no state, and they compute in the default float mode. */
#ifndef TJC_THREADS_H
#define TJC_THREADS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { TJC_MAX_THREADS = 256 };

typedef int tjc_job(void *context, size_t index);

/* Starts as {job, context, count}, and must not move until it is finished. */
typedef struct {
    tjc_job *job;
    void *context;
    size_t count;
    atomic_size_t next, dropped; /* the last jobs are the ones dropped */
    atomic_int status;
    struct tjc_helpers *helpers;
} tjc_batch;

/* Starts up to `helpers` threads, which take the jobs in order. If none can start, the caller does them all. */
void tjc_batch_start(tjc_batch *batch, int helpers);

/* Waits for the first `kept` jobs and for those that are begun, and drops the others. The caller takes part if it
 * is to `help`, or if nobody else does. Returns the status of a job that failed.
 * In a forked child there is nobody to wait for: a job that was begun may never have ended. */
int tjc_batch_stop(tjc_batch *batch, size_t kept, bool help);

/* All jobs, on `threads` threads with the caller's. */
int tjc_for_each(int threads, size_t count, tjc_job *job, void *context);

#endif
