#include "tape/read.h"

#include <stdlib.h>

#include "core/numbers.h"
#include "tape/jobs.h"
#include "tape/write.h"

/* A multistep scheme reads a few steps around the current one, so this near still counts as a sweep. */
enum { NEAR = 2, LONGEST_STRIDE = 16, LONG_RECORDING = 16 };

static const tjc_sealed *find_block(const tjc_track *track, int64_t step) {
    size_t low = 0, high = tjc_sealed_count(track);
    while (low < high) {
        size_t middle = (low + high) / 2;
        const tjc_sealed *block = tjc_sealed_at(track, middle);
        if (step < block->start) high = middle;
        else if (step >= block->start + block->steps) low = middle + 1;
        else return block;
    }
    return NULL;
}

static const tjc_piece *find_piece(tjc_tracks *t, size_t tile, int64_t step) {
    tjc_pieces *unsealed = t->tracks[tile].unsealed, *waiting = &t->packed->tiles[tile].pieces;
    if (tjc_pieces_have(waiting, step)) return tjc_piece_at(waiting, step);
    if (tjc_pieces_have(&t->tracks[tile].closed, step)) return tjc_piece_at(&t->tracks[tile].closed, step);
    if (tjc_pieces_have(unsealed + 1, step)) {
        tjc_pieces other = unsealed[0];
        unsealed[0] = unsealed[1], unsealed[1] = other;
    }
    return tjc_pieces_have(unsealed, step) ? tjc_piece_at(unsealed, step) : NULL;
}

/* Whether the reads so far look like a sweep. Its direction changes only after more than a few steps back. */
static bool follow(tjc_tracks *t, int64_t step) {
    int64_t move = step - t->last;
    bool begins = !t->direction || (llabs(move) > NEAR + 1 && (!step || step == t->packed->steps - 1));
    bool sweeping = begins || llabs(move) <= NEAR + 1 || (llabs(move) <= LONGEST_STRIDE && (move < 0) == (t->move < 0));
    if (begins) t->direction = 2 * step >= t->packed->steps ? -1 : 1, t->turn = step;
    else if (llabs(step - t->turn) > NEAR) t->direction = step < t->turn ? -1 : 1, t->turn = step;
    t->last = step, t->move = move ? move : t->move;
    return sweeping;
}

/* Frees pieces until at most `limit` bytes are left: first those behind the sweep, then up to `nearest` the farthest.
 */
static void free_down_to(tjc_tracks *t, size_t limit, int64_t nearest) {
    for (int64_t ahead = 2 * TJC_MAX_SEALED_STEPS; ahead >= nearest && tjc_unsealed_bytes(t) > limit;
         ahead -= 1 + ahead / 16) {
        int64_t behind = TJC_MIN(NEAR, ahead / 2);
        int64_t first = t->last - (t->direction < 0 ? ahead : behind),
                last = t->last + (t->direction < 0 ? behind : ahead);
        for (size_t tile = 0; tile < t->packed->count; tile++)
            for (int k = 0; k < 2; k++) tjc_pieces_keep(t->tracks[tile].unsealed + k, first, last + 1);
    }
}

/* The steps of a block that a sweep will need. A read out of the blue gets one step, and all at its next visit. */
static tjc_track_job job_for(const tjc_tracks *t, size_t tile, int64_t step, bool sweeping) {
    const tjc_track *track = t->tracks + tile;
    const tjc_sealed *block = find_block(track, step);
    int64_t first = block->start, stop = first + block->steps;
    bool visited = false;
    for (int k = 0; k < 2; k++) visited |= track->unsealed[k].stop > first && track->unsealed[k].first < stop;
    if (sweeping && t->direction < 0) stop = TJC_MIN(stop, step + NEAR + 1);
    else if (sweeping) first = TJC_MAX(first, step - NEAR);
    else if (!visited) first = step, stop = step + 1;
    return (tjc_track_job){.tile = tile, .block = *block, .first = first, .stop = stop};
}

