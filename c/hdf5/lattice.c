#include "hdf5/lattice.h"

#include "core/simd.h"

#define SPAN 512

#define real float
#define word int32_t
#define FRACTION_BITS 23
#define NAME(name) name##_f32
#include "hdf5/lattice_loops.h"

#define real double
#define word int64_t
#define FRACTION_BITS 52
#define NAME(name) name##_f64
#include "hdf5/lattice_loops.h"

bool tjc_cells_of(tjc_dtype type, double atol, tjc_cells *cells) {
    bool single = type == TJC_TYPE_F32;
    if (type > TJC_TYPE_F32 || !(atol >= (single ? 0x1p-100 : 0x1p-900) && atol <= (single ? 0x1p100 : 0x1p900)))
        return false;
    /* The factor leaves q / 2 of the bound, and keeps marks away from round numbers. */
    double unit = atol * 0.9887123456789, power = value_f64(bits_f64(atol) & (int64_t)0x7FF << 52);
    *cells =
        (tjc_cells){single, single ? (float)unit : unit, power / 64, single ? 0x1p-23 : 0x1p-52, __builtin_nan("")};
    return true;
}

double tjc_cell_width(const tjc_cells *cells, double magnitude) {
    double unit = cells->unit;
    return 2 * unit *
           (cells->single ? half_width_f32((float)magnitude / (float)unit) : half_width_f64(magnitude / unit));
}

double tjc_cell_mark(const tjc_cells *cells, double value) {
    double size = tjc_abs(value);
    return signed_as_f64(cells->single ? mark_f32((float)size, (float)cells->unit) : mark_f64(size, cells->unit),
                         value);
}

tjc_cells_survey tjc_survey_cells(const tjc_cells *cells, const void *values, size_t count, double limit, size_t most,
                                  tjc_buffer *places) {
    tjc_cells_survey census = {.low = __builtin_inf(), .high = -__builtin_inf()};
    if (cells->single) take_census_f32(cells, values, count, (float)limit, most, places, &census);
    else take_census_f64(cells, values, count, limit, most, places, &census);
    return census;
}

void tjc_finish_cells(const tjc_cells *cells, void *values, size_t count, bool mark, double low, double high) {
    if (cells->single) finish_f32(cells, values, count, mark, (float)low, (float)high);
    else finish_f64(cells, values, count, mark, low, high);
}
