/* Lifted wavelets along one axis of any length. */
#include <stdlib.h>

#include "core/simd.h"
#include "space/axis.h"

#define TAPS 6   /* on each side */
#define WIDTH 32 /* lines lifted together */

/* Steps alternate, starting with the odd samples: x[i] += sum over k of tap[k] * (x[i - 2k - 1] + x[i + 2k + 1]). */
typedef struct {
    int steps, taps[4];
    double tap[4][TAPS];
    double low[3], high[3]; /* factors on levels 0, 1 and above: they give each basis function about unit norm */
} wavelet;

static const wavelet CDF97 = {4,
                              {1, 1, 1, 1},
                              {{-1.586134342059924}, {-0.052980118572961}, {0.882911075530934}, {0.443506852043971}},
                              {1.140, 1.177, 1.162},
                              {0.887, 0.863, 0.874}};

/* Lagrange interpolation through 8 even samples, then half that through 6 odd ones. */
static const wavelet LONG = {
    2,
    {4, 3},
    {{-1225 / 0x1p11, 245 / 0x1p11, -49 / 0x1p11, 5 / 0x1p11}, {150 / 0x1p9, -25 / 0x1p9, 3 / 0x1p9}},
    {1.321, 1.412, 1.414},
    {0.783, 0.744, 0.743}};

/* The same through 12 and 10. */
static const wavelet LONGER = {
    2,
    {6, 5},
    {{-320166 / 0x1p19, 76230 / 0x1p19, -22869 / 0x1p19, 5445 / 0x1p19, -847 / 0x1p19, 63 / 0x1p19},
     {39690 / 0x1p17, -8820 / 0x1p17, 2268 / 0x1p17, -405 / 0x1p17, 35 / 0x1p17}},
    {1.339, 1.414, 1.414},
    {0.769, 0.736, 0.736}};

typedef struct {
    double *half[2]; /* even and odd samples, each with TAPS more on both sides */
    size_t count[2], length, width;
    bool cubic;
} lines;

/* Sample `index` of the lines, reflected about the first and the last. */
TJC_INLINE const double *mirrored(const lines *l, ptrdiff_t index) {
    ptrdiff_t last = (ptrdiff_t)l->length - 1;
    while (index < 0 || index > last) index = index < 0 ? -index : 2 * last - index;
    return l->half[index & 1] + (size_t)(index >> 1) * l->width;
}

/* Continues the even samples by the cubic through the outermost four. */
TJC_INLINE void extrapolate(const lines *l, int taps) {
    ptrdiff_t width = (ptrdiff_t)l->width, last = (ptrdiff_t)l->count[0] - 1;
    for (ptrdiff_t k = 1; k <= 2 * taps; k++) {
        ptrdiff_t in = k <= taps ? width : -width;
        double *ghost = l->half[0] + (k <= taps ? -k : last + k - taps) * width;
        for (ptrdiff_t x = 0; x < width; x++)
            ghost[x] = (4 * (ghost[x + in] + ghost[x + 3 * in]) - 6 * ghost[x + 2 * in]) - ghost[x + 4 * in];
    }
}

TJC_INLINE void reflect(const lines *l, int parity, int taps) {
    ptrdiff_t width = (ptrdiff_t)l->width, count = (ptrdiff_t)l->count[parity];
    double *half = l->half[parity];
    if (width == 1 && l->count[1] > TAPS) { /* one reflection is enough */
        ptrdiff_t last = count - 1, beyond = (ptrdiff_t)(l->length % 2) == parity;
        for (ptrdiff_t k = 1; k <= taps; k++) half[-k] = half[k - parity], half[last + k] = half[last + beyond - k];
        return;
    }
    for (ptrdiff_t k = 1; k <= taps; k++) {
        const double *left = mirrored(l, parity - 2 * k), *right = mirrored(l, 2 * (count - 1 + k) + parity);
        for (ptrdiff_t x = 0; x < width; x++)
            half[x - k * width] = left[x], half[x + (count - 1 + k) * width] = right[x];
    }
}

TJC_INLINE void lift_with(double *restrict to, const double *restrict left, ptrdiff_t width, ptrdiff_t count,
                          const double *restrict tap, int taps, double sign) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double sum = tap[0] * (left[i] + left[i + width]);
        for (int k = 1; k < taps; k++) sum += tap[k] * (left[i - k * width] + left[i + (k + 1) * width]);
        to[i] += sign * sum;
    }
}

TJC_INLINE void lift(const wavelet *w, int step, double sign, const lines *l) {
    int to = ~step & 1;
    if (to && l->cubic) extrapolate(l, w->taps[step]);
    else reflect(l, !to, w->taps[step]);
    ptrdiff_t width = (ptrdiff_t)l->width, count = (ptrdiff_t)l->count[to] * width;
    const double *left = l->half[!to] - (to ? 0 : width);
    switch (w->taps[step]) {
    case 1: lift_with(l->half[to], left, width, count, w->tap[step], 1, sign); break;
    case 3: lift_with(l->half[to], left, width, count, w->tap[step], 3, sign); break;
    case 4: lift_with(l->half[to], left, width, count, w->tap[step], 4, sign); break;
    case 5: lift_with(l->half[to], left, width, count, w->tap[step], 5, sign); break;
    default: lift_with(l->half[to], left, width, count, w->tap[step], 6, sign);
    }
}

