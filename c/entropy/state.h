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
    float *value[3];       /* the numbers of this plane and the two before */
    float *zeros, *borrowed;          /* one row each */
    tjc_f32x8 pending[MEAN_PRODUCTS]; /* of the strip being coded, lane by lane */
    tjc_residual_models residuals;
    tjc_bit_model run[2][RUN_CONTEXTS], band[4];
} tjc_planes;

/* A row of a band in one of the padded arrays; zeros outside the band. */
TJC_INLINE float *row_of(const tjc_planes *p, const band_state *s, float *array, size_t slab, size_t row) {
    return slab < s->slabs && row < s->rows ? array + s->base + (slab * s->rows + row) * s->pitch : p->zeros;
}

/* Codes band b of the plane, which is not empty. */
void tjc_code_band(tjc_planes *p, tjc_coder *coder, int b, double quantum, double *plane);

#endif
