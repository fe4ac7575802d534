/* Choosing the orders of the differences, by trying them on a few groups and what lies before each. */
#include "methods/delta/lattice.h"
#include "methods/delta/pack.h"

#define SPAN (TJC_GROUP + 3)

/* [back in time][back along the third last axis][back along the second last][along the last] */
typedef uint64_t stencil[4][2][3][SPAN];
typedef uint64_t slab[2][3][SPAN];

static const uint64_t DIFFERENCE[4][4] = {{1}, {1, -1ull}, {1, -2ull, 1}, {1, -3ull, 3, -1ull}};

static void gather(const tjc_lattice *lattice, const tjc_block *block, const size_t *lag, size_t step, size_t last,
                   slab out) {
    for (size_t z = 0; z < 2; z++)
        for (size_t y = 0; y < 3; y++) {
            size_t back = z * lag[2] + y * lag[1], end = last >= back ? last - back + 1 : 0;
            size_t count = end ? TJC_MIN(SPAN, (end - 1) / lag[0] + 1) : 0, run = lag[0] == 1 ? count : 1;
            union {
                int32_t narrow[SPAN];
                int64_t wide[SPAN];
            } in;
            for (size_t k = 0; k < count; k += run)
                tjc_to_integers(lattice, block, step, end - 1 - (count - 1 - k) * lag[0], run,
                                lattice->wide ? (void *)(in.wide + k) : in.narrow + k, NULL);
            memset(out[z][y], 0, sizeof out[z][y]);
            for (size_t k = 0; k < count; k++)
                out[z][y][SPAN - count + k] = (uint64_t)(lattice->wide ? in.wide[k] : in.narrow[k]);
        }
}

/* Adds the group's width under each choice of orders in space, indexed as they are stored. */
TJC_HOT static void add_widths(stencil sample, unsigned time, unsigned *cost) {
    slab s = {{{0}}};
    for (unsigned t = 0; t <= time; t++)
        for (int z = 0; z < 2; z++)
            for (int y = 0; y < 3; y++)
                for (int i = 0; i < SPAN; i++) s[z][y][i] += DIFFERENCE[time][t] * sample[t][z][y][i];
    for (unsigned z = 0; z < 2; z++)
        for (unsigned y = 0; y < 3; y++) {
            uint64_t line[2][SPAN] = {{0}};
            for (unsigned k = 0; k <= y; k++)
                for (int i = 0; i < SPAN; i++) line[0][i] += DIFFERENCE[y][k] * (s[0][k][i] - z * s[1][k][i]);
            for (unsigned x = 0; x < 4; x++) {
                uint64_t any = 0, *now = line[x & 1], *next = line[~x & 1];
                for (int i = 3; i < SPAN; i++) any |= tjc_zigzag((int64_t)now[i]);
                cost[x | y << 2 | z << 4] += (unsigned)tjc_bit_length(any);
                for (int i = 1; i < SPAN; i++) next[i] = now[i] - now[i - 1];
            }
        }
}

tjc_orders tjc_choose_orders(const tjc_lattice *lattice, const tjc_block *block, size_t most_samples) {
    size_t steps = block->header.steps, numbers = tjc_step_numbers(&block->header), lag[3];
    size_t samples = TJC_MIN(most_samples, 2 + steps * numbers / 16384);
    unsigned most = (unsigned)TJC_MIN(3, steps - 1), cost[4][28] = {{0}};
    tjc_lags(&block->header, lag);
    for (size_t k = 0; k < samples; k++) {
        size_t step = most + (2 * k + 1) * (steps - most) / (2 * samples);
        size_t last = numbers - 1 - (size_t)((uint64_t)(uint32_t)(k * 0x9E3779B9u + 0x40000000u) * numbers >> 32);
        stencil sample;
        for (unsigned t = 0; t <= most; t++) gather(lattice, block, lag, step - t, last, sample[t]);
        for (unsigned t = 0; t <= most; t++) add_widths(sample, t, cost[t]);
    }
    tjc_orders orders = {0};
    size_t before = 0, best = SIZE_MAX;
    for (unsigned t = 0; t <= most; t++) {
        for (unsigned space = 1; space < 28; space++)
            if ((space >> 2 & 3) < 3 && cost[t][space] < cost[t][orders.space[t]]) orders.space[t] = space;
        /* A sample that saw only zeros says little: prefer first differences in time. */
        size_t each = 4 * cost[t][orders.space[t]] + (t != 1), total = before + each * (steps - t);
        if (total < best) best = total, orders.time = t;
        before += each;
    }
    orders.bytes = best * numbers / (32 * samples);
    return orders;
}

size_t tjc_estimate_delta(const tjc_block *block, size_t most_samples) {
    tjc_lattice lattice;
    size_t bytes = tjc_lattice_of_block(block, false, &lattice)
                       ? SIZE_MAX
                       : tjc_choose_orders(&lattice, block, most_samples).bytes;
    tjc_quanta_free(&lattice.quanta);
    return bytes;
}
