/* Cells that descend from a cell of the base: the same again, or a simplex between its corners and midpoints.
 *
 * Solvers emit children in the order of their parents, often one pattern of refinement at a time. So the parents
 * are listed by how many of their edges were halved, and a child names a position in one list. */
#include <stdlib.h>

#include "mesh/record/heirs.h"

#define LISTS 4
#define SITES 10 /* the corners and midpoints of a tetrahedron */

enum { STRANGER, REPEAT, CHILD, SORTED_CHILD };

struct tjc_heirs {
    const tjc_lineage *lineage;
    tjc_buffer lists[LISTS]; /* the cells whose nodes all survive */
    tjc_table by_nodes;      /* when writing: the sum of a cell's mixed nodes -> LISTS * position + list */
    uint64_t position[LISTS];
    int kind, list, jumped, site[4];
    struct {
        tjc_symbol_model kind[4], list[LISTS], jump[LISTS][3], site[LISTS][4][SITES][SITES];
    } models;
};

/* The nodes of the mesh at a simplex's corners, then on its halved edges (0 1) (0 2) (1 2) (0 3) (1 3) (2 3). */
static int find_sites(const tjc_lineage *lineage, size_t cell, int64_t *site) {
    const int64_t *corner = lineage->base->connectivity + lineage->base->offsets[cell];
    int corners = tjc_simplex_corners(lineage->base, cell), count = corners;
    for (int j = 0; j < corners; j++) {
        site[j] = lineage->image[corner[j]];
        for (int i = 0; i < j; i++) {
            uint32_t middle = tjc_table_get(&lineage->middle, tjc_edge_key((uint64_t)corner[i], (uint64_t)corner[j]));
            if (middle != TJC_NONE) site[count++] = middle;
        }
    }
    return count;
}

int tjc_heirs_start(const tjc_lineage *lineage, bool writing, tjc_heirs **out) {
    tjc_heirs *h = *out = calloc(1, sizeof *h);
    if (!h) return TJC_ERROR_MEMORY;
    TJC_START_MODELS(h->models);
    h->lineage = lineage;
    const tjc_mesh *base = lineage->base;
    for (size_t cell = 0; cell < base->cells; cell++) {
        bool survives = base->types[cell] != TJC_POLYHEDRON;
        uint64_t key = 0;
        for (int64_t k = base->offsets[cell]; survives && k < base->offsets[cell + 1]; k++) {
            survives = lineage->image[base->connectivity[k]] != TJC_NONE;
            key += tjc_scramble((uint64_t)base->connectivity[k] + 1);
        }
        if (!survives) continue;
        int64_t site[SITES];
        int halved = find_sites(lineage, cell, site) - tjc_simplex_corners(base, cell),
            list = TJC_MIN(halved, LISTS - 1);
        uint64_t entry = LISTS * (h->lists[list].size / sizeof cell) + (size_t)list;
        if (writing && entry < TJC_NONE) tjc_table_add(&h->by_nodes, key, (uint32_t)entry);
        tjc_put_bytes(h->lists + list, &cell, sizeof cell);
        TJC_TRY(tjc_buffer_status(h->lists + list));
    }
    return h->by_nodes.failed ? TJC_ERROR_MEMORY : TJC_OK;
}

void tjc_heirs_free(tjc_heirs *h) {
    if (!h) return;
    for (int list = 0; list < LISTS; list++) tjc_buffer_free(h->lists + list);
    tjc_table_free(&h->by_nodes);
    free(h);
}

static size_t listed_cell(const tjc_heirs *h, size_t list, size_t position) {
    return ((const size_t *)h->lists[list].data)[position];
}

/* A child touches every corner of its parent, itself or through a midpoint. */
static uint32_t find_parent(const tjc_heirs *h, const int64_t *entry, size_t width, bool simplex) {
    uint64_t key = 0;
    uint32_t seen[8];
    int count = 0;
    for (size_t j = 0; j < width; j++) {
        tjc_origin origin = h->lineage->origin[entry[j]];
        if (origin.kind != TJC_NODE_REPEATED && origin.kind != TJC_NODE_ON_BASE_EDGE) return TJC_NONE;
        if (!simplex) key += tjc_scramble(origin.a + 1ull);
        for (int end = 0; simplex && end < 2; end++) {
            uint32_t node = seen[count] = end ? origin.b : origin.a;
            int first = 0;
            while (seen[first] != node) first++;
            if (first == count) key += tjc_scramble(node + 1ull), count++;
        }
    }
    return tjc_table_get(&h->by_nodes, key);
}

