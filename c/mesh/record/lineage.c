/* Recognising the nodes of a mesh among the nodes and the midpoints of a base. */
#include <stdlib.h>

#include "mesh/match.h"
#include "mesh/record/lineage.h"

int tjc_lineage_start(tjc_lineage *lineage, size_t nodes, const tjc_mesh *base) {
    size_t known = base ? base->nodes : 0;
    *lineage = (tjc_lineage){.base = base};
    lineage->origin = calloc(nodes + 1, sizeof(tjc_origin)), lineage->image = malloc((known + 1) * sizeof(uint32_t));
    if (!lineage->origin || !lineage->image) return TJC_ERROR_MEMORY;
    memset(lineage->image, 0xFF, known * sizeof(uint32_t));
    return TJC_OK;
}

void tjc_lineage_free(tjc_lineage *lineage) {
    free(lineage->origin), free(lineage->image), tjc_table_free(&lineage->middle), tjc_buffer_free(&lineage->edges);
}

static int compare_keys(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

int tjc_list_edges(tjc_lineage *lineage) {
    const tjc_mesh *base = lineage->base;
    if (!base || lineage->edges.size) return TJC_OK;
    tjc_table seen = {0};
    for (size_t cell = 0; cell < base->cells; cell++) {
        const int64_t *corner = base->connectivity + base->offsets[cell];
        for (int j = tjc_simplex_corners(base, cell) - 1; j > 0; j--)
            for (int i = 0; i < j; i++) {
                uint64_t key = tjc_edge_key((uint64_t)corner[i], (uint64_t)corner[j]), before = seen.count;
                tjc_table_add(&seen, key, 0);
                if (seen.count > before) tjc_put_bytes(&lineage->edges, &key, sizeof key);
            }
    }
    lineage->edges.failed |= seen.failed;
    tjc_table_free(&seen);
    if (lineage->edges.size) qsort(lineage->edges.data, lineage->edges.size / 8, 8, compare_keys);
    return tjc_buffer_status(&lineage->edges);
}

static int trace_midpoints(const tjc_mesh *mesh, tjc_lineage *lineage, uint32_t *index) {
    TJC_TRY(tjc_list_edges(lineage));
    const uint64_t *edges = (const uint64_t *)lineage->edges.data;
    const double *points = lineage->base->points;
    size_t dimension = (size_t)mesh->dimension;
    tjc_table unknown = {0};
    for (size_t node = 0; node < mesh->nodes; node++)
        if (!lineage->origin[node].kind) tjc_enter_point(&unknown, mesh, node);
    for (size_t e = 0; e < TJC_MIN(lineage->edges.size / 8, TJC_NONE); e++) {
        uint32_t a = (uint32_t)(edges[e] >> 32), b = (uint32_t)edges[e];
        double middle[3];
        tjc_midpoint(mesh, points + a * dimension, points + b * dimension, middle);
        uint32_t node = tjc_find_point(&unknown, mesh, middle);
        if (node != TJC_NONE)
            lineage->origin[node] = (tjc_origin){TJC_NODE_ON_BASE_EDGE, a, b}, index[node] = (uint32_t)e;
    }
    int status = unknown.failed ? TJC_ERROR_MEMORY : TJC_OK;
    tjc_table_free(&unknown);
    return status;
}

static void trace_parents(const tjc_mesh *mesh, tjc_origin *origin) {
    size_t dimension = (size_t)mesh->dimension;
    for (size_t node = 0; mesh->parent_width >= 2 && node < mesh->nodes; node++) {
        const int64_t *parents = mesh->parents + node * (size_t)mesh->parent_width;
        size_t a = (size_t)parents[0], b = (size_t)parents[1];
        if (origin[node].kind || a >= node || b >= node) continue;
        double middle[3];
        tjc_midpoint(mesh, mesh->points + a * dimension, mesh->points + b * dimension, middle);
        if (!memcmp(middle, mesh->points + node * dimension, dimension * sizeof(double)))
            origin[node] = (tjc_origin){TJC_NODE_BETWEEN_PARENTS, (uint32_t)a, (uint32_t)b};
    }
}

int tjc_trace_nodes(const tjc_mesh *mesh, tjc_lineage *lineage, uint32_t *index) {
    size_t repeats = 0;
    if (lineage->base) TJC_TRY(tjc_match_nodes(mesh, lineage->base, index));
    for (size_t node = 0; lineage->base && node < mesh->nodes; node++)
        if (index[node] != TJC_NONE)
            lineage->origin[node] = (tjc_origin){TJC_NODE_REPEATED, index[node], index[node]}, repeats++;
    if (repeats && repeats < mesh->nodes) TJC_TRY(trace_midpoints(mesh, lineage, index));
    trace_parents(mesh, lineage->origin);
    return TJC_OK;
}
