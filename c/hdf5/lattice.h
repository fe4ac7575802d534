/* The values that the floats of an HDF5 chunk decode to: marks, and multiples of a fine spacing (spec/hdf5.md). */
#ifndef TJC_HDF5_LATTICE_H
#define TJC_HDF5_LATTICE_H

#include "core/bytes.h"
#include "core/dtype.h"

/* All are values of the type, which is float32 if `single`. */
typedef struct {
    bool single;
    double unit;    /* S, the widest cell */
    double spacing; /* q, of the values that wait */
    double epsilon; /* 2^-f */
    double marker;  /* left alone; NaN for none */
} tjc_cells;

/* False if the type or the bound allows none. */
bool tjc_cells_of(tjc_dtype type, double atol, tjc_cells *cells);

/* The least magnitude that has no mark. */
static inline double tjc_cells_wide(const tjc_cells *cells) { return cells->unit / cells->epsilon / 4; }

/* The width of the cell at a magnitude, and the mark of a value that is not wide. */
double tjc_cell_width(const tjc_cells *cells, double magnitude);
double tjc_cell_mark(const tjc_cells *cells, double value);

/* Of the values that are below a limit in magnitude, and not the marker. With none, low > high. */
typedef struct {
    double low, high;
    size_t zeros, marks;
    size_t markers; /* how often that occurs */
} tjc_cells_survey;

/* Appends to `places`, as uint32_t, those of the first marks: up to `most` and a few more. */
tjc_cells_survey tjc_survey_cells(const tjc_cells *cells, const void *values, size_t count, double limit, size_t most,
                                  tjc_buffer *places);

/* Takes each value to its mark, or else to a multiple of q, and clamps it. Leaves holes and wide values alone. */
void tjc_finish_cells(const tjc_cells *cells, void *values, size_t count, bool mark, double low, double high);

static inline double tjc_cells_get(const tjc_cells *cells, const void *values, size_t i) {
    return cells->single ? ((const float *)values)[i] : ((const double *)values)[i];
}

#endif
