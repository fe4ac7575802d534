/* Which groups of a stretch are coded. */
#include "entropy/halves/rows.h"
#include "entropy/halves/runs.h"
#include "entropy/halves/symbols.h"

/* Whether coding a group gains more in error than the flag and its numbers cost in bits. */
TJC_INLINE bool worth_coding(const stretch *s, const rows *r, size_t x, bool steps, float greed,
                             const tjc_bit_model *model) {
    tjc_f32x8 worth = {0};
    UNROLLED (k, 2) {
        tjc_f32x8 miss = AT(s->target, 8 * k);
        if (steps) miss = (miss - AT(r->before + s->first, 8 * k)) + AT(s->target_rest, 8 * k);
        miss = TJC_MAGNITUDES(miss) * 2.0f - (1 + 7 * greed);
        worth += TJC_KEEP(miss, (miss > 0) & (IN_ORDER + 8 * (int32_t)k < (int32_t)(s->columns - x)));
    }
    return any_lane(worth > 0) && tjc_sum_lanes(&worth) > greed * tjc_log2_ratio(model->zero, TJC_ONE - model->zero);
}

/* The magnitudes around a group. */
TJC_INLINE float activity_of(const rows *r, size_t x, size_t left) {
    tjc_f32x8 sum[2], parent = TJC_LANES(r->parent + x / 2);
    UNROLLED (k, 2) {
        tjc_f32x8 lent = AT(r->sibling, 8 * k);
        if (!r->parent_halved) lent += AT(r->parent, 8 * k);
        sum[k] = ((AT(r->north, 8 * k) + AT(r->up, 8 * k)) + AT(r->past, 8 * k)) +
                 (lent * 0.25f + AT(r->north2, 8 * k) * 0.5f);
    }
    if (left < 16) {
        sum[0] = TJC_KEEP(sum[0], IN_ORDER < (int32_t)left), sum[1] = TJC_KEEP(sum[1], IN_ORDER + 8 < (int32_t)left);
        parent = TJC_KEEP(parent, 2 * IN_ORDER < (int32_t)left);
    }
    sum[0] += sum[1];
    if (r->parent_halved) sum[0] += parent * 0.5f;
    return tjc_sum_lanes(sum);
}

/* Lists the groups that are coded. Where little is expected, a flag says. */
TJC_INLINE void code_flags(tjc_halves *h, tjc_coder *coder, bool writing, bool steps, const rows *r, stretch *s) {
    int32_t context[GROUPS];
    size_t groups = (s->columns + 15) / 16, count = 0;
    for (size_t g = 0; g < groups; g++) {
        float activity = activity_of(r, s->first + 16 * g, s->columns - 16 * g);
        context[g] = activity < 2 ? TJC_MAX((tjc_float_bits(activity) >> 22) - 2 * (127 - 7), 0) : -1;
    }
    bool coded = false;
    for (size_t g = 0; g < groups; g++) {
        tjc_bit_model *model = h->flag[coded] + TJC_MAX(context[g], 0);
        coded = context[g] < 0 || tjc_code_bit(coder, writing, model,
                                               writing && worth_coding(s, r, 16 * g, steps, h->planes->greed, model));
        s->group[count] = (uint8_t)g, s->flagged[count] = context[g] >= 0, count += coded;
    }
    s->count = count;
}
