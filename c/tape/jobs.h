/* Sealing and unsealing as a batch of jobs, one at most for each tile, and all of one kind.
 * A job changes nothing but itself. Its result is taken on the caller's thread, and one that failed can be made again.
 */
#ifndef TJC_JOBS_H
#define TJC_JOBS_H

#include "tape/tracks.h"

/* Begins the first `count` of `t->jobs`, on other threads if there are any. No jobs may be out. */
void tjc_jobs_start(tjc_tracks *t, size_t count);

/* Takes the results that are there, without waiting. */
int tjc_jobs_collect(tjc_tracks *t);

/* Waits for the first `kept` jobs, takes all results, and drops the jobs that were not begun. */
TJC_API int tjc_jobs_finish(tjc_tracks *t, size_t kept);

/* How many jobs can be at work together. */
size_t tjc_jobs_at_once(const tjc_tracks *t);

/* The threads that no job keeps busy, with the caller's. */
int tjc_idle_threads(const tjc_tracks *t);

static inline bool tjc_jobs_are_unsealing(const tjc_tracks *t) { return t->batch.count && t->jobs->stop; }

#endif
