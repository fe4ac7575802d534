/* Coding the even or the odd runs of a stretch. Each loop does one thing for all of them, so that none waits. */
#include "entropy/halves/learning.h"
#include "entropy/halves/rows.h"

/* The terms of the scale that both runs of a group can know beforehand. */
TJC_INLINE void gather_terms(const rows *r, size_t x, bool steps, run *even, run *odd) {
    tjc_f32x8 term[SCALE_TERMS][2], parent = {0};
    if (!steps && r->parent_halved) {
        const float *at = r->parent + x / 2;
        parent = (TJC_LANES(at) + (TJC_LANES(at - 1) + TJC_LANES(at + 1)) * 0.25f) * 0.25f;
        parent = TJC_SHUFFLE(parent, parent, 0, 1, 4, 5, 2, 3, 6, 7);
    }
    for (int k = 0; k < 2; k++, x += 8) {
        tjc_f32x8 north = AT(r->north, 0), sides = AT(r->north, -1) + AT(r->north, 1);
        term[NORTH][k] = north + AT(r->up, 0);
        term[AROUND][k] = sides + (AT(r->north2, 0) + (AT(r->north, -2) + AT(r->north, 2))) * 0.5f;
        term[BANDS][k] = ZEROS + 0.0625f;
        if (!steps) term[BANDS][k] = AT(r->sibling, 0) + (AT(r->sibling, -1) + AT(r->sibling, 1)) * 0.5f;
        if (!steps && !r->parent_halved) term[BANDS][k] += AT(r->parent, 0);
        term[LAST][k] = AT(r->last, 0);
        tjc_f32x8 past_sides = AT(r->past, -1) + AT(r->past, 1), past_north = AT(r->past_north, 0);
        term[PAST][k] = AT(r->past, 0) + (past_sides + (past_north + AT(r->past_south, 0))) * 0.25f;
        term[TREND][k] = north + sides;
        term[CHANGE][k] = past_north + (AT(r->past_north, -1) + AT(r->past_north, 1)); /* until the mean is known */
        term[BESIDE][k] = past_sides;
    }
    UNROLLED (k, SCALE_TERMS)
        even->term[k] = EVENS(term[k][0], term[k][1]), odd->term[k] = ODDS(term[k][0], term[k][1]);
    if (!steps) even->term[BANDS] += parent, odd->term[BANDS] += parent;
}

/* To the nearest, or toward zero if the error added is under `greed` for each bit that it is likely to save. */
TJC_INLINE void round_run(const stretch *s, size_t x, float greed, bool flagged, tjc_i32x8 inside, run *u) {
    tjc_f32x8 miss = (RUN(s->target, 0) - u->mean) + RUN(s->target_rest, 0), size = TJC_MAGNITUDES(miss);
    tjc_i32x8 known = inside & (size < 2 * LARGEST), large = known & (size > 0x1p18f), negative = miss < 0;
    size = TJC_KEEP(size, known);
    if (greed > 0) {
        tjc_f32x8 odds = 1.0f + (TJC_KEEP(ZEROS + 2.0f, size < 1.0f) + 0.8f) / (u->scale + (flagged ? 0.07f : 0));
        size -= AS_FLOATS((tjc_i32x8)odds - (127 << 23)) * (greed * 0x1p-24f);
    }
    u->residual = (__builtin_convertvector(size + 0.5f, tjc_i32x8) ^ negative) - negative;
    if (__builtin_expect(!any_lane(large), 1)) return;
    for (int l = 0; l < 8; l++) {
        size_t i = x + (size_t)COLUMN[l];
        double exact = ((double)s->target[i] + s->target_rest[i]) - u->mean[l];
        if (large[l]) u->residual[l] = tjc_abs(exact) < 0x1p30 - 1 ? (int32_t)tjc_round(exact) : 0;
    }
}

