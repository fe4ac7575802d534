/* For the instruction set that the whole library is compiled for. */
#if defined(__AVX2__) && defined(__FMA__)
#include <immintrin.h>
#define TJC_WIDTH 8
#else
#define TJC_WIDTH 4
#endif

#define TJC_LOOPS tjc_baseline_halves
#include "entropy/halves/band.h"
