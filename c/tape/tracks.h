/* The steps of one field of a tape, for C and for Python. All calls need the default floating-point mode.
 *
 * A step is packed as it comes, tile by tile. A tile whose pieces are many, or the largest when memory is short, is
 * closed, and then sealed by the codec. So tiles drift apart in time, and on average hold half a block. To be read,
 * a block is unsealed into pieces again. Only the tile at work is ever raw.
 *
 * Sealing and unsealing are jobs, which other threads do between the calls. No value depends on when they end. */
#ifndef TJC_TRACKS_H
#define TJC_TRACKS_H

#include "core/threads.h"
#include "tape/packed.h"
#include "tape/plan.h"
#include "tape/shelf.h"

typedef struct {
    int64_t start;
    uint32_t steps, piece_bytes; /* those that no truncation took, and the mean size of a piece before sealing */
    tjc_place place;
} tjc_sealed;

/* One tile through time. Its steps are sealed, then closed, then waiting in `packed`. */
typedef struct {
    tjc_buffer sealed;
    tjc_pieces closed, unsealed[2]; /* the one read last comes first */
} tjc_track;

typedef struct {
    size_t tile;
    tjc_sealed block;    /* to unseal, */
    int64_t first, stop; /* from step `first` to `stop`. If there are none, the job is to seal */
    tjc_pieces pieces;
    tjc_buffer blocks, bytes; /* a tjc_sealed for each new block, and their bytes */
    size_t workspace;
    int status, cause; /* errno */
    atomic_bool done;
    bool taken;
} tjc_track_job;

typedef struct {
    tjc_packed *packed;
    tjc_track *tracks;
    tjc_sealer sealer;
    tjc_plan plan;
    tjc_shelf shelf;
    int threads;
    tjc_batch batch; /* its count is 0 unless jobs are out */
    tjc_track_job *jobs;
    size_t blocks, step_bytes, workspace, workers, peak;
    int64_t unread;           /* steps appended since the last read */
    int64_t last, move, turn; /* the step read last, the way to it, and where the direction was last settled */
    int direction, cause;     /* errno of the last job that failed */
} tjc_tracks;

static inline size_t tjc_sealed_count(const tjc_track *track) { return track->sealed.size / sizeof(tjc_sealed); }
static inline tjc_sealed *tjc_sealed_at(const tjc_track *track, size_t index) {
    return (tjc_sealed *)(void *)track->sealed.data + index;
}

/* Puts a block on the shelf, as the next of its track. */
int tjc_tracks_shelve(tjc_tracks *t, size_t tile, tjc_sealed block, const void *bytes);

/* The memory of the pieces that are closed, and of those that are unsealed. */
size_t tjc_closed_bytes(const tjc_tracks *t);
size_t tjc_unsealed_bytes(const tjc_tracks *t);

/* The memory held now, with the workspace. It also raises the peak. */
size_t tjc_tracks_resident(tjc_tracks *t);

TJC_API size_t tjc_tracks_peak(tjc_tracks *t);
TJC_API int tjc_tracks_cause(const tjc_tracks *t);

#endif
