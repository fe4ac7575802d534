/* A writer's mesh, and the fields that lie on it. */
#ifndef TJC_WRITER_MESH_H
#define TJC_WRITER_MESH_H

#include "file/remains.h"
#include "file/writer/state.h"

/* A checked copy of the caller's mesh. */
int tjc_copy_view(tjc_writer *w, const tjc_mesh_view *view, tjc_mesh **out);

/* Before the first step: finds the fields on the points and the cells. If none is on the points, it adds a blank one,
 * since a file holds a mesh only as that of a field. */
int tjc_locate_fields(tjc_writer *w);

/* Between steps: whether the fields can go on to this mesh. */
int tjc_check_next_mesh(tjc_writer *w, const tjc_mesh *mesh);

/* Takes over `mesh`, unless it fails. No step may be waiting. */
int tjc_change_mesh(tjc_writer *w, tjc_mesh *mesh);

/* Writes the meshes of the waiting steps, unless the file has them. */
int tjc_write_meshes(tjc_writer *w);

/* Uses the mesh of this step of the file, if that is the writer's mesh at the location. */
int tjc_adopt_mesh(tjc_writer *w, int location, tjc_remains *file, const tjc_field *field, uint64_t step);
void tjc_forget_stored_meshes(tjc_writer *w);

#endif
