/* The filter's number and parameters (spec/hdf5.md, section 1). */
#ifndef TJC_HDF5_PARAMETERS_H
#define TJC_HDF5_PARAMETERS_H

#include "hdf5/encode.h"

#define TJC_HDF5_FILTER 46020

/* The place of each. The bound and the fill value take two. */
enum { TJC_AT_ATOL = 0, TJC_AT_CODEC = 2, TJC_AT_KIND, TJC_AT_FILL, TJC_AT_SHAPE = 6 };
enum { TJC_MOST_PARAMETERS = TJC_AT_SHAPE + TJC_HDF5_AXES };

/* NULL, or what is wrong with them. The layout has no axes if chunks are to be taken as bytes. */
const char *tjc_read_parameters(size_t count, const unsigned *parameters, tjc_hdf5_settings *settings);

/* Completes the user's parameters in the creation properties of a dataset. NULL, or what went wrong. */
const char *tjc_complete_parameters(const void *caller, int64_t properties, int64_t type);

#endif
