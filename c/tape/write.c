#include "tape/write.h"

#include <stdlib.h>

#include "core/simd.h"
#include "tape/jobs.h"

/* Blocks grow with the tape, so that a short one holds little. */
enum { SHORTEST_BLOCK = 32, BLOCKS_IN_A_TAPE = 16 };

int tjc_tracks_create(tjc_layout *layout, const tjc_sealer *sealer, size_t memory, double share, const char *directory,
                      int threads, tjc_tracks **out) {
    tjc_tracks *t = *out = calloc(1, sizeof *t);
    if (!t) return TJC_ERROR_MEMORY;
    t->sealer = *sealer, t->plan = tjc_make_plan(layout, sealer, memory, share);
    t->shelf = (tjc_shelf){.budget = t->plan.sealed, .directory = directory};
    t->threads = threads;
    if (!tjc_packed_create(layout, &t->packed) && (t->tracks = calloc(t->packed->count, sizeof *t->tracks)) &&
        (t->jobs = calloc(t->packed->count, sizeof *t->jobs)))
        return TJC_OK;
    tjc_packed_free(t->packed), free(t->tracks), free(t);
    *out = NULL;
    return TJC_ERROR_MEMORY;
}

static size_t start_sealing(tjc_tracks *t) {
    size_t count = 0;
    for (size_t tile = 0; tile < t->packed->count; tile++)
        if (tjc_pieces_count(&t->tracks[tile].closed)) t->jobs[count++] = (tjc_track_job){.tile = tile};
    if (count) tjc_jobs_start(t, count);
    return count;
}

/* Until at most `left` bytes are closed. */
static int seal_down_to(tjc_tracks *t, size_t left) {
    while (tjc_closed_bytes(t) > left) {
        if (!t->batch.count) start_sealing(t);
        TJC_TRY(tjc_jobs_finish(t, tjc_jobs_at_once(t) * (left || t->threads == 1 ? 1 : 4)));
    }
    return TJC_OK;
}

static int close_tile(tjc_tracks *t, size_t tile) {
    tjc_pieces *waiting = &t->packed->tiles[tile].pieces, *closed = &t->tracks[tile].closed;
    if (!tjc_pieces_count(waiting)) return TJC_OK;
    if (tjc_pieces_count(closed)) TJC_TRY(seal_down_to(t, 0));
    *closed = *waiting, *waiting = (tjc_pieces){0};
    return TJC_OK;
}

int tjc_tracks_seal(tjc_tracks *t, bool all) {
    if (!all && !tjc_closed_bytes(t)) return tjc_jobs_are_unsealing(t) ? TJC_OK : tjc_jobs_finish(t, 0);
    if (tjc_jobs_are_unsealing(t)) tjc_jobs_finish(t, 0); /* a block that failed fails again when it is read */
    for (size_t tile = 0; all && tile < t->packed->count; tile++) TJC_TRY(close_tile(t, tile));
    return seal_down_to(t, 0);
}

/* A fifth of the memory for pieces is left to those that are closed, or are unsealed ahead. */
static int close_tiles(tjc_tracks *t) {
    const tjc_packed *packed = t->packed;
    size_t longest = TJC_MIN(t->plan.longest, TJC_MAX(SHORTEST_BLOCK, (size_t)packed->steps / BLOCKS_IN_A_TAPE));
    for (size_t tile = 0; tile < packed->count; tile++)
        if (tjc_pieces_count(&packed->tiles[tile].pieces) >= longest) TJC_TRY(close_tile(t, tile));
    for (size_t bytes = tjc_packed_bytes(packed); bytes && bytes + t->step_bytes > t->plan.packed / 5 * 4;) {
        size_t largest = 0;
        for (size_t tile = 1; tile < packed->count; tile++)
            if (packed->tiles[tile].pieces.bytes.size > packed->tiles[largest].pieces.bytes.size) largest = tile;
        bytes -= packed->tiles[largest].pieces.bytes.size;
        TJC_TRY(close_tile(t, largest));
    }
    return TJC_OK;
}

int tjc_tracks_make_room(tjc_tracks *t) {
    if (tjc_jobs_are_unsealing(t)) tjc_jobs_finish(t, 0);
    TJC_TRY(tjc_jobs_collect(t));
    TJC_TRY(close_tiles(t));
    size_t needed = tjc_packed_bytes(t->packed) + t->step_bytes, unsealed = tjc_unsealed_bytes(t);
    if (unsealed && needed + unsealed > t->plan.packed * 5 / 4) {
        for (size_t tile = 0; tile < t->packed->count; tile++)
            for (int k = 0; k < 2; k++) tjc_pieces_free(t->tracks[tile].unsealed + k);
        unsealed = 0;
    }
    size_t left = t->plan.packed - TJC_MIN(t->plan.packed, needed + unsealed);
    TJC_TRY(seal_down_to(t, t->threads > 1 ? left : 0));
    if (!t->batch.count) start_sealing(t);
    return TJC_OK;
}

int tjc_tracks_append(tjc_tracks *t, const void *values, const ptrdiff_t *strides, double atol) {
    size_t before = tjc_packed_bytes(t->packed);
    t->packed->threads = tjc_idle_threads(t);
    TJC_TRY(tjc_packed_add(t->packed, values, strides, atol));
    t->step_bytes = tjc_packed_bytes(t->packed) - before, t->unread++;
    return TJC_OK;
}

/* Reading ahead goes on, unless it is at steps that are to go. */
static bool jobs_reach(const tjc_tracks *t, int64_t step) {
    for (size_t k = 0; k < t->batch.count; k++)
        if (!t->jobs[k].stop || (!t->jobs[k].taken && t->jobs[k].stop > step)) return true;
    return false;
}

static void truncate_track(tjc_tracks *t, tjc_track *track, int64_t stop) {
    tjc_pieces_keep(&track->closed, 0, stop);
    for (int k = 0; k < 2; k++) tjc_pieces_keep(track->unsealed + k, 0, stop);
    while (tjc_sealed_count(track)) {
        tjc_sealed *last = tjc_sealed_at(track, tjc_sealed_count(track) - 1);
        if (last->start < stop) {
            last->steps = (uint32_t)TJC_MIN(last->steps, stop - last->start);
            return;
        }
        tjc_shelf_drop(&t->shelf, last->place);
        track->sealed.size -= sizeof *last, t->blocks--;
    }
}

/* Whether a closed tile is sealed before it is cut must not depend on time, so all are. If that fails they stay. */
void tjc_tracks_truncate(tjc_tracks *t, int64_t stop) {
    if (jobs_reach(t, stop)) tjc_jobs_finish(t, 0);
    if (stop && tjc_closed_bytes(t)) tjc_tracks_seal(t, false), tjc_jobs_finish(t, 0);
    tjc_tracks_resident(t);
    for (size_t tile = 0; tile < t->packed->count; tile++) truncate_track(t, t->tracks + tile, stop);
    tjc_packed_truncate(t->packed, stop);
}

size_t tjc_tracks_bytes(const tjc_tracks *t) {
    return t->shelf.bytes + t->blocks * sizeof(tjc_sealed) + tjc_closed_bytes(t) + tjc_packed_bytes(t->packed);
}

void tjc_tracks_free(tjc_tracks *t) {
    if (!t) return;
    tjc_tracks_truncate(t, 0);
    tjc_jobs_finish(t, 0);
    for (size_t tile = 0; tile < t->packed->count; tile++) tjc_buffer_free(&t->tracks[tile].sealed);
    tjc_shelf_free(&t->shelf), tjc_packed_free(t->packed);
    free(t->tracks), free(t->jobs), free(t);
}