/* The mean and the scale of each run, and for a writer its residuals. */
TJC_INLINE void expect_runs(const tjc_halves *h, bool writing, int prediction, bool odd, const half_model *m,
                            const rows *r, const float *const *term, stretch *s) {
    const bool steps = prediction == TJC_PREDICT_STEPS;
    const float grain = h->planes->whole ? 0x1.8p23f : 0x1.8p18f, greed = h->planes->greed;
    const float *before = r->before + s->first, *even = s->size + MARGIN;
    for (size_t n = 0; n < s->count; n++) {
        size_t x = 16u * s->group[n] + odd;
        run *u = s->run[odd] + n;
        tjc_i32x8 inside = COLUMN < (int32_t)(s->columns - x);
        tjc_f32x8 base = {0}, sum[4] = {0}, *t = u->term;
        if (steps) base = RUN(before, 0);
#pragma GCC unroll 16
        for (int k = 0; k < terms_of(prediction); k++) {
            tjc_f32x8 product = (RUN(term[k], 0) - base) * m->mean.weight[k];
            if (k < 4) sum[k] = product;
            else sum[k % 4] += product;
        }
        tjc_f32x8 change = (sum[0] + sum[1]) + (sum[2] + sum[3]), mean = base + ((change + grain) - grain);
        tjc_i32x8 sound = (TJC_MAGNITUDES(mean) < LARGEST) & inside;
        u->mean = TJC_KEEP(mean, sound);
        tjc_f32x8 beside = ZEROS + 0.0625f, now = t[TREND], then = t[CHANGE];
        if (odd) beside = RUN(even, -1) + RUN(even, 1), now += beside, then += t[BESIDE];
        tjc_f32x8 trend = (now + 1.0f) / (then + 2.0f);
        t[TREND] = t[PAST] * (tjc_f32x8)at_most((tjc_i32x8)trend, 0x40000000 /* 2.0f */);
        t[BESIDE] = beside, t[CHANGE] = TJC_KEEP(TJC_MAGNITUDES(change), sound);
        UNROLLED (k, 4) sum[k] = t[k] * m->scale[k] + t[k + 4] * m->scale[k + 4];
        u->scale = ((sum[0] + sum[1]) + (sum[2] + sum[3])) + SCALE_FLOOR;
        expect(u->scale, inside, s->flagged[n], &u->expected);
        if (writing) round_run(s, x, greed, s->flagged[n], inside, u);
    }
}

/* Learns from the runs, and keeps even ones for the odd. */
TJC_INLINE void take_runs(tjc_halves *h, int prediction, bool odd, half_model *m, const rows *r,
                          const float *const *term, stretch *s) {
    const bool steps = prediction == TJC_PREDICT_STEPS;
    const float *before = r->before + s->first;
    tjc_f32x8 lesson[SCALE_TERMS] = {0};
    tjc_observed *seen = h->observed + odd;
    for (size_t n = 0; n < s->count; n++) {
        size_t x = 16u * s->group[n] + odd;
        const run *u = s->run[odd] + n;
        tjc_f32x8 value = u->mean + AS_FLOATS(u->residual), size = TJC_MAGNITUDES(AS_FLOATS(u->residual));
        tjc_f32x8 spread = (u->scale + size * 0.25f) + 0.5f;
        tjc_f32x8 both = TJC_KEEP(1.0f / (spread * u->scale), COLUMN < (int32_t)(s->columns - x));
        tjc_f32x8 pull = (size - u->scale) * both, base = {0};
        UNROLLED (k, SCALE_TERMS) lesson[k] += u->term[k] * pull;
        if (prediction && m->wait-- <= 0 && seen->count < MOST_OBSERVED) {
            tjc_f32x8 trust = both * u->scale, stir = u->scale + size;
            if (steps) base = RUN(before, 0), trust *= stir / (stir + 0.25f); /* holes follow any weights */
            observe(m, seen, prediction, term, x, base, value, trust);
        }
        if (odd) continue;
        put_columns(s->size + MARGIN + x, size, ZEROS);
        if (prediction) put_columns(s->value + MARGIN + x, value, ZEROS);
    }
    learn_scale(m, lesson, s->count);
    if (prediction && seen->count >= TJC_MIN(MOST_OBSERVED / 2, 1 + m->fits) + (steps && m->fits > 32) * 4)
        (steps ? fit_steps : fit_modes)(m, seen);
}

TJC_INLINE void code_half(tjc_halves *h, tjc_turns *turns, bool writing, int prediction, bool odd, half_model *m,
                          const rows *r, stretch *s) {
    const float *term[MOST_TERMS];
    for (int k = 0; k < terms_of(prediction); k++)
        term[k] = r->term[odd][k] ? r->term[odd][k] + s->first : s->value + MARGIN + r->stencil[odd][k].east;
    expect_runs(h, writing, prediction, odd, m, r, term, s);
    for (size_t n = 0; n < s->count; n++) code_turn(turns, writing, &s->run[odd][n].expected, &s->run[odd][n].residual);
    take_runs(h, prediction, odd, m, r, term, s);
}
