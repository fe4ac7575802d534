/* The names of a writer's axes, and the coordinates along them. */
#ifndef TJC_WRITER_AXES_H
#define TJC_WRITER_AXES_H

#include "file/writer/state.h"

/* Appends the note "dims" to the open object in `w->body`, if the field needs one. */
void tjc_put_dims(tjc_writer *w, const tjc_new_field *field);
int tjc_check_coordinates(tjc_writer *w);
int tjc_write_coordinates(tjc_writer *w);

#endif
