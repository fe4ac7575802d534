/* Between the caller's numbers and the rows of a brick. A stretch ends with a vector that overlaps the one before. */
#include "core/vectors.h"
#include "methods/fast/loops.h"

#define EACH_VECTOR(i, count, width) \
    for (size_t i = 0, last_ = (count) - (width), more_ = 1; more_; more_ = i < last_, i = TJC_MIN(i + (width), last_))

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

static void store(const tjc_stretch *stretches, size_t count, bool single, void *step, const void *later,
                  const tjc_scale *scale, const float *row) {
    tjc_scale c = *scale;
    floats low = all_floats((float)c.low), high = all_floats((float)c.high);
    doubles wide_low = c.low - (doubles){0}, wide_high = c.high - (doubles){0};
    for (const tjc_stretch *s = stretches; s < stretches + count; s++) {
        float *singles = (float *)step + s->first;
        double *wide = (double *)step + (single ? 0 : s->first);
        const float *from = row + s->at;
        fetch(s, single, later);
        if (s->count < W)
            for (size_t i = 0; i < s->count; i++) {
                double x = tjc_unscaled(&c, single, from[i]);
                if (single) singles[i] = (float)x;
                else wide[i] = x;
            }
        else if (single)
            EACH_VECTOR (i, s->count, W) {
                *(floats *)(singles + i) =
                    below(above(*(const floats *)(from + i) * (float)c.unit + (float)c.offset, low), high);
            }
        else
            EACH_VECTOR (i, s->count, W / 2) {
                *(doubles *)(wide + i) =
                    doubles_below(doubles_above(widened(from + i) * c.unit + c.offset, wide_low), wide_high);
            }
    }
}
