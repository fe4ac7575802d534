/* Between the caller's numbers and the rows of a brick. A stretch ends with a vector that overlaps the one before. */
#include "core/vectors.h"
#include "methods/fast/loops.h"

#define EACH_VECTOR(i, count, width)                                                   \
    for (size_t last_ = (count) - (width), at_ = 0, i = 0, end_ = (count); at_ < end_; \
         at_ += (width), i = TJC_MIN(at_, last_))

/* Subnormal numbers, which fill a wave field ahead of its front, would make every product with them slow. */
TJC_INLINE floats unless_tiny(floats x, float tiny) {
    return (floats)((ints)x & ((ints)magnitude(x) >= (ints)all_floats(tiny)));
}

TJC_INLINE void fetch(const tjc_stretch *stretch, bool single, const char *step) {
    size_t size = single ? sizeof(float) : sizeof(double);
    for (size_t at = 0; at < stretch->count * size; at += 64)
        __builtin_prefetch(step + stretch->first * size + at, 0, 2);
}

TJC_INLINE void load_singles(const tjc_scale *c, float tiny, const float *from, size_t count, float *to,
                             float seen[2][16]) {
    floats low = *(floats *)seen[0], high = *(floats *)seen[1];
    EACH_VECTOR (i, count, W) {
        floats x = *(const floats *)(from + i);
        low = below(x, low), high = above(x, high);
        *(floats *)(to + i) = unless_tiny(x - (float)c->offset, (float)(tiny * c->unit)) * (float)(1 / c->unit);
    }
    *(floats *)seen[0] = low, *(floats *)seen[1] = high;
}

TJC_INLINE void load_doubles(const tjc_scale *c, float tiny, const double *from, size_t count, float *to,
                             double seen[2][8]) {
    doubles low = *(doubles *)seen[0], high = *(doubles *)seen[1];
    double factor = 1 / c->unit;
    EACH_VECTOR (i, count, W) {
        doubles a = *(const doubles *)(from + i), b = *(const doubles *)(from + i + W / 2);
        low = doubles_below(doubles_below(a, b), low), high = doubles_above(doubles_above(a, b), high);
        *(floats *)(to + i) = unless_tiny(narrowed((a - c->offset) * factor, (b - c->offset) * factor), tiny);
    }
    *(doubles *)seen[0] = low, *(doubles *)seen[1] = high;
}

static void load(const tjc_stretch *stretches, size_t count, bool single, const void *step, const void *later,
                 const tjc_scale *scale, float tiny, float *row, tjc_extremes *seen) {
    tjc_scale c = *scale;
    for (const tjc_stretch *s = stretches; s < stretches + count; s++) {
        const float *singles = (const float *)step + s->first;
        const double *wide = (const double *)step + (single ? 0 : s->first);
        float *to = row + s->at;
        fetch(s, single, later);
        if (s->count < W)
            for (size_t i = 0; i < s->count; i++) {
                double x = single ? singles[i] : wide[i], y = (x - c.offset) / c.unit;
                seen->doubles[0][0] = TJC_MIN(x, seen->doubles[0][0]),
                seen->doubles[1][0] = TJC_MAX(x, seen->doubles[1][0]);
                to[i] = tjc_abs(y) < tiny ? 0 : (float)y;
            }
        else if (single) load_singles(&c, tiny, singles, s->count, to, seen->singles);
        else load_doubles(&c, tiny, wide, s->count, to, seen->doubles);
    }
}

TJC_INLINE void store_singles(const tjc_scale *c, const float *from, size_t count, float *to) {
    floats low = all_floats((float)c->low), high = all_floats((float)c->high);
    if (count < W)
        for (size_t i = 0; i < count; i++) to[i] = (float)tjc_unscaled(c, true, from[i]);
    else
        EACH_VECTOR (i, count, W) {
            floats x = *(const floats *)(from + i) * (float)c->unit + (float)c->offset;
            *(floats *)(to + i) = below(above(x, low), high);
        }
}

TJC_INLINE void store_doubles(const tjc_scale *c, const float *from, size_t count, double *to) {
    doubles low = c->low - (doubles){0}, high = c->high - (doubles){0};
    if (count < W / 2)
        for (size_t i = 0; i < count; i++) to[i] = tjc_unscaled(c, false, from[i]);
    else
        EACH_VECTOR (i, count, W / 2) {
            doubles x = widened(from + i) * c->unit + c->offset;
            *(doubles *)(to + i) = doubles_below(doubles_above(x, low), high);
        }
}

static void store(const tjc_stretch *stretches, size_t count, bool single, char *step, ptrdiff_t stride,
                  const tjc_scale *scale, const tjc_row *rows, size_t steps) {
    tjc_scale c = *scale;
    for (size_t t = 0; t < steps; t++) {
        void *to = step + (ptrdiff_t)t * stride;
        for (const tjc_stretch *s = stretches; s < stretches + count; s++)
            if (single) store_singles(&c, rows[t] + s->at, s->count, (float *)to + s->first);
            else store_doubles(&c, rows[t] + s->at, s->count, (double *)to + s->first);
    }
}
