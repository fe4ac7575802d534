/* Coding a band. A row is cut into stretches, and those into groups of 16 columns. */
#include "entropy/halves/flags.h"
#include "entropy/halves/half.h"

/* Gives the odd columns their neighbours where no even run was coded, and beyond the end. */
TJC_INLINE void surround_evens(int prediction, const rows *r, stretch *s) {
    float *size = s->size + MARGIN, *value = s->value + MARGIN;
    const float *before = r->before + s->first;
    size_t groups = (s->columns + 15) / 16, last = (s->columns - 1) & ~(size_t)1;
    bool steps = prediction == TJC_PREDICT_STEPS;
    s->group[s->count] = UINT8_MAX;
    for (size_t g = 0, n = 0; s->count < groups && g < groups; g++) {
        if (s->group[n] == g) n++;
        else
            memset(size + 16 * g, 0, 64),
                steps ? memcpy(value + 16 * g, before + 16 * g, 64) : memset(value + 16 * g, 0, 64);
    }
    size[last + 2] = size[last];
    if (!prediction) return;
    value[last + 2] = value[last] + (steps ? before[last + 2] - before[last] : 0);
}

TJC_INLINE void store_stretch(int prediction, const rows *r, const stretch *s, double quantum, double *numbers) {
    size_t groups = (s->columns + 15) / 16;
    if (s->count < groups && prediction == TJC_PREDICT_STEPS) {
        const float *restrict before = r->before + s->first;
        memcpy(r->value + s->first, before, s->columns * sizeof *before);
        for (size_t x = 0; x < s->columns; x++) numbers[x] = before[x] * quantum;
    } else if (s->count < groups) {
        memset(numbers, 0, s->columns * sizeof *numbers);
    }
    for (size_t n = 0; n < s->count; n++) {
        size_t x = 16u * s->group[n];
        const run *even = s->run[0] + n, *odd = s->run[1] + n;
        float mean[16];
        int32_t residual[16];
        put_columns(mean, even->mean, odd->mean),
            put_columns((float *)residual, (tjc_f32x8)even->residual, (tjc_f32x8)odd->residual);
        UNROLLED (k, 2) {
            tjc_f32x8 whole = AS_FLOATS(((tjc_i32x8 *)residual)[k]);
            ((tjc_f32x8 *)(r->size + s->first + x))[k] = TJC_MAGNITUDES(whole);
            if (prediction) ((tjc_f32x8 *)(r->value + s->first + x))[k] = ((tjc_f32x8 *)mean)[k] + whole;
        }
        double spare[16], *out = x + 16 <= s->columns ? numbers + x : spare;
        UNROLLED (k, 4) {
            typedef float four_floats __attribute__((vector_size(16), aligned(1), may_alias));
            typedef int32_t four_ints __attribute__((vector_size(16), aligned(1), may_alias));
#if W == 8
            ((tjc_f64x4 *)out)[k] =
                (_mm256_cvtps_pd(((four_floats *)mean)[k]) + _mm256_cvtepi32_pd((__m128i)((four_ints *)residual)[k])) *
                quantum;
#else
            ((tjc_f64x4 *)out)[k] = (__builtin_convertvector(((four_floats *)mean)[k], tjc_f64x4) +
                                     __builtin_convertvector(((four_ints *)residual)[k], tjc_f64x4)) *
                                    quantum;
#endif
        }
        if (out == spare) memcpy(numbers + x, spare, (s->columns - x) * sizeof *numbers);
    }
}

