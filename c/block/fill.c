/* Filling holes smoothly, so that a transform finds no edge at a coast. */
#include <stdlib.h>

#include "core/simd.h"
#include "block/block.h"
#include "space/space.h"

#define SWEEPS 6

typedef struct {
    size_t size[4], stride[4];
    bool spatial[4]; /* not an axis of components */
} grid;

#define EACH_NODE(g, i)                                  \
    for (size_t i[4] = {0}; i[0] < (g)->size[0]; i[0]++) \
        for (i[1] = 0; i[1] < (g)->size[1]; i[1]++)      \
            for (i[2] = 0; i[2] < (g)->size[2]; i[2]++)  \
                for (i[3] = 0; i[3] < (g)->size[3]; i[3]++)

static size_t locate(const grid *g, const size_t *i, bool halve) {
    size_t at = 0;
    for (int a = 0; a < 4; a++) at += (i[a] >> (halve && g->spatial[a])) * g->stride[a];
    return at;
}

typedef struct {
    uint32_t at, neighbours; /* bits 2a and 2a + 1: before and after along axis a */
} hole;

static void relax(const grid *g, const hole *holes, size_t count, double *x) {
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (size_t k = 0; k < count; k++) {
            hole h = holes[sweep % 2 ? count - 1 - k : k];
            double sum = 0, terms = 0;
            for (uint32_t left = h.neighbours; left; left &= left - 1, terms++) {
                int bit = __builtin_ctz(left);
                sum += x[bit % 2 ? h.at + g->stride[bit / 2] : h.at - g->stride[bit / 2]];
            }
            if (terms) x[h.at] = sum / terms;
        }
}

/* Multigrid for Laplace's equation in the holes: average what is known onto a coarser grid, fill that, then relax. */
static int fill_grid(const grid *g, double *x, double fallback) {
    grid coarse = *g;
    size_t count = 1, nodes = 1, missing = 0;
    for (int a = 3; a >= 0; a--) {
        if (g->spatial[a]) coarse.size[a] = (g->size[a] + 1) / 2;
        coarse.stride[a] = count, count *= coarse.size[a], nodes *= g->size[a];
    }
    for (size_t i = 0; i < nodes; i++)
        if (x[i] != x[i] && (missing++, count == nodes)) x[i] = fallback;
    if (!missing || count == nodes) return TJC_OK;
    double *mean = calloc(2 * count, sizeof *mean), *known = mean ? mean + count : NULL;
    hole *holes = malloc(missing * sizeof *holes), *next = holes;
    int status = mean && holes ? TJC_OK : TJC_ERROR_MEMORY;
    if (!status) {
        EACH_NODE (g, i) {
            double value = x[locate(g, i, false)];
            if (value == value) mean[locate(&coarse, i, true)] += value, known[locate(&coarse, i, true)]++;
        }
        for (size_t i = 0; i < count; i++) mean[i] /= known[i]; /* NaN where nothing is */
        status = fill_grid(&coarse, mean, fallback);
    }
    if (!status) {
        EACH_NODE (g, i) {
            size_t at = locate(g, i, false);
            if (x[at] == x[at]) continue;
            x[at] = mean[locate(&coarse, i, true)], *next = (hole){(uint32_t)at, 0};
            for (int a = 0; a < 4; a++)
                if (g->spatial[a]) next->neighbours |= (uint32_t)((i[a] > 0) | (i[a] + 1 < g->size[a]) << 1) << 2 * a;
            next++;
        }
        relax(g, holes, missing, x);
    }
    free(mean), free(holes);
    return status;
}

/* A coarse hole takes the mean of the finer nodes nearest to it; the holes left take their prediction. */
static int fill_mesh(const tjc_hierarchy *h, double *x, size_t stride, double fallback) {
    double *sum = calloc(2 * h->nodes, sizeof *sum);
    if (!sum) return TJC_ERROR_MEMORY;
    double *known = sum + h->nodes;
    for (size_t place = h->nodes; place-- > 0;) {
        double *value = x + h->node[place] * stride;
        if (*value != *value && known[place]) *value = sum[place] / known[place];
        for (size_t k = h->first[place]; *value == *value && k < TJC_MIN(h->first[place] + 3, h->first[place + 1]); k++)
            sum[h->source[k]] += *value, known[h->source[k]]++;
    }
    for (size_t place = 0; place < h->nodes; place++) {
        double *value = x + h->node[place] * stride;
        if (*value == *value) continue;
        *value = h->first[place] < h->first[place + 1] ? 0 : fallback;
        for (size_t k = h->first[place]; k < h->first[place + 1]; k++)
            *value += h->weight[k] * x[h->node[h->source[k]] * stride];
    }
    free(sum);
    return TJC_OK;
}

/* The block as doubles (steps, numbers), its holes filled. `hierarchy` may be NULL. */
TJC_API int tjc_fill(const tjc_block *block, const tjc_hierarchy *hierarchy, double *out) {
    tjc_box box = tjc_header_box(&block->header);
    size_t numbers = tjc_box_count(&box), components = hierarchy ? numbers / hierarchy->nodes : 0;
    double middle = block->low / 2 + block->high / 2;
    grid g;
    for (int a = 0; a < 4; a++)
        g.size[a] = box.size[a], g.stride[a] = box.stride[a], g.spatial[a] = box.size[a] > TJC_SHORT_AXIS;
    for (size_t t = 0; t < block->header.steps; t++, out += numbers) {
        tjc_load(block, t, 0, numbers, out);
        if (block->holes && !hierarchy) TJC_TRY(fill_grid(&g, out, middle));
        for (size_t c = 0; block->holes && c < components; c++)
            TJC_TRY(fill_mesh(hierarchy, out + c, components, middle));
    }
    return TJC_OK;
}
