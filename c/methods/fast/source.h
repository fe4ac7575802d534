/* The caller's numbers as the rows of a brick, and the check of what those decode to. */
#ifndef TJC_FAST_SOURCE_H
#define TJC_FAST_SOURCE_H

#include "block/check.h"
#include "methods/fast/holes.h"

typedef struct {
    tjc_draft *draft;
    tjc_row *rows;          /* (spans, steps): (number - offset) / unit, with the holes filled */
    tjc_row *sketch;        /* of each step, in widths */
    double *spare;          /* one step of a brick */
    tjc_absences *absences; /* of each number, if the block has holes */
    tjc_extremes seen;
    float largest; /* magnitude in the rows, in widths */
    bool screened; /* a number that `misses` does not list is within its bound and no marker */
} tjc_source;

/* For bricks of up to so many spans and steps. */
size_t tjc_source_room(const tjc_block *block, size_t spans, size_t steps);
tjc_source tjc_source_in(void *room, tjc_draft *draft, size_t spans, size_t steps);

/* Chooses the brick's offset, and fills the rows and the sketch. */
void tjc_load_brick(tjc_source *source, tjc_sweep *sweep);

/* Of all numbers loaded so far. */
void tjc_range_loaded(const tjc_source *source, double *low, double *high);

/* Whether fewer than `most` numbers of the brick are outside the bound if all decode to the offset. */
bool tjc_brick_is_sparse(const tjc_source *source, const tjc_sweep *sweep, size_t most);

/* Decodes the brick, and lists the corrections that bring it within the bound. What they cannot, fails the check. */
void tjc_correct_brick(tjc_source *source, tjc_sweep *sweep, tjc_buffer *corrections);

#endif
