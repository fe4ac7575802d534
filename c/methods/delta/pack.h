/* Bit packing of signed integers in groups of 32, each group at its own width. */
#ifndef TJC_PACK_H
#define TJC_PACK_H

#include "entropy/range.h"

#define TJC_GROUP 32

/* Integers are 64 bits if `wide`, else 32. Arrays of them have room to be padded to whole groups. */
typedef struct {
    bool wide;
    size_t count;    /* integers in a step */
    uint8_t *widths; /* of each group in the step before, and one more; starts as zeros */
    tjc_symbol_model model[18];
} tjc_packer;

void tjc_packer_start(tjc_packer *packer, bool wide, size_t count, uint8_t *widths);

/* One step. The widths go through `coder`, and the bits to or from `bytes`. Packing zeroes the padding. */
int tjc_pack(tjc_packer *packer, tjc_coder *coder, void *integers, tjc_buffer *bytes);
int tjc_unpack(tjc_packer *packer, tjc_coder *coder, tjc_cursor *bytes, void *integers);

#endif
