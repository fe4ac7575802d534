/* Numbered jobs on several threads. This is the only file that knows the system's threads.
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
    atomic_size_t next;
    atomic_int status;
    struct tjc_helpers *helpers;
} tjc_batch;

/* Starts up to `helpers` threads, which take the jobs in order. If none can start, the caller does them all. */
void tjc_batch_start(tjc_batch *batch, int helpers);

/* Does the next job on the caller's thread. False if all are taken. */
bool tjc_batch_help(tjc_batch *batch);

/* Waits for the jobs that are begun, and drops the others. Returns the status of one that failed.
 * In a forked child there is nobody to wait for: a job that was begun may never have ended. */
int tjc_batch_stop(tjc_batch *batch);

/* All jobs, on `threads` threads with the caller's. */
int tjc_for_each(int threads, size_t count, tjc_job *job, void *context);

#endif
