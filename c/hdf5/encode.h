/* The values of an HDF5 chunk to its bytes (spec/hdf5.md). */
#ifndef TJC_HDF5_ENCODE_H
#define TJC_HDF5_ENCODE_H

#include "core/bytes.h"
#include "hdf5/layout.h"

typedef struct {
    tjc_hdf5_layout layout;
    double atol;
    double fill; /* NaN for none */
    bool delta;  /* the codec; else fast */
} tjc_hdf5_settings;

/* `values` are aligned for their type, and `out` is empty. */
int tjc_hdf5_encode(const tjc_hdf5_settings *settings, const void *values, tjc_buffer *out);

#endif
