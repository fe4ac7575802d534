/* The bound under rtol: a fraction of the range of the finite values so far. */
#ifndef TJC_FILE_RANGE_H
#define TJC_FILE_RANGE_H

#include "core/bytes.h"

typedef struct {
    double low, high, atol;
} tjc_range;

static inline tjc_range tjc_empty_range(double atol) { return (tjc_range){__builtin_inf(), -__builtin_inf(), atol}; }

/* With `count` more values, of TJC_F64 or TJC_F32. `fill_value` does not count, and is NaN if there is none. */
tjc_range tjc_widen_range(tjc_range range, double rtol, int type, const void *values, size_t count, double fill_value);

#endif
