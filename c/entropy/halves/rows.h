/* The rows around the one being coded. */
#ifndef TJC_HALVES_ROWS_H
#define TJC_HALVES_ROWS_H

#include "entropy/halves/loops.h"

typedef struct {
    float *size, *value;
    const float *north, *north2, *up, *last, *past, *past_north, *past_south, *before, *parent, *sibling;
    bool parent_halved, folded;
    const float *term[2][MOST_TERMS]; /* NULL for those in the even columns of this row */
    const tjc_offset *stencil[2];
} rows;

TJC_INLINE int terms_of(int prediction) {
    return prediction == TJC_PREDICT_STEPS ? STEP_TERMS : prediction ? MODE_TERMS : 0;
}

TJC_INLINE size_t nearest(size_t index, int back, size_t count) {
    return back > 0 ? index - TJC_MIN((size_t)back, index) : TJC_MIN(index + (size_t)-back, count - 1);
}

/* Outside the band, modes are 0. Steps go on with the nearest row, or with that of the step before if it is this one.
 */
TJC_INLINE const float *term_row(const tjc_halves *h, const band_state *s, int prediction, size_t slab, size_t row,
                                 tjc_offset at) {
    const tjc_planes *p = h->planes;
    if (!at.plane && !at.slab && !at.row) return NULL;
    if (prediction == TJC_PREDICT_MODES)
        return row_of(p, s, p->value[at.plane], slab - (size_t)at.slab, row - (size_t)at.row) + at.east;
    size_t its_slab = nearest(slab, at.slab, s->slabs), its_row = nearest(row, at.row, s->rows);
    size_t plane = (size_t)at.plane + (!at.plane && its_slab == slab && its_row == row);
    return row_of(p, s, p->value[TJC_MIN(plane, TJC_MAX(h->coded, 1))], its_slab, its_row) + at.east;
}

TJC_INLINE void find_terms(const tjc_halves *h, const band_state *s, int prediction, size_t slab, size_t row, rows *r) {
    int dimension = s->slabs > TJC_SHORT_AXIS ? 2 : !r->folded;
    for (int odd = 0; odd < 2; odd++) {
        r->stencil[odd] =
            prediction == TJC_PREDICT_STEPS ? STEP_STENCILS[dimension][odd] : MODE_STENCILS[dimension][odd];
        for (int k = 0; k < terms_of(prediction); k++)
            r->term[odd][k] = term_row(h, s, prediction, slab, row, r->stencil[odd][k]);
    }
}

TJC_INLINE void find_rows(const tjc_planes *p, int b, size_t slab, size_t row, rows *r) {
    const band_state *s = p->state + b;
    const tjc_band *band = p->bands->band + b;
#define ROW(array, up, north) row_of(p, s, p->array, slab - (size_t)(up), row - (size_t)(north))
    r->size = ROW(size[0], 0, 0), r->north = ROW(size[0], 0, 1), r->north2 = ROW(size[0], 0, 2);
    r->up = ROW(size[0], 1, 0), r->last = ROW(size[1], 0, 0);
    r->past = ROW(past, 0, 0), r->past_north = ROW(past, 0, 1), r->past_south = ROW(past, 0, -1);
    r->value = ROW(value[0], 0, 0), r->before = ROW(value[1], 0, 0);
    r->parent = lent_row(p, s, band->parent, slab, row), r->sibling = lent_row(p, s, band->sibling, slab, row);
    r->parent_halved = band->parent >= 0 && is_half(p->state[band->parent].columns, s->columns);
}

TJC_INLINE void continue_row(float *row, size_t last) {
    for (int k = 1; k <= MARGIN; k++) row[-k] = row[0], row[last + (size_t)k] = row[last];
}

#endif