/* to[i][x] = factor * from[i][x], with any strides. */
TJC_INLINE void move(double *restrict to, size_t to_along, size_t to_across, const double *restrict from,
                     size_t from_along, size_t from_across, size_t count, size_t width, double factor) {
    if (width == 1 && to_along == 1 && from_along == 1)
        for (size_t i = 0; i < count; i++) to[i] = factor * from[i];
    else if (width == 1)
        for (size_t i = 0; i < count; i++) to[i * to_along] = factor * from[i * from_along];
    else if (width != WIDTH && to_across == 1 && from_across == 1)
        for (size_t i = 0; i < count; i++)
            for (size_t x = 0; x < width; x++) to[i * to_along + x] = factor * from[i * from_along + x];
    else if (width == WIDTH && to_across == 1 && from_across == 1)
        for (size_t i = 0; i < count; i++)
            for (size_t x = 0; x < WIDTH; x++) to[i * to_along + x] = factor * from[i * from_along + x];
    else
        for (size_t i = 0; i < count; i++)
            for (size_t x = 0; x < width; x++)
                to[i * to_along + x * to_across] = factor * from[i * from_along + x * from_across];
}

TJC_INLINE bool all_zero(const double *numbers, size_t count) {
    for (size_t first = 0; first < count; first += 64) {
        uint64_t any = 0;
        for (size_t i = first; i < TJC_MIN(count, first + 64); i++) any |= tjc_bits_of(numbers[i]);
        if (any) return false;
    }
    return true;
}

/* One contiguous line to its halves, and back. */
TJC_INLINE void deal(const lines *l, const double *restrict line) {
    double *restrict even = l->half[0], *restrict odd = l->half[1];
    for (size_t i = 0; i < l->count[1]; i++) even[i] = line[2 * i], odd[i] = line[2 * i + 1];
    even[l->count[0] - 1] = line[2 * l->count[0] - 2];
}

TJC_INLINE void merge(const lines *l, double *restrict line) {
    const double *restrict even = l->half[0], *restrict odd = l->half[1];
    for (size_t i = 0; i < l->count[1]; i++) line[2 * i] = even[i], line[2 * i + 1] = odd[i];
    line[2 * l->count[0] - 2] = even[l->count[0] - 1];
}

TJC_INLINE void transform(const wavelet *w, int level, bool forward, const lines *l, double *data, size_t along,
                          size_t across) {
    double scale[2] = {w->low[TJC_MIN(level, 2)], w->high[TJC_MIN(level, 2)]};
    double *split[2] = {data, data + l->count[0] * along}, *mixed[2] = {data, data + along};
    bool contiguous = l->width == 1 && along == 1;
    if (!forward && contiguous && all_zero(data, l->length)) return;
    if (forward && contiguous) deal(l, data);
    else
        for (int h = 0; h < 2; h++)
            move(l->half[h], l->width, 1, forward ? mixed[h] : split[h], forward ? 2 * along : along, across,
                 l->count[h], l->width, forward ? 1 : 1 / scale[h]);
    int skipped = !forward && all_zero(l->half[1], l->count[1] * l->width); /* that step would add zeros */
    for (int step = skipped; step < w->steps; step++)
        lift(w, forward ? step : w->steps - 1 - step, forward ? 1 : -1, l);
    if (!forward && contiguous) merge(l, data);
    else
        for (int h = 0; h < 2; h++)
            move(forward ? split[h] : mixed[h], forward ? along : 2 * along, across, l->half[h], l->width, 1,
                 l->count[h], l->width, forward ? scale[h] : 1);
}

/* The compiler does better where it knows the width. */
TJC_HOT static void transform_lines(const wavelet *w, int level, bool forward, lines l, double *data, size_t along,
                                    size_t across) {
    if (l.width == 1) l.width = 1, transform(w, level, forward, &l, data, along, across);
    else if (l.width == WIDTH) l.width = WIDTH, transform(w, level, forward, &l, data, along, across);
    else transform(w, level, forward, &l, data, along, across);
}

int tjc_wavelet_level(int kind, int level, bool forward, const tjc_box *box, int axis, double *plane) {
    size_t length = box->size[axis], columns = axis == 3 ? 1 : box->size[3], widest = TJC_MIN(columns, WIDTH);
    size_t room = (length / 2 + 1 + 2 * TAPS) * widest;
    double *memory = malloc(2 * room * sizeof *memory);
    if (!memory) return TJC_ERROR_MEMORY;
    lines l = {{memory + TAPS * widest, memory + room + TAPS * widest},
               {(length + 1) / 2, length / 2},
               length,
               0,
               kind == TJC_AXIS_LONG_CUBIC && length >= 12};
    const wavelet *w = kind == TJC_AXIS_CDF97 ? &CDF97 : kind == TJC_AXIS_LONGER ? &LONGER : &LONG;
    tjc_box starts = *box;
    starts.size[axis] = 1;
    for (size_t row = 0; row < tjc_box_rows(&starts); row++)
        for (size_t x = 0; x < columns; x += WIDTH) {
            l.width = TJC_MIN(WIDTH, columns - x);
            transform_lines(w, level, forward, l, plane + tjc_box_row(&starts, row) + x * box->stride[3],
                            box->stride[axis], box->stride[3]);
        }
    free(memory);
    return TJC_OK;
}
