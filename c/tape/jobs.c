#include "tape/jobs.h"

#include <errno.h>

#include "core/simd.h"
#include "tape/unseal.h"

enum { BRICK_BYTES = 8 << 20 }; /* what `fast` takes for a brick of high rank */

static int seal_tile(const tjc_tracks *t, tjc_packing *p, tjc_track_job *job) {
    const tjc_pieces *closed = &t->tracks[job->tile].closed;
    for (int64_t start = closed->first, stop; start < closed->stop; start = stop) {
        size_t before = job->bytes.size, packed = 0;
        TJC_TRY(tjc_seal(&t->sealer, p, job->tile, closed, start, &stop, &job->bytes));
        for (int64_t step = start; step < stop; step++) packed += tjc_piece_at(closed, step)->size;
        tjc_sealed block = {start,
                            (uint32_t)(stop - start),
                            (uint32_t)(packed / (size_t)(stop - start)),
                            {.offset = (uint32_t)before, .size = (uint32_t)(job->bytes.size - before)}};
        tjc_put_bytes(&job->blocks, &block, sizeof block);
        if (block.piece_bytes == sizeof(tjc_piece)) continue; /* at rest */
        size_t numbers = block.steps * p->numbers.count;
        size_t fixed = t->sealer.fast ? TJC_MIN(BRICK_BYTES, 12 * numbers) : 0;
        job->workspace = TJC_MAX(job->workspace, p->memory + fixed + numbers * (t->plan.appetite + 4));
    }
    return tjc_buffer_status(&job->blocks);
}

static int unseal_tile(const tjc_tracks *t, tjc_packing *p, tjc_track_job *job) {
    tjc_buffer scratch = {0};
    tjc_cursor bytes;
    int status = tjc_shelf_get(&t->shelf, job->block.place, &scratch, &bytes);
    if (!status) status = tjc_unseal(p, bytes, job->block.start, job->first, job->stop, &job->pieces);
    tjc_buffer_free(&scratch);
    return status;
}

static int run_job(void *context, size_t index) {
    const tjc_tracks *t = context;
    tjc_track_job *job = t->jobs + index;
    tjc_packing p;
    if (!(job->status = tjc_packing_start(&p, &t->packed->layout))) {
        tjc_packing_turn_to(&p, job->tile);
        job->status = job->stop ? unseal_tile(t, &p, job) : seal_tile(t, &p, job);
        job->cause = errno;
        tjc_packing_end(&p);
    }
    atomic_store(&job->done, true);
    return TJC_OK;
}

size_t tjc_jobs_at_once(const tjc_tracks *t) { return (size_t)TJC_MIN(t->threads, t->plan.at_once); }
static int helpers(const tjc_tracks *t) { return TJC_MIN(t->threads - 1, t->plan.at_once); }

int tjc_idle_threads(const tjc_tracks *t) {
    int open = 0;
    for (size_t k = 0; k < t->batch.count; k++) open += !atomic_load(&t->jobs[k].done);
    return t->threads - TJC_MIN(open, helpers(t));
}

void tjc_jobs_start(tjc_tracks *t, size_t count) {
    t->batch = (tjc_batch){.job = run_job, .context = t, .count = count};
    t->workers = TJC_MAX(t->workers, TJC_MIN(count, tjc_jobs_at_once(t)));
    tjc_batch_start(&t->batch, helpers(t));
}

static int take_sealed(tjc_tracks *t, tjc_track_job *job) {
    tjc_pieces *closed = &t->tracks[job->tile].closed;
    const tjc_sealed *blocks = (const tjc_sealed *)job->blocks.data;
    for (size_t k = 0; k < job->blocks.size / sizeof *blocks; k++) {
        TJC_TRY(tjc_tracks_shelve(t, job->tile, blocks[k], job->bytes.data + blocks[k].place.offset));
        tjc_pieces_keep(closed, blocks[k].start + blocks[k].steps, closed->stop);
    }
    return TJC_OK;
}

/* The new pieces replace those of the same block, or else those read longer ago. */
static void take_unsealed(tjc_track *track, tjc_track_job *job) {
    int64_t origin = track->unsealed[0].origin - job->block.start;
    tjc_pieces *slot = track->unsealed + !(track->unsealed[0].stop && origin >= 0 && origin < job->block.steps);
    tjc_pieces_free(slot);
    *slot = job->pieces, job->pieces = (tjc_pieces){0};
}

static int take_results(tjc_tracks *t, bool *all) {
    int status = TJC_OK, cause = 0;
    tjc_tracks_resident(t);
    *all = true;
    for (tjc_track_job *job = t->jobs; job < t->jobs + t->batch.count; job++) {
        if (!job->taken && !atomic_load(&job->done)) *all = false;
        else if (!job->taken) {
            if (!job->status && job->stop) take_unsealed(t->tracks + job->tile, job);
            else if (!job->status) job->status = take_sealed(t, job), job->cause = errno;
            if (job->status) status = job->status, cause = job->cause;
            t->workspace = TJC_MAX(t->workspace, job->workspace), job->taken = true;
            tjc_pieces_free(&job->pieces), tjc_buffer_free(&job->blocks), tjc_buffer_free(&job->bytes);
        }
    }
    if (status) errno = t->cause = cause;
    return status;
}

int tjc_jobs_collect(tjc_tracks *t) {
    bool all;
    if (!t->batch.count) return TJC_OK;
    TJC_TRY(take_results(t, &all));
    return all ? tjc_jobs_finish(t, 0) : TJC_OK;
}

int tjc_jobs_finish(tjc_tracks *t, size_t kept) {
    bool all;
    if (!t->batch.count) return TJC_OK;
    tjc_batch_stop(&t->batch, kept, helpers(t) < t->plan.at_once);
    int status = take_results(t, &all);
    t->batch.count = 0;
    return status;
}
