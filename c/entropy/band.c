/* Coding a band, row by row and run by run. What does not depend on the run's own numbers is done for all lanes at
 * once. */
#include "entropy/state.h"

#define LINKS 3
#define AT(array, east) TJC_LANES((array) + x + (east))

/* Adds the magnitudes at the same place in an earlier band. */
TJC_INLINE void borrow_row(const tjc_planes *p, const band_state *s, int other, size_t slab, size_t row) {
    const float *from = lent_row(p, s, other, slab, row);
    if (from == p->zeros) return;
    tjc_f32x8 *out = (tjc_f32x8 *)p->borrowed;
    if (is_half(p->state[other].columns, s->columns)) {
        for (size_t x = 0; 2 * x < s->columns; x += 8) {
            tjc_f32x8 v = (AT(from, 0) + (AT(from, -1) + AT(from, 1)) * 0.25f) * 0.25f;
            *out++ += TJC_SHUFFLE(v, v, 0, 0, 1, 1, 2, 2, 3, 3);
            *out++ += TJC_SHUFFLE(v, v, 4, 4, 5, 5, 6, 6, 7, 7);
        }
    } else {
        for (size_t x = 0; x < s->columns; x += 8) *out++ += AT(from, 0) + (AT(from, -1) + AT(from, 1)) * 0.5f;
    }
}

/* On a mesh: the magnitudes at those of a node's nearest sources that lie on the level before. */
static void link_row(const tjc_planes *p, int b, size_t row) {
    if (!b || !(p->state[b - 1].occupied & 1)) return;
    const tjc_hierarchy *h = p->bands->hierarchy;
    size_t start = h->level_end[b - 1], coarser = b > 1 ? h->level_end[b - 2] : 0;
    const float *sizes = row_of(p, p->state + b - 1, p->size[0], 0, row);
    for (size_t x = 0; x < p->state[b].columns; x++) {
        size_t first = h->first[start + x], links = TJC_MIN(LINKS, h->first[start + x + 1] - first);
        float sum = 0;
        for (size_t k = 0; k < links; k++)
            sum += *(h->source[first + k] >= coarser ? sizes + (h->source[first + k] - coarser) : p->zeros);
        p->borrowed[x] = sum;
    }
}

/* The rows around the one being coded. */
typedef struct {
    float *size, *value;
    const float *north, *north2, *up, *last, *past, *past_north, *past_south, *value_north, *term[MEAN_TERMS];
    bool four_west; /* the third and fourth terms of the mean lie in this row too */
} rows;

TJC_INLINE rows rows_around(const tjc_planes *p, const band_state *s, size_t slab, size_t row) {
#define ROW(array, up, north) row_of(p, s, p->array, slab - (size_t)(up), row - (size_t)(north))
    rows r = {ROW(size[0], 0, 0),
              ROW(value[0], 0, 0),
              ROW(size[0], 0, 1),
              ROW(size[0], 0, 2),
              ROW(size[0], 1, 0),
              ROW(size[1], 0, 0),
              ROW(past, 0, 0),
              ROW(past, 0, 1),
              ROW(past, 0, -1),
              p->prediction ? ROW(value[0], 0, 1) : p->zeros,
              {0},
              false};
    if (!p->prediction) return r;
    const tjc_offset *stencil = MEAN_STENCILS[p->prediction - 1][s->slabs > 1 ? 2 : s->rows > 1];
    for (int k = 0; k < MEAN_TERMS; k++)
        r.term[k] = ROW(value[stencil[k].plane], stencil[k].slab, stencil[k].row) + stencil[k].east;
    r.four_west = stencil[2].east == -3;
    return r;
}

TJC_INLINE void scale_terms(const tjc_planes *p, const rows *r, size_t x, float far_west, tjc_f32x8 *term) {
    tjc_f32x8 sides = AT(r->north, -1) + AT(r->north, 1);
    tjc_f32x8 far = (AT(r->north, -2) + AT(r->north, 2)) + (AT(r->north2, 0) + (AT(r->up, -1) + AT(r->up, 1)));
    tjc_f32x8 past_around = (AT(r->past, -1) + AT(r->past, 1)) + (AT(r->past_north, 0) + AT(r->past_south, 0));
    tjc_f32x8 past_north = AT(r->past_north, 0) + (AT(r->past_north, -1) + AT(r->past_north, 1));
    term[SCALE_NORTH] = AT(r->north, 0) + AT(r->up, 0);
    term[SCALE_AROUND] = (sides + far * 0.5f) + far_west;
    term[SCALE_BANDS] = AT(p->borrowed, 0);
    term[SCALE_LAST] = AT(r->last, 0);
    term[SCALE_PAST] = AT(r->past, 0) + past_around * 0.25f;
    tjc_f32x8 trend = ((AT(r->north, 0) + sides) + (far_west + 1)) / (past_north + 2.0f);
    tjc_clamp_lanes(&trend, 0, 2.0f);
    term[SCALE_TREND] = term[SCALE_PAST] * trend;
}

