/* What the coder of planes remembers. */
#ifndef TJC_STATE_H
#define TJC_STATE_H

#include "entropy/bands.h"
#include "entropy/mean.h"
#include "entropy/residual.h"
#include "entropy/scale.h"

#define PAD 8    /* zeros between rows, so that a run and its neighbours can be loaded without a test */
#define STRIP 32 /* columns that share their weights for the mean */
#define RUN_CONTEXTS 15
#define MOST_KEPT 4

typedef struct {
    size_t base, pitch, slabs, rows, columns; /* in the padded arrays */
    float scale[SCALE_TERMS];                 /* the weights */
    int lessons;                              /* that `scale` has had */
    tjc_moments moments, *strips;
    bool started;
    unsigned occupied; /* bit k: the band held something k planes ago */
    bool faded;        /* its past is all zeros */
} band_state;

typedef struct tjc_planes {
    const tjc_bands *bands;
    tjc_prediction prediction;
    bool whole;
    float greed;
    band_state *state;
    tjc_moments *strips;
    float *memory;
    float *size[2], *past; /* the residuals' magnitudes in this plane and the last, and a fading mean of earlier ones */
    float *value[MOST_KEPT];     /* the numbers of this plane and those before */
    size_t kept, padded, widest; /* how many of those there are, their length, and that of a row with its margins */
    float *zeros, *borrowed;     /* one row each */
    tjc_f32x8 pending[MEAN_PRODUCTS]; /* of the strip being coded, lane by lane */
    tjc_residual_models residuals;
    tjc_bit_model run[2][RUN_CONTEXTS], band[4];
} tjc_planes;

/* A row of a band in one of the padded arrays; zeros outside the band. */
TJC_INLINE float *row_of(const tjc_planes *p, const band_state *s, float *array, size_t slab, size_t row) {
    return slab < s->slabs && row < s->rows ? array + s->base + (slab * s->rows + row) * s->pitch : p->zeros;
}

TJC_INLINE int is_half(size_t theirs, size_t ours) { return 2 * theirs <= ours + 1; }

/* The magnitudes in the same row of an earlier band, which may be half as large along any axis. */
TJC_INLINE const float *lent_row(const tjc_planes *p, const band_state *s, int other, size_t slab, size_t row) {
    if (other < 0 || !(p->state[other].occupied & 1)) return p->zeros;
    const band_state *o = p->state + other;
    return row_of(p, o, p->size[0], TJC_MIN(slab >> is_half(o->slabs, s->slabs), o->slabs - 1),
                  TJC_MIN(row >> is_half(o->rows, s->rows), o->rows - 1));
}

/* Keeps the values of `kept` planes, and starts no models of residuals. */
tjc_planes *tjc_planes_keeping(size_t kept, const tjc_bands *bands, tjc_prediction prediction, bool whole,
                               double greed);

/* Codes whether band b of the plane holds anything, and clears it if not. */
bool tjc_code_occupied(tjc_planes *p, tjc_coder *coder, int b, const tjc_box *box, double quantum, double *plane);
void tjc_next_plane(tjc_planes *p);

/* Codes band b of the plane, which is not empty. */
void tjc_code_band(tjc_planes *p, tjc_coder *coder, int b, double quantum, double *plane);

#endif
