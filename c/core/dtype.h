/* The types a value can have, and conversion to and from double. */
#ifndef TJC_DTYPE_H
#define TJC_DTYPE_H

#include <stddef.h>

typedef enum {
    TJC_TYPE_F64,
    TJC_TYPE_F32,
    TJC_TYPE_F16,
    TJC_TYPE_I8,
    TJC_TYPE_I16,
    TJC_TYPE_I32,
    TJC_TYPE_I64,
    TJC_TYPE_U8,
    TJC_TYPE_U16,
    TJC_TYPE_U32,
    TJC_TYPE_U64,
    TJC_TYPE_BOOL,
    TJC_TYPE_C128,
    TJC_TYPE_C64,
    TJC_TYPE_COUNT
} tjc_dtype;

size_t tjc_dtype_size(tjc_dtype dtype);

/* The type of a complex number's two parts; any other type itself. The calls below take only these. */
tjc_dtype tjc_dtype_real(tjc_dtype dtype);

/* `values` must be aligned for its type. */
void tjc_widen(tjc_dtype dtype, const void *values, size_t count, double *out);

/* Clamps to [low, high] (NaN becomes low), which the type must be able to hold, and rounds to nearest, ties to even. */
void tjc_narrow(tjc_dtype dtype, const double *values, size_t count, double low, double high, void *out);

/* The widest range that can be rounded to a real type. */
void tjc_widest_range(tjc_dtype type, double *low, double *high);

#endif
