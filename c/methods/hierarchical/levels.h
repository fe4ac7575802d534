/* Hierarchical prediction of one step: each number from decoded ones on coarser levels, then quantised. */
#ifndef TJC_LEVELS_H
#define TJC_LEVELS_H

#include "entropy/bands.h"
#include "block/quanta.h"

/* A grid's bands are passes: at a spacing that halves from level to level, one pass for each axis. */
typedef struct {
    tjc_bands bands;
    size_t spacing[TJC_MAX_BANDS];
    int axis[TJC_MAX_BANDS];
    tjc_box box;
} tjc_levels;

void tjc_levels_start(tjc_levels *levels, const tjc_box *box, const tjc_hierarchy *hierarchy);

/* Number i on level l has the quantum of code + level_code[l] + column[i]; the tables may be NULL. */
typedef struct {
    int cubic;
    int32_t code;
    const int32_t *level_code, *column;
    double low, high; /* every decoded number is clamped before others are predicted from it */
} tjc_level_settings;

/* With `original` (NaN in holes), sets the indices; without, reads them. Either way fills `decoded`.
 * Indices lie where the bands say, the others in the step's own order. */
void tjc_levels_sweep(const tjc_levels *levels, const tjc_level_settings *settings, const double *original,
                      double *indices, double *decoded);

#endif
