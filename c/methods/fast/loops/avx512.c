#include "methods/fast/loops.h"

#if defined(__x86_64__) && !defined(TJC_PORTABLE)
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,fma,bmi,bmi2,popcnt"))), \
                             apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl,fma,bmi,bmi2,popcnt")
#endif

#define TJC_WIDTH 16
#define TJC_LOOPS tjc_avx512_loops
#include "methods/fast/loops/all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
