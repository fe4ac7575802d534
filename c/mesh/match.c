#include "mesh/match.h"

#include <string.h>

static const double *point(const tjc_mesh *mesh, size_t node) { return mesh->points + node * (size_t)mesh->dimension; }

static bool lies_at(const tjc_mesh *mesh, size_t node, const double *x) {
    return !memcmp(point(mesh, node), x, (size_t)mesh->dimension * sizeof *x);
}

/* The key that holds x, or would: its hash, salted by an address, or the next key if another point has that. */
static uint64_t key_of(const tjc_table *table, const tjc_mesh *mesh, const double *x, uint32_t *node) {
    uint64_t key = (uintptr_t)mesh, bits;
    for (int axis = 0; axis < mesh->dimension; axis++) memcpy(&bits, x + axis, 8), key = tjc_scramble(key + bits);
    while ((*node = tjc_table_get(table, key)) != TJC_NONE && !lies_at(mesh, *node, x)) key++;
    return key;
}

void tjc_enter_point(tjc_table *table, const tjc_mesh *mesh, size_t node) {
    uint32_t earlier;
    tjc_table_add(table, key_of(table, mesh, point(mesh, node), &earlier), (uint32_t)node);
}

uint32_t tjc_find_point(const tjc_table *table, const tjc_mesh *mesh, const double *x) {
    uint32_t node;
    key_of(table, mesh, x, &node);
    return node;
}

int tjc_match_nodes(const tjc_mesh *mesh, const tjc_mesh *other, uint32_t *match) {
    size_t known = mesh->dimension == other->dimension ? other->nodes : 0;
    tjc_table table = {0};
    for (size_t node = 0; node < known; node++) tjc_enter_point(&table, other, node);
    for (size_t node = 0; node < mesh->nodes; node++) {
        const double *x = point(mesh, node);
        match[node] = !known                                    ? TJC_NONE
                      : node < known && lies_at(other, node, x) ? (uint32_t)node
                                                                : tjc_find_point(&table, other, x);
    }
    int status = table.failed ? TJC_ERROR_MEMORY : TJC_OK;
    tjc_table_free(&table);
    return status;
}
