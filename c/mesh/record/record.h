/* A mesh's record. */
#ifndef TJC_RECORD_RECORD_H
#define TJC_RECORD_RECORD_H

#include "mesh/mesh.h"

/* `base` is NULL or an earlier mesh that the record may refer to. A decoded mesh does not borrow from it. */
TJC_API int tjc_mesh_encode(const tjc_mesh *mesh, const tjc_mesh *base, tjc_buffer *out);
TJC_API int tjc_mesh_decode(const uint8_t *data, size_t size, const tjc_mesh *base, tjc_mesh **out);
TJC_API bool tjc_mesh_needs_base(const uint8_t *data, size_t size);

bool tjc_same_mesh(const tjc_mesh *a, const tjc_mesh *b);

#endif
