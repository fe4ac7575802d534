/* Defines TJC_LOOPS for vectors of TJC_WIDTH. */
#include "methods/fast/loops/fit.h"
#include "methods/fast/loops/get_modes.h"
#include "methods/fast/loops/mix.h"
#include "methods/fast/loops/put_modes.h"
#include "methods/fast/loops/rows.h"
#include "methods/fast/loops/wavelet.h"

const tjc_loops TJC_LOOPS = {W,       load,      store,     sketch,    fit,       project, smooth_axes,
                             wavelet, put_modes, put_turns, get_modes, mode_rows, mix,     misses};
