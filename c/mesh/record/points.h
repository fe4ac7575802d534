/* The points and the parents in a mesh's record. */
#ifndef TJC_RECORD_POINTS_H
#define TJC_RECORD_POINTS_H

#include "mesh/record/lineage.h"

/* Whether most coordinates were once short text, so that `decimal` codes them in fewer bits. */
bool tjc_points_look_decimal(const tjc_mesh *mesh);
int tjc_code_points(tjc_coder *coder, const tjc_mesh *mesh, bool decimal, tjc_lineage *lineage);
int tjc_code_parents(tjc_coder *coder, const tjc_mesh *mesh, const tjc_lineage *lineage);

#endif
