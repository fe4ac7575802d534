/* Building a hierarchy: the sources and weights that predict each level from the coarser ones. */
#include <stdlib.h>

#include "core/simd.h"
#include "mesh/levels.h"
#include "mesh/update.h"
#include "mesh/weights.h"

/* A source lies at most this many times as far away as the second nearest, squared. In thin layers the stencil
 * then stays within one column, whose spacing the kernel could not tell from zero beside that between columns. */
#define REACH 256.0

static const int neighbours_by_axes[] = {0, 8, 20, TJC_MAX_NEIGHBOURS};

typedef struct {
    const tjc_mesh *mesh;
    tjc_hierarchy *hierarchy;
    tjc_levels levels;
    uint32_t *place;  /* of each node */
    tjc_site *coarse; /* the sites of all coarser levels, in tree order */
    tjc_tree tree;
    double usual; /* the squared radius of the last stencil */
} building;

/* Places are filled in order: first[place + 1] starts at first[place] and grows with each source. */
static void add_source(tjc_hierarchy *hierarchy, size_t place, uint32_t source, double weight) {
    size_t k = hierarchy->first[place + 1]++;
    hierarchy->source[k] = source, hierarchy->weight[k] = weight;
}

static void load_stencil(building *b, const double *x, tjc_nearest *near, tjc_stencils *stencils, size_t lane) {
    tjc_tree_search_on(&b->tree, x, neighbours_by_axes[b->levels.axes], &b->usual, near);
    while (near->count > 2 && near->squared[near->count - 1] > REACH * near->squared[1]) near->count--;
    stencils->count[lane] = near->count;
    double scale = 1 / __builtin_sqrt(near->squared[near->count - 1]);
    for (int j = 0; j < TJC_MAX_NEIGHBOURS; j++)
        for (int a = 0; a < 3; a++)
            stencils->offset[j][a][lane] = j < near->count ? (b->coarse[near->index[j]].x[a] - x[a]) * scale : 0;
}

static int from_neighbours(building *b, size_t start, size_t stop) {
    TJC_TRY(tjc_tree_build(&b->tree, b->coarse, start, b->mesh->nodes));
    tjc_stencils stencils = {.count = {1, 1, 1, 1, 1, 1, 1, 1}};
    for (size_t batch = start; batch < stop; batch += TJC_STENCILS) {
        tjc_nearest near[TJC_STENCILS];
        size_t lanes = TJC_MIN(TJC_STENCILS, stop - batch);
        for (size_t lane = 0; lane < lanes; lane++)
            load_stencil(b, b->levels.sites[batch + lane].x, near + lane, &stencils, lane);
        tjc_solve_stencils(&stencils);
        for (size_t lane = 0, place = batch; lane < lanes; lane++, place++) {
            b->hierarchy->first[place + 1] = b->hierarchy->first[place];
            for (int j = 0; j < stencils.count[lane]; j++)
                add_source(b->hierarchy, place, b->place[b->coarse[near[lane].index[j]].node],
                           stencils.weight[j][lane]);
        }
    }
    return TJC_OK;
}

static void from_parents(building *b, size_t place) {
    int width = b->mesh->parent_width, count = 0;
    const int64_t *parents = b->mesh->parents + b->hierarchy->node[place] * (size_t)width;
    for (int j = 0; j < width; j++) count += parents[j] >= 0;
    for (int j = 0; j < width; j++)
        if (parents[j] >= 0) add_source(b->hierarchy, place, b->place[parents[j]], 1.0 / count);
}

/* Merges the sites of places [start, stop) into the `start` coarser ones. */
static void merge_level(building *b, size_t start, size_t stop) {
    for (size_t old = start, new = stop, to = stop; new > start;) {
        bool take_old = old && b->coarse[old - 1].rank > b->levels.sites[new - 1].rank;
        b->coarse[--to] = take_old ? b->coarse[--old] : b->levels.sites[--new];
    }
}

static int predict_levels(building *b) {
    tjc_hierarchy *h = b->hierarchy;
    const int most[] = {neighbours_by_axes[b->levels.axes], 1, b->mesh->parent_width};
    size_t room = 1;
    for (int level = 1; level < h->levels; level++)
        room += (h->level_end[level] - h->level_end[level - 1]) * (size_t)most[b->levels.prediction[level]];
    h->source = malloc(room * sizeof *h->source), h->weight = malloc(room * sizeof *h->weight);
    b->place = malloc((h->nodes + 1) * sizeof *b->place), b->coarse = malloc((h->nodes + 1) * sizeof *b->coarse);
    if (!h->source || !h->weight || !b->place || !b->coarse) return TJC_ERROR_MEMORY;
    for (size_t place = 0; place < h->nodes; place++) b->place[h->node[place]] = (uint32_t)place;
    for (int level = 1; level < h->levels; level++) {
        size_t start = h->level_end[level - 1], stop = h->level_end[level];
        if (b->levels.prediction[level] == TJC_FROM_NEIGHBOURS) {
            merge_level(b, level > 1 ? h->level_end[level - 2] : 0, start);
            TJC_TRY(from_neighbours(b, start, stop));
            continue;
        }
        for (size_t place = start; place < stop; place++) {
            h->first[place + 1] = h->first[place];
            if (b->levels.prediction[level] == TJC_FROM_PARENTS) from_parents(b, place);
            else add_source(h, place, b->place[b->levels.twin[h->node[place]]], 1);
        }
    }
    return TJC_OK;
}

int tjc_hierarchy_build(const tjc_mesh *mesh, tjc_hierarchy **out) {
    if (mesh->nodes > TJC_MAX_NODES) return TJC_ERROR_ARGUMENT;
    tjc_hierarchy *h = calloc(1, sizeof *h);
    if (!h) return TJC_ERROR_MEMORY;
    h->nodes = mesh->nodes;
    h->node = malloc((h->nodes + 1) * sizeof *h->node), h->first = calloc(h->nodes + 1, sizeof *h->first);
    building b = {.mesh = mesh, .hierarchy = h, .levels = {.hierarchy = h}};
    int status = h->node && h->first ? tjc_find_levels(mesh, &b.levels) : TJC_ERROR_MEMORY;
    if (status == TJC_OK) status = predict_levels(&b);
    free(b.levels.twin), free(b.levels.sites), free(b.place), free(b.coarse), tjc_buffer_free(&b.tree.boxes);
    if (status == TJC_OK) status = tjc_find_updates(mesh, b.levels.prediction, h);
    if (status == TJC_OK) *out = h;
    else tjc_hierarchy_free(h);
    return status;
}

size_t tjc_hierarchy_memory(const tjc_hierarchy *h) {
    size_t per_node = sizeof *h->node + sizeof *h->first + (TJC_UPDATED_SOURCES + 1) * sizeof(double);
    return sizeof *h + h->nodes * per_node + h->first[h->nodes] * (sizeof *h->source + sizeof *h->weight);
}

void tjc_hierarchy_free(tjc_hierarchy *h) {
    if (!h) return;
    free(h->node), free(h->first), free(h->source), free(h->weight), free(h->update), free(h->norm);
    free(h);
}
