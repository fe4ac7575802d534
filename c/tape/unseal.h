/* From a sealed block back to pieces. seal.h says why the bound holds. */
#ifndef TJC_UNSEAL_H
#define TJC_UNSEAL_H

#include "tape/pieces.h"

/* Adds the steps from `first` to `stop` to `out`, from the block that begins at `start`. */
int tjc_unseal(tjc_packing *p, tjc_cursor block, int64_t start, int64_t first, int64_t stop, tjc_pieces *out);

#endif
