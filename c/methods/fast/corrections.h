/* The corrections of a brick, as plain bits. Their positions count the numbers of one span in all steps, then those of
 * the next. A gap of 0 names the same position again, and enlarges its correction. */
#ifndef TJC_FAST_CORRECTIONS_H
#define TJC_FAST_CORRECTIONS_H

#include "entropy/bits.h"

typedef struct {
    uint32_t position;
    int32_t count; /* not 0 */
} tjc_brick_correction;

#define TJC_MOST_CORRECTION (1 << 24)

void tjc_put_corrections(tjc_bit_writer *writer, const tjc_brick_correction *corrections, size_t count);

/* Into `corrections`, which is emptied first and ends with one at UINT32_MAX. All positions must lie below `total`. */
int tjc_get_corrections(tjc_bit_reader *reader, uint32_t total, tjc_buffer *corrections);

#endif