TJC_INLINE void code_stretch(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, bool writing, int prediction, int b,
                             size_t slab, size_t row, rows *r, stretch *s, double quantum, double *restrict numbers) {
    const double inverse = 1 / quantum;
    for (size_t x = 0; writing && x < s->columns; x++) {
        double exact = numbers[x] * inverse;
        s->target[x] = (float)exact, s->target_rest[x] = (float)(exact - s->target[x]);
    }
    code_flags(h, coder, writing, prediction == TJC_PREDICT_STEPS, r, s);
    if (s->count) {
        if (!r->stencil[0]) find_terms(h, h->planes->state + b, prediction, slab, row, r);
        for (size_t n = 0; n < s->count; n++)
            gather_terms(r, s->first + 16u * s->group[n], prediction == TJC_PREDICT_STEPS, s->run[0] + n,
                         s->run[1] + n);
        code_half(h, turns, writing, prediction, false, h->model[b], r, s);
        surround_evens(prediction, r, s);
        code_half(h, turns, writing, prediction, true, h->model[b] + 1, r, s);
    }
    store_stretch(prediction, r, s, quantum, numbers);
}

TJC_INLINE void code_rows(tjc_halves *h, tjc_coder *shared, tjc_turns *turns, bool writing, int prediction, int b,
                          double quantum, double *plane) {
    tjc_coder coder = *shared;
    const tjc_box box = h->laid;
    const band_state *band = h->planes->state + b;
    const size_t length = h->given->band[b].box.size[3];
    stretch *s = &h->stretch;
    rows r = {.folded = band->columns != length};
    for (size_t slab = 0; slab < band->slabs; slab++) {
        double *line = plane + tjc_box_row(&box, slab * band->rows);
        bool inner_slab = band->slabs <= TJC_SHORT_AXIS || (slab >= 2 && slab + 1 < band->slabs);
        for (size_t row = 0; row < band->rows; row++, line += box.stride[2]) {
            find_rows(h->planes, b, slab, row, &r);
            if (!inner_slab || row <= 4 || row + 1 == band->rows) r.stencil[0] = NULL;
            for (int k = 0; r.stencil[0] && k < terms_of(prediction); k++) /* one row further */
                r.term[0][k] += band->pitch, r.term[1][k] = r.term[1][k] ? r.term[1][k] + band->pitch : NULL;
            size_t columns = r.folded ? (length - row + band->rows - 1) / band->rows : length;
            for (s->first = 0; s->first < columns; s->first += STRETCH) {
                s->columns = TJC_MIN(STRETCH, columns - s->first);
                code_stretch(h, &coder, turns, writing, prediction, b, slab, row, &r, s, quantum, line + s->first);
            }
            if (prediction) continue_row(r.value, columns - 1);
        }
    }
    *shared = coder;
    for (int odd = 0; prediction && odd < 2; odd++)
        if (h->observed[odd].count)
            (prediction == TJC_PREDICT_STEPS ? fit_steps : fit_modes)(h->model[b] + odd, h->observed + odd);
}

#define VARIANT(name, writing, prediction)                                                               \
    static __attribute__((noinline)) void name(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, int b, \
                                               double quantum, double *plane) {                          \
        code_rows(h, coder, turns, writing, prediction, b, quantum, plane);                              \
    }

VARIANT(write_plain, true, TJC_PREDICT_NOTHING)
VARIANT(write_modes, true, TJC_PREDICT_MODES)
VARIANT(write_steps, true, TJC_PREDICT_STEPS)
VARIANT(read_plain, false, TJC_PREDICT_NOTHING)
VARIANT(read_modes, false, TJC_PREDICT_MODES)
VARIANT(read_steps, false, TJC_PREDICT_STEPS)

static void code_band(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, int b, double quantum, double *plane) {
    switch (h->planes->prediction) {
    case TJC_PREDICT_NOTHING: (coder->out ? write_plain : read_plain)(h, coder, turns, b, quantum, plane); break;
    case TJC_PREDICT_MODES: (coder->out ? write_modes : read_modes)(h, coder, turns, b, quantum, plane); break;
    default: (coder->out ? write_steps : read_steps)(h, coder, turns, b, quantum, plane);
    }
}

const tjc_halves_loop_set TJC_LOOPS = {code_band, put_turns};
