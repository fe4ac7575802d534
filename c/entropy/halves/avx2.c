#include "core/simd.h"

#if defined(__x86_64__) && !defined(TJC_PORTABLE)
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,bmi,bmi2,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,fma,bmi,bmi2,popcnt")
#endif

#define TJC_WIDTH 8
#define TJC_LOOPS tjc_avx2_halves
#include "entropy/halves/band.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
