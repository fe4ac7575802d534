/* The methods, by their numbers in the format. */
#ifndef TJC_TABLE_H
#define TJC_TABLE_H

#include "methods/method.h"

/* Those that the frame itself deals in. */
enum { TJC_METHOD_RAW = 0, TJC_METHOD_EXACT = 1, TJC_METHOD_DELTA = 2, TJC_METHOD_JOINED = 6, TJC_METHOD_FAST = 7 };
enum { TJC_METHOD_MAPPED = 12 };

/* NULL for raw, joined and mapped frames, which have no body, and for what this library does not decode. */
const tjc_method *tjc_method_of(int number);

#endif