/* The writer's choice for a cell: its kind, its parent's entry in `by_nodes`, and the sites of a child. */
static int classify(const tjc_heirs *h, const tjc_mesh *mesh, size_t cell, uint32_t *found, int *chosen) {
    const tjc_mesh *base = h->lineage->base;
    const int64_t *entry = mesh->connectivity + mesh->offsets[cell];
    int64_t width = mesh->offsets[cell + 1] - mesh->offsets[cell], site[SITES];
    if (mesh->types[cell] == TJC_POLYHEDRON) return STRANGER;
    if ((*found = find_parent(h, entry, (size_t)width, tjc_simplex_corners(mesh, cell))) == TJC_NONE) return STRANGER;
    size_t parent = listed_cell(h, *found % LISTS, *found / LISTS);
    if (base->types[parent] != mesh->types[cell] || base->offsets[parent + 1] - base->offsets[parent] != width)
        return STRANGER;
    bool same = true, sorted = true;
    for (int64_t j = 0; j < width; j++) {
        same &= h->lineage->image[base->connectivity[base->offsets[parent] + j]] == entry[j];
        sorted &= !j || entry[j - 1] < entry[j];
    }
    if (same) return REPEAT;
    int count = find_sites(h->lineage, parent, site);
    for (int j = 0; j < width; j++) {
        int s = 0, at = j;
        while (s < count && site[s] != entry[j]) s++;
        if (s == count) return STRANGER;
        for (; sorted && at && chosen[at - 1] > s; at--) chosen[at] = chosen[at - 1];
        chosen[at] = s;
    }
    return sorted ? SORTED_CHILD : CHILD;
}

static int code_child(tjc_coder *coder, tjc_heirs *h, size_t parent, const int *chosen, int64_t *entry) {
    int64_t site[SITES];
    int count = find_sites(h->lineage, parent, site), corners = tjc_simplex_corners(h->lineage->base, parent);
    for (int j = 0; j < corners; j++) {
        tjc_symbol_model *model = &h->models.site[h->list][j][j ? h->site[j - 1] : h->jumped][h->site[j]];
        if ((h->site[j] = tjc_code_symbol(coder, coder->out, model, chosen[j])) >= count) return TJC_ERROR_FORMAT;
        if (coder->out) continue;
        int at = j;
        for (; h->kind == SORTED_CHILD && at && entry[at - 1] > site[h->site[j]]; at--) entry[at] = entry[at - 1];
        entry[at] = site[h->site[j]];
    }
    return corners ? TJC_OK : TJC_ERROR_FORMAT;
}

int tjc_code_heir(tjc_coder *coder, tjc_heirs *h, const tjc_mesh *mesh, size_t cell, size_t entries, bool *is_heir) {
    const tjc_mesh *base = h->lineage->base;
    uint32_t found = 0;
    int chosen[4] = {0}, kind = coder->out ? classify(h, mesh, cell, &found, chosen) : 0;
    if ((h->kind = tjc_code_symbol(coder, coder->out, &h->models.kind[h->kind], kind)) > SORTED_CHILD)
        return TJC_ERROR_FORMAT;
    if (!(*is_heir = h->kind != STRANGER)) return TJC_OK;
    if ((h->list = tjc_code_symbol(coder, coder->out, &h->models.list[h->list], found % LISTS)) >= LISTS)
        return TJC_ERROR_FORMAT;
    uint64_t *position = h->position + h->list;
    int64_t jump =
        tjc_code_signed(coder, &h->models.jump[h->list][h->jumped], (int64_t)(found / LISTS - *position - 1));
    h->jumped = jump == 0 ? 0 : jump == -1 ? 1 : 2;
    if ((*position += 1 + (uint64_t)jump) >= h->lists[h->list].size / sizeof(size_t)) return TJC_ERROR_FORMAT;
    size_t parent = listed_cell(h, (size_t)h->list, *position), start = (size_t)mesh->offsets[cell];
    size_t width = (size_t)(base->offsets[parent + 1] - base->offsets[parent]);
    if (width > entries - start) return TJC_ERROR_FORMAT;
    if (!coder->out) mesh->types[cell] = base->types[parent], mesh->offsets[cell + 1] = (int64_t)(start + width);
    if (h->kind != REPEAT) return code_child(coder, h, parent, chosen, mesh->connectivity + start);
    for (size_t j = 0; !coder->out && j < width; j++)
        mesh->connectivity[start + j] = h->lineage->image[base->connectivity[(size_t)base->offsets[parent] + j]];
    return TJC_OK;
}
