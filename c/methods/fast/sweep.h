/* What the encoder and the decoder of the fast method share: their memory, and the way from indices to steps. */
#ifndef TJC_FAST_SWEEP_H
#define TJC_FAST_SWEEP_H

#include "block/quanta.h"
#include "methods/fast/loops.h"

#define TJC_SWEEP_ARRAYS 11
#define TJC_CODE_SPREAD (40 * 64) /* the most that a step's code may differ from the frame's */
#define TJC_SINGLE_OCTAVES 100    /* of the unit, either way, in a frame of singles */

enum { TJC_BRICK_SMOOTH_BASIS = 16, TJC_BRICK_OFFSET = 32, TJC_BRICK_LOOSE = 64 }; /* above the four axes */

typedef struct {
    const tjc_loops *loops;
    tjc_bricks bricks;
    tjc_quanta quanta;
    tjc_scale scale;
    bool single;

    /* The brick at hand. */
    tjc_brick brick;
    size_t start, steps, rank;
    unsigned flags, quantum;          /* of the indices, in 16ths of a width */
    uint32_t looseness;               /* added to the code of each step */
    uint8_t octaves[TJC_BRICK_MODES]; /* each vector of the basis is stored times 2 to this power */
    float width[TJC_BRICK_STEPS];     /* twice the error allowed in each step, in units */
    tjc_subbands space, time;
    float *modes, *vectors;
    tjc_weights *weights;
    tjc_row *rows, *mixed; /* one span of each mode, and of TJC_ROWS steps */

    void *arrays[TJC_SWEEP_ARRAYS]; /* all that is allocated */
} tjc_sweep;

/* Once `bricks` and `quanta` are set. `extra` bytes more are allocated, and returned through `*room`. */
int tjc_start_sweep(tjc_sweep *sweep, const tjc_header *header, size_t extra, void **room);
void tjc_end_sweep(tjc_sweep *sweep);

/* Sets `width` for the brick's steps. False if a code is out of range. */
bool tjc_set_widths(tjc_sweep *sweep);
void tjc_arrange_brick(tjc_sweep *sweep);

/* Turns the coefficients in `modes` and `vectors` into modes and `weights`. */
void tjc_synthesise(tjc_sweep *sweep);

/* In widths: a mode of less than this norm over so many numbers costs more than it saves. */
static inline float tjc_weakest_mode(size_t numbers) { return 6 + 0.13f * __builtin_sqrtf((float)numbers); }

static inline float tjc_corrected(float y, int32_t count, float width) { return y + (float)count * (0.75f * width); }

#endif
