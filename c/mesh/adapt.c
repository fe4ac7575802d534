/* Refining and coarsening: change the set of halved edges, then add edges until no node hangs. */
#include <stdlib.h>

#include "mesh/bisection.h"

typedef struct {
    const tjc_mesh *mesh;
    tjc_table halved;
    tjc_buffer points, leaves;
    tjc_buffer touched; /* per node, as an int, the last pass that halved an edge at it */
    int pass;
    bool grew;
} closure;

/* Halves the longest edge, unless that is done already. */
static int halve(closure *c, const tjc_simplex *simplex, int *ends, uint32_t *node) {
    double middle[3];
    size_t count = c->touched.size / sizeof(int);
    if (count == TJC_MAX_NODES || !tjc_longest_edge(c->mesh, (const double *)c->points.data, simplex, ends, middle))
        return TJC_ERROR_ARGUMENT;
    uint32_t a = simplex->corner[ends[0]], b = simplex->corner[ends[1]];
    if ((*node = tjc_table_add(&c->halved, tjc_edge_key(a, b), (uint32_t)count)) == count) {
        ((int *)c->touched.data)[a] = ((int *)c->touched.data)[b] = c->pass;
        tjc_put_bytes(&c->touched, &c->pass, sizeof(int));
        tjc_put_bytes(&c->points, middle, (size_t)c->mesh->dimension * sizeof(double));
        c->grew = true;
    }
    return c->halved.failed || c->touched.failed || c->points.failed ? TJC_ERROR_MEMORY : TJC_OK;
}

/* A leaf that was whole in the pass before has a halved edge only between two corners touched since. */
static bool may_hang(const closure *c, const tjc_simplex *simplex) {
    int touched = 0;
    for (int j = 0; j < simplex->corners; j++)
        touched += ((const int *)c->touched.data)[simplex->corner[j]] >= c->pass - 1;
    return touched >= 2;
}

static int close_once(closure *c) {
    for (size_t i = 0, known = c->leaves.size / sizeof(tjc_simplex); i < c->leaves.size / sizeof(tjc_simplex); i++) {
        tjc_simplex leaf = ((tjc_simplex *)c->leaves.data)[i];
        if (i < known && !may_hang(c, &leaf)) continue;
        while (tjc_has_halved_edge(&c->halved, &leaf)) {
            int ends[2];
            uint32_t node;
            TJC_TRY(halve(c, &leaf, ends, &node));
            leaf.depth++;
            tjc_simplex other = leaf;
            leaf.corner[ends[0]] = other.corner[ends[1]] = node;
            tjc_put_bytes(&c->leaves, &other, sizeof other);
            TJC_TRY(tjc_buffer_status(&c->leaves));
        }
        ((tjc_simplex *)c->leaves.data)[i] = leaf;
    }
    return TJC_OK;
}

/* A node can go if it is no parent and all cells around it are marked. */
static int drop_nodes(closure *c, const uint8_t *marked) {
    const tjc_mesh *mesh = c->mesh;
    uint8_t *undone = malloc(mesh->nodes + 1);
    if (!undone) return TJC_ERROR_MEMORY;
    memset(undone, 1, mesh->nodes);
    for (size_t cell = 0; cell < mesh->cells; cell++)
        for (int64_t k = mesh->offsets[cell]; !marked[cell] && k < mesh->offsets[cell + 1]; k++)
            undone[mesh->connectivity[k]] = 0;
    for (size_t k = 0; k < mesh->nodes * (size_t)mesh->parent_width; k++)
        if (mesh->parents[k] >= 0) undone[mesh->parents[k]] = 0;
    int status = tjc_halved_edges(mesh, undone, &c->halved);
    free(undone);
    return status;
}

static int adapt(closure *c, const uint8_t *marked, bool coarsen, tjc_mesh **out) {
    const tjc_mesh *mesh = c->mesh, *root = mesh->root ? mesh->root : mesh;
    tjc_simplex simplex;
    for (size_t cell = 0; cell < root->cells; cell++) {
        TJC_TRY(tjc_load_simplex(root, cell, &simplex));
        tjc_put_bytes(&c->leaves, &simplex, sizeof simplex);
    }
    tjc_put_bytes(&c->points, mesh->points, mesh->nodes * (size_t)mesh->dimension * sizeof(double));
    for (size_t node = 0; node < mesh->nodes; node++) tjc_put_bytes(&c->touched, &c->pass, sizeof(int));
    if (c->leaves.failed || c->points.failed || c->touched.failed) return TJC_ERROR_MEMORY;
    TJC_TRY(coarsen ? drop_nodes(c, marked) : tjc_halved_edges(mesh, NULL, &c->halved));
    for (size_t cell = 0; !coarsen && cell < mesh->cells; cell++) {
        int ends[2];
        uint32_t node;
        TJC_TRY(tjc_load_simplex(mesh, cell, &simplex));
        if (marked[cell] && simplex.corners > 1) TJC_TRY(halve(c, &simplex, ends, &node));
    }
    for (c->grew = true; c->grew;) {
        c->grew = false, c->pass++;
        TJC_TRY(close_once(c));
    }
    return tjc_bisect(root, &c->halved, NULL, TJC_MAX_NODES, TJC_MAX_NODES, out);
}

/* Bisects the marked cells, or undoes the last bisection where all cells around a node are marked, and then bisects
 * what is needed to leave no hanging node. TJC_ERROR_ARGUMENT if a cell is not a simplex or too small to divide. */
TJC_API int tjc_mesh_adapt(const tjc_mesh *mesh, const uint8_t *marked, bool coarsen, tjc_mesh **out) {
    closure c = {.mesh = mesh};
    int status = adapt(&c, marked, coarsen, out);
    tjc_table_free(&c.halved), tjc_buffer_free(&c.points), tjc_buffer_free(&c.leaves), tjc_buffer_free(&c.touched);
    return status;
}
