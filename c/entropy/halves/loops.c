#include "entropy/halves/loops.h"

const tjc_halves_loop_set *tjc_halves_loops(void) {
    extern const tjc_halves_loop_set tjc_baseline_halves;
#if defined(__x86_64__) && !defined(TJC_PORTABLE)
    extern const tjc_halves_loop_set tjc_avx2_halves;
    if (tjc_has_avx2()) return &tjc_avx2_halves;
#endif
    return &tjc_baseline_halves;
}
