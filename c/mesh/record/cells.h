/* The cells in a mesh's record. */
#ifndef TJC_RECORD_CELLS_H
#define TJC_RECORD_CELLS_H

#include "mesh/record/lineage.h"

int tjc_code_cells(tjc_coder *coder, const tjc_mesh *mesh, size_t entries, const tjc_lineage *lineage);

#endif
