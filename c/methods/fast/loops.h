/* The inner loops of the fast method. loops/ has their source, which is compiled once for each instruction set.
 *
 * Modes lie side by side in the lanes of a vector, so that no loop of the wavelet depends on the shape of a brick:
 * number i of mode j is at tjc_mode_at(width, numbers, j, i). Arrays are aligned to 64 bytes. */
#ifndef TJC_FAST_LOOPS_H
#define TJC_FAST_LOOPS_H

#include "entropy/ans.h"
#include "entropy/bits.h"
#include "methods/fast/subbands.h"

#define TJC_ROWS 4 /* steps mixed at once */

static inline size_t tjc_mode_at(size_t width, size_t numbers, size_t mode, size_t number) {
    return (mode / width * tjc_spans(numbers) * TJC_SPAN + number) * width + mode % width;
}

typedef float tjc_weights[TJC_BRICK_MODES]; /* of each mode in one step */
typedef float tjc_row[TJC_SPAN];

/* A brick's float y stands for y * unit + offset, within [low, high]. `unit` is a power of two. */
typedef struct {
    double unit, offset, low, high;
} tjc_scale;

static inline double tjc_unscaled(const tjc_scale *scale, bool single, float y) {
    double x = single ? y * (float)scale->unit + (float)scale->offset : y * scale->unit + scale->offset;
    x = x > scale->low ? x : scale->low;
    return x < scale->high ? x : scale->high;
}

/* The least and greatest numbers that each lane has loaded. */
typedef struct {
    float singles[2][16];
    double doubles[2][8];
} tjc_extremes;

/* Cache lines that will be needed next. Their count is even. */
typedef struct {
    const char *base;
    const ptrdiff_t *offsets;
    size_t count;
} tjc_ahead;

/* What a brick is written to: plain bits at once, and turns of the entropy coder once all are known. */
typedef struct {
    tjc_bit_writer bits;
    tjc_buffer turns;
} tjc_brick_writer;

typedef struct {
    tjc_bit_reader bits;
    tjc_ans ans;
    const uint8_t *end; /* of the words; TJC_OVERREAD bytes after it must be readable */
} tjc_brick_reader;

#define TJC_OVERREAD 256

typedef struct {
    size_t width;

    /* Numbers of one span of a step, as floats or doubles, to a row and back. `load` rounds those below `tiny` to 0.
     * The same numbers of the step `later` are fetched into the cache. */
    void (*load)(const tjc_stretch *stretches, size_t count, bool single, const void *step, const void *later,
                 const tjc_scale *scale, float tiny, float *row, tjc_extremes *seen);
    void (*store)(const tjc_stretch *stretches, size_t count, bool single, char *step, ptrdiff_t stride,
                  const tjc_scale *scale, const tjc_row *rows, size_t steps);

    /* Sums the rows of a step, `stride` apart, with random signs and times `factor`. Returns their largest magnitude.
     */
    float (*sketch)(const tjc_row *rows, size_t stride, size_t spans, float factor, float *sum);
    /* Finds up to `most` leading vectors in time with singular values above `least`, and the squares of those.
     * Overwrites the sketch. */
    size_t (*fit)(tjc_row *sketch, size_t steps, size_t most, float least, tjc_weights *basis, float *strengths);
    /* modes = basis' * rows, which are (spans, steps). */
    void (*project)(const tjc_row *rows, size_t steps, size_t numbers, const tjc_weights *basis, size_t rank,
                    float *modes);
    /* The axes along which the wavelet would make the modes cheaper. */
    unsigned (*smooth_axes)(const float *modes, size_t rank, const size_t size[4]);
    void (*wavelet)(const tjc_subbands *bands, bool forward, float *modes, size_t rank);

    /* Rounds and writes coefficients, and leaves them as `get_modes` will. Gives the squared norm of each mode's
     * indices. */
    void (*put_modes)(tjc_brick_writer *writer, const tjc_subbands *bands, float *modes, size_t rank, float *squares);
    void (*put_turns)(tjc_ans *ans, const uint32_t *entries, size_t turns);
    int (*get_modes)(tjc_brick_reader *reader, const tjc_subbands *bands, float *modes, size_t rank);

    /* One span of each mode as a row. Returns how many are left without the last that are all zero. */
    size_t (*mode_rows)(const float *modes, size_t numbers, size_t rank, size_t span, tjc_row *rows);
    /* TJC_ROWS steps of one span. It fetches the lines `ahead` meanwhile, a few at a time so that it never waits. */
    void (*mix)(const tjc_weights *weights, const tjc_row *modes, size_t rank, tjc_row *steps, tjc_ahead ahead);
    /* Lists where |decoded - original| + 2^-24 |original| is not below `allowed`. The list has room for 16 more. */
    size_t (*misses)(const float *original, const float *decoded, float allowed, uint32_t *places);
} tjc_loops;

/* The best that this processor can run. */
const tjc_loops *tjc_fast_loops(void);

#endif
