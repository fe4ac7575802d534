/* The bytes of an HDF5 chunk to its values (spec/hdf5.md). */
#ifndef TJC_HDF5_DECODE_H
#define TJC_HDF5_DECODE_H

#include "hdf5/layout.h"

/* Checks the checksum, and reads no more than the layout. */
TJC_API int tjc_hdf5_inspect(const uint8_t *data, size_t size, tjc_hdf5_layout *layout);

/* For a chunk that has been inspected. `out` has room for its layout. */
TJC_API int tjc_hdf5_decode(const uint8_t *data, size_t size, void *out);

#endif
