/* A mesh in memory. */
#ifndef TJC_MESH_H
#define TJC_MESH_H

#include "core/bytes.h"

#define TJC_MAX_NODES 0x7FFFFFFFu /* also the most cells */
#define TJC_MAX_PARENTS 8

enum { TJC_VERTEX = 1, TJC_LINE = 3, TJC_TRIANGLE = 5, TJC_TETRA = 10, TJC_POLYHEDRON = 42 };

typedef struct tjc_mesh {
    size_t nodes, cells;
    int dimension;         /* 1 to 3 */
    int single;            /* whether the coordinates are float32 values */
    int parent_width;      /* 0 unless the mesh is nested */
    double *points;        /* nodes x dimension, all finite */
    uint8_t *types;        /* VTK's number for each cell */
    int64_t *offsets;      /* cells + 1 positions in `connectivity` */
    int64_t *connectivity; /* a polyhedron is its number of faces, then each face's number of nodes and its nodes */
    int64_t *parents;      /* nodes x parent_width, -1 for none */
    struct tjc_mesh *root; /* the mesh that bisection started from, or NULL */
} tjc_mesh;

/* Allocates the arrays for the sizes in `like`, and `entries` of connectivity. NULL if out of memory. */
tjc_mesh *tjc_mesh_new(const tjc_mesh *like, size_t entries);
tjc_mesh *tjc_mesh_copy(const tjc_mesh *mesh); /* without its root */
TJC_API void tjc_mesh_free(tjc_mesh *mesh);

/* Whether the points are finite and the cells name only nodes that exist. */
bool tjc_mesh_valid(const tjc_mesh *mesh);

static inline size_t tjc_mesh_entries(const tjc_mesh *mesh) { return (size_t)mesh->offsets[mesh->cells]; }

/* The number of corners, 1 to 4, of a cell that is a simplex of first order; else 0. */
int tjc_simplex_corners(const tjc_mesh *mesh, size_t cell);

/* (a + b) / 2 in the precision of the mesh. */
void tjc_midpoint(const tjc_mesh *mesh, const double *a, const double *b, double *out);

#endif
