/* A brick is a box within a frame's tile, over some of its steps: small enough to stay in the cache. */
#ifndef TJC_FAST_BRICK_H
#define TJC_FAST_BRICK_H

#include "block/shape.h"

#define TJC_BRICK_NUMBERS 16384 /* the most in a step of a brick */
#define TJC_BRICK_STEPS 256
#define TJC_BRICK_MODES 64
#define TJC_SPAN 256 /* consecutive numbers of a brick, or coefficients, that are handled together */

static inline size_t tjc_spans(size_t numbers) { return (numbers + TJC_SPAN - 1) / TJC_SPAN; }

/* A tile as four axes in the order of memory, and the sides of its bricks. */
typedef struct {
    size_t size[4], side[4];
} tjc_bricks;

tjc_bricks tjc_bricks_of(const tjc_header *header); /* the sides are those of the tile */
void tjc_choose_sides(tjc_bricks *bricks);
size_t tjc_brick_count(const tjc_bricks *bricks);

/* Numbers of one span that follow one another in the tile too. */
typedef struct {
    size_t first;       /* in a step of the tile */
    uint32_t at, count; /* in the span */
} tjc_stretch;

/* Where a brick lies. */
typedef struct {
    size_t size[4], numbers;
    size_t first[TJC_BRICK_NUMBERS / TJC_SPAN + 1]; /* span s has the stretches first[s] .. first[s + 1] */
    tjc_stretch *stretches;                         /* room for tjc_most_stretches */
} tjc_brick;

size_t tjc_most_stretches(const tjc_bricks *bricks);
void tjc_locate_brick(const tjc_bricks *bricks, size_t index, tjc_brick *brick);

#endif