/* Whether coding a run gains more in error than the flag and its numbers cost in bits. */
TJC_INLINE bool worth_coding(const double *target, float greed, const tjc_bit_model *model) {
    double worth = 0, price = 1 + 3 * greed;
    for (int j = 0; j < 8; j++) worth += TJC_MAX(2 * tjc_abs(target[j]) - price, 0);
    return worth > 0 && worth > greed * tjc_log2_ratio(model->zero, TJC_ONE - model->zero);
}

/* The serial part: each number's mean and scale get their terms from the west, and its residual is coded.
 * `numbers` holds the targets when writing, and receives the decoded numbers. */
TJC_INLINE void code_run(tjc_planes *p, tjc_coder *coder, bool writing, bool predicting, const rows *r, size_t x,
                         int count, bool flagged, const float *scale, const float *scale_weight, const float *mean,
                         const float *mean_weight, double *numbers) {
    float *size = r->size + x, *value = r->value + x, size1 = size[-1], size2 = size[-2], value1 = value[-1],
          value2 = value[-2];
    const double grain = p->whole ? 0x1.8p52 : 0x1.8p47; /* rounds the mean to a whole number, or to 1 / 32 */
    const float greed = p->greed;
    for (int j = 0; j < count; j++) {
        double expected = 0;
        if (predicting) {
            float sum =
                r->four_west ? (mean[j] + value[j - 4] * mean_weight[3]) + value[j - 3] * mean_weight[2] : mean[j];
            sum = (sum + value2 * mean_weight[1]) + value1 * mean_weight[0];
            if (__builtin_expect(__builtin_fabsf(sum) < 0x1p48f, 1)) expected = (sum + grain) - grain;
        }
        int64_t residual =
            tjc_code_residual(coder, writing, &p->residuals, flagged,
                              (scale[j] + size2 * scale_weight[SCALE_WEST2]) + size1 * scale_weight[SCALE_WEST],
                              writing ? numbers[j] - expected : 0, greed);
        numbers[j] = expected + (double)residual;
        size2 = size1, size[j] = size1 = (float)(residual < 0 ? -residual : residual);
        if (predicting) value2 = value1, value[j] = value1 = (float)numbers[j];
    }
}

