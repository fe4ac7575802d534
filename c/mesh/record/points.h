/* The points and the parents in a mesh's record. */
#ifndef TJC_RECORD_POINTS_H
#define TJC_RECORD_POINTS_H

#include "mesh/record/lineage.h"

int tjc_code_points(tjc_coder *coder, const tjc_mesh *mesh, tjc_lineage *lineage);
int tjc_code_parents(tjc_coder *coder, const tjc_mesh *mesh, const tjc_lineage *lineage);

#endif
