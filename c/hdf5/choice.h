/* Choosing how the floats of an HDF5 chunk are coded, so that none gets a second error (spec/hdf5.md, section 4). */
#ifndef TJC_HDF5_CHOICE_H
#define TJC_HDF5_CHOICE_H

#include "hdf5/lattice.h"
#include "hdf5/layout.h"

/* Starts with `cells` alone. The caller frees `points`. */
typedef struct {
    tjc_cells cells;
    int finish;
    double low, high;
    double bound; /* of the frames */
    tjc_buffer points;
} tjc_choice;

/* For the `values` of `box`. `fill` is the dataset's, or NaN. With `has_room`, steps after the box are unwritten. */
int tjc_choose_finish(const tjc_tile *box, const void *values, double fill, bool has_room, tjc_choice *choice);

#endif
