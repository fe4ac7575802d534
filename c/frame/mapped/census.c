#include "frame/mapped/census.h"

#include "frame/mapped/curves.h"

#define SAMPLED 4096
#define FEW 64 /* one in so many */

typedef struct {
    double zeros[8], shallowest[8], deepest[8];
} lanes;

/* `x` and `floor` have room to be padded to a multiple of 8. A hole is NaN, and counts for nothing. */
TJC_HOT static void scan(double *restrict x, double *restrict floor, size_t count, lanes *restrict out) {
    for (; count % 8; count++) x[count] = __builtin_nan(""), floor[count] = 0;
    lanes s = *out;
    for (size_t i = 0; i < count; i += 8) {
#pragma GCC unroll 1
        for (size_t l = 0; l < 8; l++) {
            double depth = x[i + l] - floor[i + l];
            s.zeros[l] += x[i + l] == 0 ? 1 : 0;
            s.shallowest[l] = depth < s.shallowest[l] ? depth : s.shallowest[l];
            depth = depth == depth ? depth : tjc_abs(x[i + l]); /* without a floor it is taken from 0 */
            s.deepest[l] = depth > s.deepest[l] ? depth : s.deepest[l];
        }
    }
    *out = s;
}

static void scan_block(const tjc_block *block, const double *floors, tjc_census *census) {
    size_t numbers = tjc_step_numbers(&block->header);
    double x[TJC_CHUNK], floor[TJC_CHUNK] = {0};
    lanes s;
    for (int l = 0; l < 8; l++) s.zeros[l] = s.deepest[l] = 0, s.shallowest[l] = __builtin_inf();
    for (size_t t = 0; t < block->header.steps; t++)
        for (size_t first = 0; first < numbers; first += TJC_CHUNK) {
            size_t count = TJC_MIN(TJC_CHUNK, numbers - first);
            if (floors) memcpy(floor, floors + first, count * sizeof *floor);
            tjc_load(block, t, first, count, x);
            scan(x, floor, count, &s);
        }
    for (int l = 0; l < 8; l++) {
        census->has_zeros |= s.zeros[l] > 0;
        if (floors) census->shallowest = TJC_MIN(census->shallowest, s.shallowest[l]);
        if (floors) census->deepest = TJC_MAX(census->deepest, s.deepest[l]);
    }
}

static void sample_magnitudes(const tjc_block *block, tjc_census *census) {
    size_t numbers = tjc_step_numbers(&block->header), total = numbers * block->header.steps;
    uint16_t octaves[2048] = {0};
    unsigned found = 0, below = 0;
    for (uint64_t k = 0; k < TJC_MIN(total, SAMPLED); k++) {
        size_t at = (size_t)(total > SAMPLED ? k * 2654435761u % total : k);
        double x;
        tjc_load(block, at / numbers, at % numbers, 1, &x);
        if (tjc_abs(x) > 0) octaves[tjc_exponent(x) + 1023]++, found++;
    }
    census->small = census->smallest = TJC_MAX(-block->low, block->high);
    for (int octave = 0; found && below * FEW <= found; below += octaves[octave++])
        if (octaves[octave]) {
            census->small = octave ? tjc_power_of_two(octave - 1023) : 0x1p-1074;
            if (!below) census->smallest = census->small;
        }
}

tjc_census tjc_take_census(const tjc_block *block, const tjc_rules *rules) {
    tjc_census census = {.tightest = __builtin_inf(), .shallowest = __builtin_inf()};
    for (size_t t = 0; t < (block->atol_step ? block->header.steps : 1); t++)
        for (size_t i = 0; i < (block->atol_node ? tjc_step_numbers(&block->header) : 1); i++) {
            double allowed = block->atol[t * block->atol_step + i * block->atol_node] ? tjc_allowed(block, t, i) : 0;
            census.tightest = TJC_MIN(census.tightest, allowed), census.widest = TJC_MAX(census.widest, allowed);
        }
    census.has_zeros = block->low == 0 || block->high == 0;
    bool zeros_count = rules->zeros || (rules->ptol > 0 && census.tightest == 0);
    if (rules->floor_by_node || (zeros_count && block->low < 0 && block->high > 0))
        scan_block(block, rules->floor_by_node ? rules->floor : NULL, &census);
    if (rules->ptol > 0) sample_magnitudes(block, &census);
    return census;
}
