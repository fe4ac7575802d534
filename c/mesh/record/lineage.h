/* What the parts of a mesh's record share. Each part either writes `mesh` or fills it, as its coder does. */
#ifndef TJC_RECORD_LINEAGE_H
#define TJC_RECORD_LINEAGE_H

#include "entropy/range.h"
#include "mesh/mesh.h"
#include "mesh/table.h"

#define TJC_START_MODELS(models) \
    tjc_symbols_start((tjc_symbol_model *)&(models), sizeof(models) / (sizeof(tjc_symbol_model)))

typedef enum { TJC_NODE_NEW, TJC_NODE_REPEATED, TJC_NODE_ON_BASE_EDGE, TJC_NODE_BETWEEN_PARENTS } tjc_node_kind;

typedef struct {
    uint32_t kind, a, b; /* the node of the base twice, the ends of its edge, or two earlier nodes */
} tjc_origin;

/* How the nodes of a mesh descend from those of a base. */
typedef struct {
    const tjc_mesh *base; /* or NULL */
    tjc_origin *origin;   /* per node */
    uint32_t *image;      /* per node of the base, the last node that repeats it, or TJC_NONE */
    tjc_table middle;     /* edge of the base -> the first node that halves it */
    tjc_buffer edges;     /* the keys of the edges of the base's simplices, ascending; listed on first need */
} tjc_lineage;

int tjc_lineage_start(tjc_lineage *lineage, size_t nodes, const tjc_mesh *base);
void tjc_lineage_free(tjc_lineage *lineage);
int tjc_list_edges(tjc_lineage *lineage);

/* For the writer: fills `origin`, and `index` with each node's number among the nodes or the edges of the base. */
int tjc_trace_nodes(const tjc_mesh *mesh, tjc_lineage *lineage, uint32_t *index);

#endif
