/* The memory of the coder of halves, and its walk over the bands of a plane. */
#include "entropy/halves/halves.h"

#include <stdlib.h>

#include "entropy/halves/loops.h"
#include "entropy/planes.h"

#define MOST_FOLDS 128

static const float START[2][SCALE_TERMS] = {
    {8 / 64.f, 1 / 64.f, 14 / 64.f, 6 / 64.f, 3 / 64.f, 3 / 64.f, 4 / 64.f, 8 / 64.f},
    {10 / 64.f, 1 / 64.f, 8 / 64.f, 3 / 64.f, 2 / 64.f, 2 / 64.f, 2 / 64.f, 6 / 64.f}};

/* In a line, each band is folded into rows, so that most numbers have the one before them to the north. The last band
 * gets the most rows, and each coarser one half as many: then a number and its parent share a column. */
static void fold(tjc_bands *bands, size_t fewest) {
    const tjc_box *last = &bands->band[bands->count - 1].box;
    if (last->size[0] * last->size[1] > 1 || last->size[2] > TJC_SHORT_AXIS) return;
    size_t rows = 1;
    while (rows < MOST_FOLDS && last->size[3] >= 2 * rows * fewest) rows *= 2;
    for (int b = bands->count - 1; b >= 0 && rows > 1; rows >>= b-- > 1) {
        tjc_box *box = &bands->band[b].box;
        if (box->size[0] * box->size[1] > 1 || box->size[2] > TJC_SHORT_AXIS || box->size[3] < rows) return;
        box->size[1] = box->size[2], box->stride[1] = box->stride[2];
        box->size[2] = rows, box->stride[2] = box->stride[3];
        box->size[3] = (box->size[3] + rows - 1) / rows, box->stride[3] *= rows;
    }
}

tjc_halves *tjc_halves_new(const tjc_bands *bands, tjc_prediction prediction, bool whole, double greed) {
    tjc_halves *h = calloc(1, sizeof *h);
    if (!h) return NULL;
    h->given = bands, h->folded = *bands;
    fold(&h->folded, prediction == TJC_PREDICT_STEPS ? 80 : 40);
    h->planes = tjc_planes_keeping(prediction == TJC_PREDICT_STEPS ? MOST_KEPT
                                   : prediction                    ? 3
                                                                   : 2,
                                   &h->folded, prediction, whole, greed);
    h->model = calloc((size_t)bands->count, sizeof *h->model);
    size_t most = 1;
    for (const tjc_band *band = h->folded.band; band < h->folded.band + bands->count; band++)
        if (band->box.stride[3] != 1) most = TJC_MAX(most, tjc_box_count(&band->box));
    h->spare = malloc(most * sizeof *h->spare);
    if (!h->planes || !h->model || !h->spare) return tjc_halves_free(h), NULL;
    tjc_bits_start(h->flag[0], FLAG_CONTEXTS), tjc_bits_start(h->flag[1], FLAG_CONTEXTS);
    return h;
}

void tjc_halves_free(tjc_halves *h) {
    if (h) tjc_planes_free(h->planes), free(h->model), free(h->spare);
    free(h);
}

/* Between a band and contiguous rows. In a folded one, eight columns at a time, which lie near each other. */
TJC_INLINE void exchange(bool gather, const tjc_box *box, size_t length, double *restrict plane,
                         double *restrict rows) {
    const size_t count = box->size[2], columns = box->size[3], down = box->stride[2], along = box->stride[3];
    const bool folded = columns != length;
    for (size_t slab = 0; slab < box->size[0] * box->size[1]; slab++, rows += count * columns) {
        double *start = plane + tjc_box_row(box, slab * count);
        size_t x = 0;
        for (; x + 8 + folded <= columns; x += 8)
            for (size_t row = 0; row < count; row++)
#pragma GCC unroll 8
                for (size_t k = x; k < x + 8; k++)
                    if (gather) rows[row * columns + k] = start[row * down + k * along];
                    else start[row * down + k * along] = rows[row * columns + k];
        for (; x < columns; x++)
            for (size_t row = 0; row < (folded ? TJC_MIN(count, length - x * count) : count); row++)
                if (gather) rows[row * columns + x] = start[row * down + x * along];
                else start[row * down + x * along] = rows[row * columns + x];
    }
}

static void code_band(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, int b, double quantum, double *plane) {
    const tjc_box *box = &h->folded.band[b].box;
    const size_t *size = box->size, length = h->given->band[b].box.size[3];
    bool apart = box->stride[3] != 1;
    h->laid = apart ? (tjc_box){0,
                                {size[0], size[1], size[2], size[3]},
                                {size[1] * size[2] * size[3], size[2] * size[3], size[3], 1}}
                    : *box;
    if (apart && coder->out) exchange(true, box, length, plane, h->spare);
    tjc_halves_loops()->code_band(h, coder, turns, b, quantum, apart ? h->spare : plane);
    if (apart) exchange(false, box, length, plane, h->spare);
}

void tjc_halves_code(tjc_halves *h, tjc_coder *coder, tjc_turns *turns, const double *quantum, double *plane) {
    tjc_planes *p = h->planes;
    turns->put = tjc_halves_loops()->put_turns;
    bool steps = p->prediction == TJC_PREDICT_STEPS, afresh = steps && h->coded == 1; /* the first had none before it */
    for (int b = 0, earlier = -1; b < p->bands->count; b++) {
        band_state *s = p->state + b;
        double unit = quantum ? quantum[b] : 1;
        s->occupied |= steps;
        if (steps || tjc_code_occupied(p, coder, b, &h->given->band[b].box, unit, plane)) {
            for (int odd = 0; odd < 2 && (!s->started || afresh); odd++) {
                h->model[b][odd] = (half_model){0};
                memcpy(h->model[b][odd].scale, earlier < 0 ? START[odd] : h->model[earlier][odd].scale, sizeof *START);
            }
            s->started = true;
            code_band(h, coder, turns, b, unit, plane);
        }
        if (s->started) earlier = b;
    }
    tjc_next_plane(p), h->coded++;
}
