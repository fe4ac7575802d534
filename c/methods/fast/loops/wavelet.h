/* The lifted wavelet of the fast method, on modes side by side. The gains are left to the quantiser. */
#include "core/vectors.h"
#include "methods/fast/loops.h"

/* The last four coarse or fine numbers of a line. Each line takes one pass, with both windows in registers. */
typedef struct {
    floats a, b, c, d;
} window;

TJC_INLINE window slid(window w, floats next) { return (window){w.b, w.c, w.d, next}; }

/* The cubic through four coarse numbers, half-way between the middle two. */
TJC_INLINE floats predicted(window w) { return 0.5625f * (w.b + w.c) - 0.0625f * (w.a + w.d); }
TJC_INLINE floats update(window w) { return 0.28125f * (w.b + w.c) - 0.03125f * (w.a + w.d); }

/* Beyond the ends, coarse numbers follow the parabola through the nearest three, and fine ones are 0. */
TJC_INLINE floats beyond(floats nearest, floats second, floats third) { return 3 * (nearest - second) + third; }
TJC_INLINE window first_window(floats b, floats c, floats d) { return (window){beyond(b, c, d), b, c, d}; }
TJC_INLINE window extended(window w) { return slid(w, beyond(w.d, w.c, w.b)); }

#define AT(i) x[(i)*stride]

TJC_INLINE void split_line(floats *x, size_t length, size_t stride) {
    window coarse = first_window(AT(0), AT(2), AT(4)), fine = {.d = AT(1) -= predicted(coarse)};
    size_t i = 0;
#pragma GCC unroll 4
    for (; i + 6 < length; i += 2) {
        coarse = slid(coarse, AT(i + 6)), fine = slid(fine, AT(i + 3) -= predicted(coarse));
        AT(i) = coarse.a + update(fine);
    }
#pragma GCC unroll 16
    for (int k = 0; k < 3; k++, i += 2) {
        coarse = extended(coarse), fine = slid(fine, (floats){0});
        if (k < 2 && i + 3 < length) fine.d = AT(i + 3) -= predicted(coarse);
        AT(i) = coarse.a + update(fine);
    }
}

TJC_INLINE void merge_line(floats *x, size_t length, size_t stride) {
    window coarse = {0}, fine = {.d = AT(1)};
#pragma GCC unroll 16
    for (size_t i = 0; i < 4; i += 2) fine = slid(fine, AT(i + 3)), coarse = slid(coarse, AT(i) -= update(fine));
    fine = slid(fine, (floats){0});
    if (7 < length) fine.d = AT(7);
    coarse = first_window(coarse.c, coarse.d, AT(4) -= update(fine));
    AT(1) = fine.a + predicted(coarse);
    size_t i = 6;
#pragma GCC unroll 4
    for (; i + 3 < length; i += 2) {
        fine = slid(fine, AT(i + 3)), coarse = slid(coarse, AT(i) -= update(fine));
        AT(i - 3) = fine.a + predicted(coarse);
    }
    for (; i - 3 < length; i += 2) {
        fine = slid(fine, (floats){0});
        coarse = i < length ? slid(coarse, AT(i) -= update(fine)) : extended(coarse);
        AT(i - 3) = fine.a + predicted(coarse);
    }
}

static void lift_axis(const tjc_subbands *bands, bool forward, int level, int axis, floats *x) {
    size_t count[4], step[4];
    for (size_t a = 4, stride = 1; a-- > 0; stride *= bands->size[a]) {
        int splits = TJC_MIN(level, bands->splits[a]);
        count[a] = ((bands->size[a] - 1) >> splits) + 1, step[a] = stride << splits;
    }
    size_t length = count[axis];
    count[axis] = 1;
    for (size_t i = 0; i < count[0]; i++)
        for (size_t j = 0; j < count[1]; j++)
            for (size_t k = 0; k < count[2]; k++)
                for (size_t l = 0; l < count[3]; l++) {
                    floats *line = x + i * step[0] + j * step[1] + k * step[2] + l * step[3];
                    if (forward) split_line(line, length, step[axis]);
                    else merge_line(line, length, step[axis]);
                }
}

static void wavelet(const tjc_subbands *bands, bool forward, float *modes, size_t rank) {
    for (size_t j = 0; j < rank; j += W)
        for (int k = 0; k < 4 * bands->levels; k++) {
            int pass = forward ? k : 4 * bands->levels - 1 - k, level = pass / 4, axis = pass % 4;
            if (level < bands->splits[axis])
                lift_axis(bands, forward, level, axis, (floats *)(modes + tjc_mode_at(W, bands->numbers, j, 0)));
        }
}

/* About the bits of a coefficient: log2(1 + x^2 / soft) / 2, from the float's own bits. */
TJC_INLINE floats cost_of(floats x) {
    return to_floats((ints)fused(x * x, all_floats(4), all_floats(1)) - (127 << 23));
}

/* Compares a sample of numbers with what one split would make of them. */
static unsigned smooth_axes(const float *modes, size_t rank, const size_t size[4]) {
    size_t numbers = size[0] * size[1] * size[2] * size[3], samples = TJC_MIN(numbers, 128);
    unsigned axes = 0;
    for (size_t a = 4, stride = 1; a-- > 0; stride *= size[a]) {
        floats saved = {0};
        for (uint32_t k = 0; size[a] >= TJC_SHORTEST_LINE && k < samples; k++) {
            uint32_t at = (uint32_t)((uint64_t)(k * 2654435761u) * numbers >> 32),
                     along = at / (uint32_t)stride % (uint32_t)size[a];
            size_t first = at - along * stride + TJC_MIN(along, size[a] - 7) * stride;
            for (size_t j = 0; j < rank; j += W) {
                const floats *x = (const floats *)(modes + tjc_mode_at(W, numbers, j, first));
                floats near = x[2 * stride] + x[4 * stride], here = x[3 * stride];
                floats fine = here - (0.5625f * near - 0.0625f * (x[0] + x[6 * stride]));
                floats coarse = 0.68f * here + 0.28f * near - 0.12f * (x[stride] + x[5 * stride]);
                saved += 2 * cost_of(here) - cost_of(0.8f * fine) - cost_of(1.37f * coarse);
            }
        }
        axes |= (unsigned)(sum_of(saved) > 0) << a;
    }
    return axes;
}
