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

static void load(const tjc_stretch *stretches, size_t count, bool single, const void *step, const void *later,
                 const tjc_scale *scale, float tiny, float *row) {
    double offset = scale->offset, factor = 1 / scale->unit;
    float single_tiny = (float)(tiny * scale->unit);
    for (const tjc_stretch *s = stretches; s < stretches + count; s++) {
        const float *singles = (const float *)step + s->first;
        const double *wide = (const double *)step + (single ? 0 : s->first);
        float *to = row + s->at;
        fetch(s, single, later);
        if (s->count < W)
            for (size_t i = 0; i < s->count; i++) {
                double x = ((single ? singles[i] : wide[i]) - offset) * factor;
                to[i] = tjc_abs(x) < tiny ? 0 : (float)x;
            }
        else if (single)
            EACH_VECTOR (i, s->count, W) {
                *(floats *)(to + i) =
                    unless_tiny(*(const floats *)(singles + i) - (float)offset, single_tiny) * (float)factor;
            }
        else
            EACH_VECTOR (i, s->count, W) {
                const doubles *x = (const doubles *)(wide + i);
                *(floats *)(to + i) = unless_tiny(narrowed((x[0] - offset) * factor, (x[1] - offset) * factor), tiny);
            }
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
