#include "core/threads.h"

#include <stdlib.h>

#include "core/float_mode.h"
#include "core/system.h"

struct tjc_helpers {
    int64_t process;
    int count;
    tjc_thread threads[];
};

static void work(void *argument) {
    tjc_batch *batch = argument;
    for (size_t index; (index = atomic_fetch_add(&batch->next, 1)) + atomic_load(&batch->dropped) < batch->count;) {
        int status = TJC_IN_DEFAULT_FLOAT_MODE(batch->job(batch->context, index));
        if (status) atomic_store(&batch->status, status);
    }
}

void tjc_batch_start(tjc_batch *batch, int helpers) {
    if ((size_t)helpers > batch->count) helpers = (int)batch->count;
    if (helpers < 1) return;
    struct tjc_helpers *h = batch->helpers = malloc(sizeof *h + (size_t)helpers * sizeof *h->threads);
    if (!h) return;
    for (h->process = tjc_process(), h->count = 0; h->count < helpers; h->count++) {
        h->threads[h->count] = (tjc_thread){.run = work, .argument = batch};
        if (!tjc_thread_start(h->threads + h->count)) break;
    }
}

int tjc_batch_stop(tjc_batch *batch, size_t kept, bool help) {
    struct tjc_helpers *h = batch->helpers;
    int count = h && h->process == tjc_process() ? h->count : 0;
    atomic_store(&batch->dropped, kept < batch->count ? batch->count - kept : 0);
    if (help || !count) work(batch);
    while (count) tjc_thread_join(h->threads + --count);
    free(h);
    batch->helpers = NULL;
    return atomic_load(&batch->status);
}

int tjc_for_each(int threads, size_t count, tjc_job *job, void *context) {
    tjc_batch batch = {.job = job, .context = context, .count = count};
    if (count) tjc_batch_start(&batch, ((size_t)threads < count ? threads : (int)count) - 1);
    return tjc_batch_stop(&batch, count, true);
}
