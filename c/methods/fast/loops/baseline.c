/* For the instruction set that the whole library is compiled for. */
#if defined(__AVX2__) && defined(__FMA__)
#include <immintrin.h>
#if defined(__AVX512BW__) && defined(__AVX512DQ__) && defined(__AVX512VL__)
#define TJC_WIDTH 16
#else
#define TJC_WIDTH 8
#endif
#else
#define TJC_WIDTH 4
#endif

#define TJC_LOOPS tjc_baseline_loops
#include "methods/fast/loops/all.h"
