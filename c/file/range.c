#include "file/range.h"

#include "block/block.h"
#include "core/simd.h"

#define RANGE_JUMP 1.1 /* the bound follows the range in jumps, since every change costs bytes */

tjc_range tjc_widen_range(tjc_range range, double rtol, int type, const void *values, size_t count, double fill_value) {
    tjc_block block = {{.dtype = type, .axes = 1, .steps = 1, .shape = {count}},
                       values,
                       0,
                       &(double){0},
                       .marker = {fill_value, __builtin_nan("")}};
    if (count) tjc_survey(&block);
    if (block.holes == count) return range;
    range.low = TJC_MIN(range.low, block.low), range.high = TJC_MAX(range.high, block.high);
    /* Whoever checks the bound may work it out in single precision, and round it down. */
    double allowed = TJC_MIN(rtol * (range.high - range.low) * (1 - 0x1p-22), 0x1p1000);
    if (allowed > RANGE_JUMP * range.atol) range.atol = allowed;
    return range;
}
