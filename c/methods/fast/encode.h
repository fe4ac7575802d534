/* The encoder of the fast method. */
#ifndef TJC_FAST_ENCODE_H
#define TJC_FAST_ENCODE_H

#include "block/check.h"

/* It takes no plan. TJC_ERROR_CODEC if the bound is too tight for arithmetic in single precision. */
int tjc_write_fast(tjc_draft *draft, const void *plan);

#endif
