#include "methods/hierarchical/levels.h"

#include "space/space.h"

void tjc_levels_start(tjc_levels *levels, const tjc_box *box, const tjc_hierarchy *hierarchy) {
    tjc_bands *bands = &levels->bands;
    levels->box = *box;
    tjc_space_bands(&(tjc_space){.box = *box, .hierarchy = hierarchy}, bands);
    if (hierarchy) return;
    size_t longest = 1;
    tjc_box known = *box; /* the nodes decoded so far */
    for (int a = 0; a < 4; a++)
        if (box->size[a] > TJC_SHORT_AXIS) longest = TJC_MAX(longest, box->size[a]), known.size[a] = 1;
    bands->band[0].box = known;
    int coarser[4] = {-1, -1, -1, -1}, depth = tjc_bit_length(longest - 1);
    for (int level = 1; level <= depth; level++) {
        size_t spacing = (size_t)1 << (depth - level);
        for (int a = 0, sibling = -1; a < 4; a++) {
            if (box->size[a] <= TJC_MAX(TJC_SHORT_AXIS, spacing)) continue;
            size_t nodes = (box->size[a] - 1) / spacing + 1, stride = spacing * box->stride[a];
            tjc_box pass = known;
            pass.offset = stride, pass.size[a] = nodes / 2, pass.stride[a] = 2 * stride;
            known.size[a] = nodes, known.stride[a] = stride;
            int b = bands->count++;
            bands->band[b] = (tjc_band){pass, coarser[a], sibling, level};
            levels->spacing[b] = spacing, levels->axis[b] = a, coarser[a] = sibling = b;
        }
    }
}

/* At an odd node `at` of `nodes` on a line, from the even ones `d` apart. */
TJC_INLINE double interpolate(const double *x, ptrdiff_t d, size_t at, size_t nodes, bool cubic) {
    bool far_left = cubic && at >= 3, far_right = cubic && at + 3 < nodes;
    if (at + 1 >= nodes) return far_left ? 1.5 * x[-d] - 0.5 * x[-3 * d] : x[-d];
    if (far_left && far_right) return 0.5625 * (x[-d] + x[d]) - 0.0625 * (x[-3 * d] + x[3 * d]);
    if (far_left) return (0.75 * x[-d] + 0.375 * x[d]) - 0.125 * x[-3 * d];
    if (far_right) return (0.75 * x[d] + 0.375 * x[-d]) - 0.125 * x[3 * d];
    return 0.5 * (x[-d] + x[d]);
}

TJC_INLINE double clamp(double x, const tjc_level_settings *s) {
    x = x >= s->low ? x : s->low;
    return x > s->high ? s->high : x;
}

/* Decodes number i, first choosing its index if there is an original. */
TJC_INLINE double settle(const tjc_level_settings *s, int32_t code, size_t i, double predicted, const double *original,
                         double *index) {
    double quantum = tjc_quantum(code + (s->column ? s->column[i] : 0));
    predicted = clamp(predicted, s);
    if (original) {
        double steps = (original[i] - predicted) / quantum;
        *index = tjc_abs(steps) < 0x1p46 ? tjc_round(steps) : 0;
    }
    return clamp(predicted + *index * quantum, s);
}

static void sweep_pass(const tjc_levels *levels, int b, const tjc_level_settings *settings, int32_t code,
                       const double *original, double *restrict indices, double *restrict decoded) {
    const tjc_box *box = &levels->bands.band[b].box;
    const tjc_level_settings s = *settings;
    int axis = b ? levels->axis[b] : 3;
    size_t nodes = b ? (levels->box.size[axis] - 1) / levels->spacing[b] + 1 : 0, rows_within = 1;
    for (int a = axis + 1; a < 3; a++) rows_within *= box->size[a];
    for (size_t row = 0; row < tjc_box_rows(box); row++) {
        size_t i = tjc_box_row(box, row), along = row / rows_within % box->size[axis];
        for (size_t x = 0; x < box->size[3]; x++, i += box->stride[3]) {
            double predicted =
                b ? interpolate(decoded + i, (ptrdiff_t)box->offset, 2 * (axis == 3 ? x : along) + 1, nodes, s.cubic)
                  : 0;
            decoded[i] = settle(&s, code, i, predicted, original, indices + i);
        }
    }
}

static void sweep_mesh_level(const tjc_levels *levels, int level, const tjc_level_settings *s, int32_t code,
                             const double *original, double *indices, double *decoded) {
    const tjc_hierarchy *h = levels->bands.hierarchy;
    size_t components = levels->bands.numbers / h->nodes;
    for (size_t place = level ? h->level_end[level - 1] : 0; place < h->level_end[level]; place++)
        for (size_t c = 0; c < components; c++) {
            double predicted = 0;
            for (size_t k = h->first[place]; k < h->first[place + 1]; k++)
                predicted += h->weight[k] * decoded[h->node[h->source[k]] * components + c];
            size_t i = h->node[place] * components + c;
            decoded[i] = settle(s, code, i, predicted, original, indices + c * h->nodes + place);
        }
}

void tjc_levels_sweep(const tjc_levels *levels, const tjc_level_settings *settings, const double *original,
                      double *indices, double *decoded) {
    for (int b = 0; b < levels->bands.count; b++) {
        int32_t code = settings->code + (settings->level_code ? settings->level_code[levels->bands.band[b].level] : 0);
        (levels->bands.hierarchy ? sweep_mesh_level : sweep_pass)(levels, b, settings, code, original, indices,
                                                                  decoded);
    }
}