static int unseal_missing(tjc_tracks *t, int64_t step, bool sweeping) {
    for (size_t from = 0;;) {
        while (from < t->packed->count && find_piece(t, from, step)) from++;
        if (from == t->packed->count) return TJC_OK;
        if (t->batch.count) {
            tjc_jobs_finish(t, 0); /* a block that failed fails again when it is needed */
            from = 0;
            continue;
        }
        size_t count = 0, most = tjc_jobs_at_once(t) * (t->threads > 1 ? 4 : 1), expected = 0;
        for (size_t tile = from; tile < t->packed->count && count < most && expected < t->plan.packed / 8; tile++) {
            if (find_piece(t, tile, step)) continue;
            tjc_track_job *job = t->jobs + count++;
            *job = job_for(t, tile, step, sweeping);
            expected += job->block.piece_bytes * (size_t)(job->stop - job->first);
        }
        if (sweeping)
            for (size_t k = 0; k < count; k++) /* only its nearest steps can still be wanted */
                tjc_pieces_keep(t->tracks[t->jobs[k].tile].unsealed, step - NEAR - 1, step + NEAR + 2);
        free_down_to(t, t->plan.packed - TJC_MIN(expected, t->plan.packed / 4), 0);
        tjc_jobs_start(t, count);
        TJC_TRY(tjc_jobs_finish(t, count));
    }
}

static int latest_first(const void *a, const void *b) {
    int64_t x = ((const tjc_track_job *)a)->stop, y = ((const tjc_track_job *)b)->stop;
    return (x < y) - (x > y);
}

static int earliest_first(const void *a, const void *b) {
    int64_t x = ((const tjc_track_job *)a)->first, y = ((const tjc_track_job *)b)->first;
    return (x > y) - (x < y);
}

/* Begins the blocks that the sweep reaches next, as far as they fit. */
static void read_ahead(tjc_tracks *t, int64_t step) {
    size_t count = 0, taken = 0;
    for (size_t tile = 0; tile < t->packed->count; tile++) {
        const tjc_track *track = t->tracks + tile;
        const tjc_pieces *now = track->unsealed, *other = now + 1, *waiting = &t->packed->tiles[tile].pieces;
        if (tjc_pieces_have(waiting, step)) now = waiting;
        int64_t next = t->direction < 0 ? now->first - 1 : now->stop;
        const tjc_sealed *block = find_block(track, next);
        bool wanted = other->stop && other->first <= step + NEAR && step - NEAR < other->stop;
        if (!block || block == find_block(track, step) || wanted || tjc_pieces_have(other, next) ||
            tjc_pieces_have(track->unsealed, next) || llabs(next - step) > TJC_MAX(block->steps * 3 / 4, 1))
            continue;
        t->jobs[count++] = job_for(t, tile, next, true);
    }
    if (!count) return;
    qsort(t->jobs, count, sizeof *t->jobs, t->direction < 0 ? latest_first : earliest_first);
    free_down_to(t, 0, 2 * TJC_MAX_SEALED_STEPS);
    for (size_t bytes = tjc_unsealed_bytes(t); taken < count; taken++) {
        const tjc_track_job *job = t->jobs + taken;
        bytes += job->block.piece_bytes * (size_t)(job->stop - job->first) * 9 / 8;
        if (bytes > t->plan.packed / 16 * 15) break;
    }
    if (taken) tjc_jobs_start(t, taken);
}

typedef struct {
    tjc_tracks *tracks;
    int64_t step;
    tjc_dtype type;
    void *out;
    const ptrdiff_t *strides;
} reading;

static int read_tile(void *context, tjc_packing *p, size_t tile) {
    const reading *r = context;
    tjc_dtype stored = (tjc_dtype)p->layout->dtype;
    tjc_unpack_values(p, find_piece(r->tracks, tile, r->step), p->dense);
    /* The indices and the spare integers lie together, and have room for doubles. */
    if (r->type != stored) tjc_convert(stored, p->dense, p->tile.values, r->type, p->indices);
    void *values = r->type == stored ? p->dense : (void *)p->indices;
    tjc_scatter_tile(&p->tile, tjc_dtype_size(r->type), r->out, r->strides, values);
    return TJC_OK;
}

int tjc_tracks_read(tjc_tracks *t, int64_t step, int type, void *out, const ptrdiff_t *strides) {
    /* When recording is over, the memory of the waiting steps is needed. Later, sealing would change what was read. */
    bool over = t->unread >= LONG_RECORDING && (t->blocks || tjc_closed_bytes(t));
    int status = tjc_tracks_seal(t, over && tjc_packed_bytes(t->packed) > t->plan.packed / 4);
    if (status && status != TJC_ERROR_SYSTEM) return status; /* what cannot spill is still there to be read */
    if (t->unread >= LONG_RECORDING) t->direction = 0;
    bool alone = !t->unread, sweeping = follow(t, step);
    t->unread = 0;
    tjc_jobs_collect(t);
    TJC_TRY(unseal_missing(t, step, sweeping));
    if (t->threads > 1 && sweeping && alone && !status && !t->batch.count) read_ahead(t, step);
    t->packed->threads = tjc_idle_threads(t);
    return tjc_packed_each(t->packed, read_tile, &(reading){t, step, (tjc_dtype)type, out, strides});
}