TJC_INLINE void code_row(tjc_planes *p, tjc_coder *coder, bool writing, bool predicting, band_state *s, const rows *r,
                         double quantum, double *plane_row, size_t stride) {
    const tjc_i32x8 lane = {0, 1, 2, 3, 4, 5, 6, 7};
    const double inverse = 1 / quantum;
    tjc_f32x8 *pending = p->pending;
    tjc_moments *strip = NULL; /* whose products are pending */
    float far_west = 0, mean_weight[MEAN_TERMS] = {0}, fading = s->rows == 1 ? 0.25f : 0;
    for (size_t x = 0; x < s->columns; x += 8) {
        int count = (int)TJC_MIN(8, s->columns - x);
        bool plain = count == 8 && stride == 1;
        tjc_i32x8 inside = lane < count;
        double numbers[8] = {0}, *stored = plane_row + x * stride;
        if (writing && plain)
            for (int j = 0; j < 8; j++) numbers[j] = stored[j] * inverse;
        else if (writing)
            for (int j = 0; j < count; j++) numbers[j] = stored[(size_t)j * stride] * inverse;

        tjc_f32x8 term[SCALE_TERMS], even = (tjc_f32x8){0} + SCALE_FLOOR, odd = {0};
        scale_terms(p, r, x, far_west, term);
        for (int k = SCALE_TERMS - 2; k >= SCALE_NORTH; k -= 2)
            even += term[k] * s->scale[k], odd += term[k + 1] * s->scale[k + 1];
        tjc_f32x8 scale = even + odd, kept = TJC_KEEP(scale, inside);
        float activity = tjc_sum_lanes(&kept) + ((r->size + x)[-1] + (r->size + x)[-2]) * 0.25f;
        bool flagged = activity < 2;
        if (flagged) {
            bool beside_values =
                predicting && __builtin_fabsf((r->value + x)[-1]) + __builtin_fabsf(r->value_north[x]) > 1.5f;
            tjc_bit_model *model =
                &p->run[beside_values][TJC_MAX((tjc_float_bits(activity) >> 22) - (2 * 128 - RUN_CONTEXTS), 0)];
            if (!tjc_code_bit(coder, writing, model, writing && worth_coding(numbers, p->greed, model))) {
                if (plain) memset(stored, 0, sizeof numbers);
                else
                    for (int j = 0; j < count; j++) stored[(size_t)j * stride] = 0;
                far_west = 0;
                continue;
            }
        }

        tjc_f32x8 mean = {0};
        bool fresh = predicting && strip != s->strips + x / STRIP;
        if (fresh) {
            if (strip) tjc_mean_flush(pending, strip, &s->moments);
            tjc_mean_fit(strip = s->strips + x / STRIP, &s->moments, mean_weight);
        }
        for (int k = r->four_west ? 4 : 2; predicting && k < MEAN_TERMS; k++)
            mean += AT(r->term[k], 0) * mean_weight[k];
        float scales[8], means[8];
        *(tjc_f32x8 *)scales = scale, *(tjc_f32x8 *)means = mean;
        code_run(p, coder, writing, predicting, r, x, count, flagged, scales, s->scale, means, mean_weight, numbers);
        if (plain)
            for (int j = 0; j < 8; j++) stored[j] = numbers[j] * quantum;
        else
            for (int j = 0; j < count; j++) stored[(size_t)j * stride] = numbers[j] * quantum;

        tjc_f32x8 sizes = AT(r->size, 0);
        float total = tjc_sum_lanes(&sizes);
        far_west = total > 0 ? (far_west + total) * fading : 0;
        term[SCALE_WEST] = AT(r->size, -1), term[SCALE_WEST2] = AT(r->size, -2);
        scale = (scale + term[SCALE_WEST2] * s->scale[SCALE_WEST2]) + term[SCALE_WEST] * s->scale[SCALE_WEST];
        tjc_f32x8 trust = TJC_KEEP(1.0f / ((scale + sizes * 0.25f) + 0.5f), inside), near[MEAN_TERMS + 1];
        if (!flagged) {
            tjc_f32x8 pull = (sizes - scale) * trust / scale;
            tjc_scale_learn(s->scale, term, &pull, &s->lessons);
        }
        if (!predicting) continue;
        for (int k = 0; k < MEAN_TERMS; k++) near[k] = AT(r->term[k], 0);
        near[MEAN_TERMS] = AT(r->value, 0);
        if (fresh) tjc_mean_observe(pending, true, near, &trust);
        else tjc_mean_observe(pending, false, near, &trust);
    }
    if (strip) tjc_mean_flush(pending, strip, &s->moments);
}

TJC_INLINE void code_band(tjc_planes *p, tjc_coder *shared, bool writing, bool predicting, int b, double quantum,
                          double *plane) {
    tjc_coder coder = *shared;
    const tjc_band *band = p->bands->band + b;
    band_state *s = p->state + b;
    for (size_t slab = 0; slab < s->slabs; slab++) {
        double *plane_row = plane + tjc_box_row(&band->box, slab * s->rows);
        for (size_t row = 0; row < s->rows; row++) {
            for (size_t x = 0; x < s->columns; x += 8) *(tjc_f32x8 *)(p->borrowed + x) = (tjc_f32x8){0};
            if (p->bands->hierarchy) link_row(p, b, row);
            else borrow_row(p, s, band->parent, slab, row), borrow_row(p, s, band->sibling, slab, row);
            rows r = rows_around(p, s, slab, row);
            code_row(p, &coder, writing, predicting, s, &r, quantum, plane_row + row * band->box.stride[2],
                     band->box.stride[3]);
        }
    }
    *shared = coder;
}

#define VARIANT(name, writing, predicting)                                                            \
    TJC_HOT static void name(tjc_planes *p, tjc_coder *coder, int b, double quantum, double *plane) { \
        code_band(p, coder, writing, predicting, b, quantum, plane);                                  \
    }

VARIANT(write_predicted, true, true)
VARIANT(write_plain, true, false)
VARIANT(read_predicted, false, true)
VARIANT(read_plain, false, false)

void tjc_code_band(tjc_planes *p, tjc_coder *coder, int b, double quantum, double *plane) {
    if (coder->out && p->prediction) write_predicted(p, coder, b, quantum, plane);
    else if (coder->out) write_plain(p, coder, b, quantum, plane);
    else if (p->prediction) read_predicted(p, coder, b, quantum, plane);
    else read_plain(p, coder, b, quantum, plane);
}
