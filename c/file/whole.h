/* A plain file in memory, decoded in one call. For a small array Python's reader takes as long as the codec.
 * Plain is one field on a grid, in slabs, with nothing else and no fault. Any other file is left to that reader. */
#ifndef TJC_WHOLE_H
#define TJC_WHOLE_H

#include "block/shape.h"

typedef struct {
    int dtype, axes;
    uint64_t steps, shape[TJC_MAX_AXES];
} tjc_whole;

/* False unless the file is plain. Without `out` it sets `whole`. With it, it decodes the file if `whole` still holds.
 */
TJC_API bool tjc_read_whole(const uint8_t *data, size_t size, tjc_whole *whole, void *out, int threads);

#endif
