#include "methods/fast/loops.h"

extern const tjc_loops tjc_baseline_loops, tjc_avx2_loops, tjc_avx512_loops;

const tjc_loops *tjc_fast_loops(void) {
#if defined(__x86_64__) && !defined(TJC_PORTABLE)
    bool avx2 = tjc_has_avx2();
    if (avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return &tjc_avx512_loops;
    if (avx2) return &tjc_avx2_loops;
#endif
    return &tjc_baseline_loops;
}
