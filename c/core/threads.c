#define _POSIX_C_SOURCE 200809L
#include "core/threads.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/float_mode.h"

enum { STACK_BYTES = 8 << 20 }; /* some systems give a thread only 128 kB */

struct tjc_helpers {
    pid_t process;
    int count;
    pthread_t threads[];
};

static void *work(void *argument) {
    tjc_batch *batch = argument;
    for (size_t index; (index = atomic_fetch_add(&batch->next, 1)) + atomic_load(&batch->dropped) < batch->count;) {
        int status = TJC_IN_DEFAULT_FLOAT_MODE(batch->job(batch->context, index));
        if (status) atomic_store(&batch->status, status);
    }
    return NULL;
}

void tjc_batch_start(tjc_batch *batch, int helpers) {
    pthread_attr_t attributes;
    if ((size_t)helpers > batch->count) helpers = (int)batch->count;
    if (helpers < 1 || pthread_attr_init(&attributes)) return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    struct tjc_helpers *h = batch->helpers = malloc(sizeof *h + (size_t)helpers * sizeof *h->threads);
    sigset_t all, callers; /* the program's signals stay with its own threads */
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &callers);
    if (h) h->process = getpid(), h->count = 0;
    while (h && h->count < helpers && !pthread_create(h->threads + h->count, &attributes, work, batch)) h->count++;
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    pthread_attr_destroy(&attributes);
}

int tjc_batch_stop(tjc_batch *batch, size_t kept, bool help) {
    struct tjc_helpers *h = batch->helpers;
    int count = h && h->process == getpid() ? h->count : 0;
    atomic_store(&batch->dropped, kept < batch->count ? batch->count - kept : 0);
    if (help || !count) work(batch);
    while (count) pthread_join(h->threads[--count], NULL);
    free(h);
    batch->helpers = NULL;
    return atomic_load(&batch->status);
}

int tjc_for_each(int threads, size_t count, tjc_job *job, void *context) {
    tjc_batch batch = {.job = job, .context = context, .count = count};
    if (count) tjc_batch_start(&batch, ((size_t)threads < count ? threads : (int)count) - 1);
    return tjc_batch_stop(&batch, count, true);
}
