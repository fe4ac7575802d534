/* What the coder of halves remembers, and its inner loops, which are compiled once for each instruction set. */
#ifndef TJC_HALVES_LOOPS_H
#define TJC_HALVES_LOOPS_H

#include "entropy/halves/stencils.h"
#include "entropy/halves/turns.h"
#include "entropy/state.h"

#define MARGIN (PAD / 2) /* on either side of a row of values, where it goes on with its first and last number */
#define FLAG_CONTEXTS 16
#define GROUPS 16 /* of 16 columns, in a stretch */
#define STRETCH (16 * GROUPS)

/* How a run's residuals are coded: each is folded to a natural number, whose lowest `shift` bits are plain. */
typedef struct {
    int32_t row[8];
    uint32_t shift[8];
} expectation;

enum { BESIDE, CHANGE, NORTH, AROUND, BANDS, LAST, PAST, TREND }; /* the terms of the scale */

typedef struct {
    tjc_f32x8 term[SCALE_TERMS], scale, mean;
    tjc_i32x8 residual;
    expectation expected;
} run;

typedef struct {
    run run[2][GROUPS];
    /* The even columns, with MARGIN before them. */
    float size[STRETCH + 24], value[STRETCH + 24];
    float target[STRETCH + 8], target_rest[STRETCH + 8]; /* a double as the sum of two floats */
    size_t first, columns, count;                        /* `count` groups are coded */
    uint8_t group[GROUPS + 1];
    bool flagged[GROUPS + 1];
} stretch;

/* Of the even or the odd columns of a band. */
typedef struct {
    float scale[SCALE_TERMS];
    int lessons, wait, fits; /* `wait` counts the runs to code before the next is observed */
    tjc_regression mean;
} half_model;

typedef struct tjc_halves tjc_halves;
struct tjc_halves {
    stretch stretch;
    tjc_observed observed[2];
    tjc_planes *planes; /* for the bands, their magnitudes and values, and the models of their flags */
    const tjc_bands *given;
    tjc_bands folded;
    tjc_box laid;  /* where the rows of the band at hand lie, each contiguous */
    double *spare; /* for a band whose rows are not */
    size_t coded;  /* planes */
    half_model (*model)[2];
    tjc_bit_model flag[2][FLAG_CONTEXTS];
};

typedef struct {
    /* Band b, which is not empty, and lies in `plane` as `h->laid` says. */
    void (*code_band)(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, int b, double quantum, double *plane);
    tjc_turn_writer *put_turns;
} tjc_halves_loop_set;

/* The best that this processor can run. */
const tjc_halves_loop_set *tjc_halves_loops(void);

#endif
