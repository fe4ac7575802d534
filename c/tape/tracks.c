#include "tape/tracks.h"

#include "core/simd.h"

int tjc_tracks_shelve(tjc_tracks *t, size_t tile, tjc_sealed block, const void *bytes) {
    tjc_buffer *sealed = &t->tracks[tile].sealed;
    sealed->failed = false;
    if (!tjc_buffer_reserve(sealed, sizeof block)) return TJC_ERROR_MEMORY;
    TJC_TRY(tjc_shelf_put(&t->shelf, bytes, block.place.size, &block.place));
    tjc_put_bytes(sealed, &block, sizeof block);
    t->blocks++;
    return TJC_OK;
}

size_t tjc_closed_bytes(const tjc_tracks *t) {
    size_t bytes = 0;
    for (size_t tile = 0; tile < t->packed->count; tile++) bytes += t->tracks[tile].closed.bytes.size;
    return bytes;
}

size_t tjc_unsealed_bytes(const tjc_tracks *t) {
    size_t bytes = 0;
    for (size_t tile = 0; tile < t->packed->count; tile++)
        for (int k = 0; k < 2; k++) bytes += tjc_region_resident(&t->tracks[tile].unsealed[k].bytes);
    return bytes;
}

size_t tjc_tracks_resident(tjc_tracks *t) {
    size_t bytes = tjc_packed_bytes(t->packed) + tjc_closed_bytes(t) + tjc_unsealed_bytes(t) + t->shelf.resident;
    for (size_t k = 0; k < t->batch.count; k++) {
        const tjc_track_job *job = t->jobs + k;
        if (!job->taken && atomic_load(&job->done)) bytes += job->pieces.bytes.size + job->bytes.size;
    }
    /* The allocator keeps a thread's workspace between its jobs. */
    bytes += t->blocks * sizeof(tjc_sealed) + t->workers * t->workspace;
    bytes += (size_t)t->packed->started * t->packed->packings->memory;
    t->peak = TJC_MAX(t->peak, bytes);
    return bytes;
}

size_t tjc_tracks_peak(tjc_tracks *t) { return tjc_tracks_resident(t), t->peak; }
int tjc_tracks_cause(const tjc_tracks *t) { return t->cause; }
