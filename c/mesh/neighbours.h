/* An order of points that keeps close ones together, and the search for nearest neighbours. */
#ifndef TJC_NEIGHBOURS_H
#define TJC_NEIGHBOURS_H

#include "core/bytes.h"

#define TJC_MAX_NEIGHBOURS 24

typedef struct {
    double x[3];   /* 0 beyond the mesh's dimension */
    uint32_t node; /* the solver's index */
    uint32_t rank; /* the position in tree order */
} tjc_site;

/* Tree order: the lower half along the longest side of the bounding box comes first, and so on within each half. */
void tjc_order_sites(tjc_site *sites, size_t count);

typedef struct {
    const tjc_site *sites;
    tjc_buffer boxes; /* starts as {0}; its memory serves each later tree */
} tjc_tree;

/* `sites` are at least one of `total` ordered sites, in their order. */
int tjc_tree_build(tjc_tree *tree, const tjc_site *sites, size_t count, size_t total);

typedef struct {
    int count;
    double squared[TJC_MAX_NEIGHBOURS]; /* distances */
    uint32_t index[TJC_MAX_NEIGHBOURS]; /* into the tree's sites */
} tjc_nearest;

/* The `wanted` sites nearest to x, or all, nearest first; of two equally near ones the earlier comes first. */
void tjc_tree_search(const tjc_tree *tree, const double *x, int wanted, tjc_nearest *out);
/* The same, and quicker for one x after another close to it. `usual` starts as 0, and is kept from call to call. */
void tjc_tree_search_on(const tjc_tree *tree, const double *x, int wanted, double *usual, tjc_nearest *out);

#endif
