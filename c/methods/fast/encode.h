/* The encoder of the fast method. */
#ifndef TJC_FAST_ENCODE_H
#define TJC_FAST_ENCODE_H

#include "block/check.h"

/* TJC_ERROR_CODEC if the bound is too tight for arithmetic in single precision.
 * The plan is NULL, or the draft's own block if its range is only a guess. The true range then replaces that, and the
 * status is TJC_ERROR_RANGE if a number lies outside the guess or may be a hole. */
int tjc_write_fast(tjc_draft *draft, const void *plan);

#endif
