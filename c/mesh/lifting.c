/* The wavelet transform over a hierarchy. Rows go through it side by side, each with the same arithmetic. */
#include <stdlib.h>

#include "core/simd.h"
#include "mesh/update.h"
#include "core/system.h"

#define LANES 8

/* The number of row r at place p is work[p * lanes + r]. `lanes` and `sign` are constants at each call. */
TJC_INLINE void predict(const tjc_hierarchy *h, int level, double *work, size_t lanes, double sign) {
    for (size_t p = h->level_end[level - 1]; p < h->level_end[level]; p++) {
        double one = 0;
        tjc_f64x4 low = {0}, high = {0}, *own = (tjc_f64x4 *)(work + p * lanes);
        for (size_t k = h->first[p]; k < h->first[p + 1]; k++) {
            const double *source = work + h->source[k] * lanes;
            if (lanes == 1) one += h->weight[k] * *source;
            else
                low += h->weight[k] * *(const tjc_f64x4 *)source,
                    high += h->weight[k] * *(const tjc_f64x4 *)(source + 4);
        }
        if (lanes == 1) work[p] += sign * one;
        else own[0] += sign * low, own[1] += sign * high;
    }
}

TJC_INLINE void update(const tjc_hierarchy *h, int level, double *work, size_t lanes, double sign) {
    for (size_t p = h->level_end[level - 1]; p < h->level_end[level]; p++) {
        const tjc_f64x4 *own = (const tjc_f64x4 *)(work + p * lanes);
        const uint32_t *sources = h->source + h->first[p];
        for (size_t j = 0, count = tjc_updated_sources(h, p); j < count; j++) {
            double share = sign * h->update[p * TJC_UPDATED_SOURCES + j], *source = work + sources[j] * lanes;
            if (lanes == 1) *source += share * work[p];
            else *(tjc_f64x4 *)source += share * own[0], *(tjc_f64x4 *)(source + 4) += share * own[1];
        }
    }
}

TJC_INLINE void forward(const tjc_hierarchy *h, double *rows, size_t count, double *work, size_t lanes) {
    for (size_t p = 0; p < h->nodes; p++)
        for (size_t r = 0; r < lanes; r++) work[p * lanes + r] = r < count ? rows[r * h->nodes + h->node[p]] : 0;
    for (int level = h->levels - 1; level > 0; level--)
        predict(h, level, work, lanes, -1), update(h, level, work, lanes, 1);
    for (size_t p = 0; p < h->nodes; p++)
        for (size_t r = 0; r < count; r++) rows[r * h->nodes + p] = work[p * lanes + r] * h->norm[p];
}

TJC_INLINE void inverse(const tjc_hierarchy *h, double *rows, size_t count, double *work, size_t lanes) {
    for (size_t p = 0; p < h->nodes; p++) {
        double scale = 1 / h->norm[p];
        for (size_t r = 0; r < lanes; r++) work[p * lanes + r] = r < count ? rows[r * h->nodes + p] * scale : 0;
    }
    for (int level = 1; level < h->levels; level++)
        update(h, level, work, lanes, -1), predict(h, level, work, lanes, 1);
    for (size_t p = 0; p < h->nodes; p++)
        for (size_t r = 0; r < count; r++) rows[r * h->nodes + h->node[p]] = work[p * lanes + r];
}

TJC_HOT static int transform(const tjc_hierarchy *h, double *rows, size_t count, bool is_forward) {
    double *work = tjc_aligned(((count > 1 ? h->nodes : h->nodes / LANES) + 1) * 64);
    if (!work) return TJC_ERROR_MEMORY;
    for (size_t done = 0; done < count; done += LANES) {
        double *batch = rows + done * h->nodes;
        size_t size = TJC_MIN(LANES, count - done);
        if (size == 1 && is_forward) forward(h, batch, 1, work, 1);
        else if (size == 1) inverse(h, batch, 1, work, 1);
        else if (is_forward) forward(h, batch, size, work, LANES);
        else inverse(h, batch, size, work, LANES);
    }
    tjc_aligned_free(work);
    return TJC_OK;
}

int tjc_mesh_forward(const tjc_hierarchy *h, double *rows, size_t count) { return transform(h, rows, count, true); }
int tjc_mesh_inverse(const tjc_hierarchy *h, double *rows, size_t count) { return transform(h, rows, count, false); }
