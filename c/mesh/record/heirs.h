/* Cells that repeat a cell of the base, or lie within one. */
#ifndef TJC_RECORD_HEIRS_H
#define TJC_RECORD_HEIRS_H

#include "mesh/record/lineage.h"

typedef struct tjc_heirs tjc_heirs;
int tjc_heirs_start(const tjc_lineage *lineage, bool writing, tjc_heirs **out);
void tjc_heirs_free(tjc_heirs *heirs);
/* Codes whether `cell` is an heir and, if so, all of it. Its entries must end within `entries`. */
int tjc_code_heir(tjc_coder *coder, tjc_heirs *heirs, const tjc_mesh *mesh, size_t cell, size_t entries, bool *is_heir);

#endif
