/* How the weights of the mean and of the scale follow what has been coded. */
#include "entropy/halves/runs.h"
#include "entropy/halves/symbols.h"

TJC_INLINE void fit_mean(half_model *m, tjc_observed *seen, int terms, float keep) {
    tjc_add_observed(&m->mean, seen, terms, keep), tjc_fit_weights(&m->mean, terms), m->fits += m->fits < 1000;
}

static __attribute__((noinline)) void fit_modes(half_model *m, tjc_observed *seen) {
    fit_mean(m, seen, MODE_TERMS, 0.75f);
}
static __attribute__((noinline)) void fit_steps(half_model *m, tjc_observed *seen) {
    fit_mean(m, seen, STEP_TERMS, 0.875f);
}

/* The mean learns from one run in a few: at first from all, and later from ever fewer. */
TJC_INLINE void observe(half_model *m, tjc_observed *seen, int prediction, const float *const *term, size_t x,
                        tjc_f32x8 base, tjc_f32x8 value, tjc_f32x8 trust) {
    bool steps = prediction == TJC_PREDICT_STEPS;
    int most = TJC_MIN(m->fits / 4, steps ? 14 : 6);
    m->wait = most - (seen->count & (most > 0));
    tjc_f32x8 *observed = seen->run[seen->count++];
    for (int k = 0; k < terms_of(prediction); k++) observed[k] = (RUN(term[k], 0) - base) * trust;
    observed[terms_of(prediction)] = (value - base) * trust;
}

/* To positive limits: such floats order as their bits do, and negative ones come before them. */
TJC_INLINE tjc_f32x8 clamped(tjc_f32x8 x, float low, float high) {
    tjc_i32x8 bits = at_most((tjc_i32x8)x & ~((tjc_i32x8)x >> 31), tjc_float_bits(high));
    return (tjc_f32x8)-at_most(-bits, -tjc_float_bits(low));
}

/* One step of exponentiated gradient descent on the code length, from so many runs. */
TJC_INLINE void learn_scale(half_model *m, const tjc_f32x8 *lesson, size_t runs) {
    tjc_f32x8 sums, w = TJC_LANES(m->scale);
    tjc_sum_each(lesson, &sums);
    m->lessons = TJC_MIN(m->lessons + (int)runs, 1000);
    tjc_f32x8 factor = sums * w * ((0.25f + 2 / (float)(m->lessons + 2)) / (1 + 0.25f * (float)runs)) + 1.0f;
    *(tjc_f32x8 *)m->scale = clamped(w * clamped(factor, 0.5f, 1.5f), 0x1p-14f, 4.0f);
}
