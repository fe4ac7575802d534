/* A writer's attributes, and the units of its time. */
#ifndef TJC_WRITER_ATTRS_H
#define TJC_WRITER_ATTRS_H

#include "file/remains.h"
#include "file/writer/state.h"

/* Writes the notes that have changed. The fields have their records. */
int tjc_write_attrs(tjc_writer *w);

/* Keeps those attributes of the file, or of its field, that were not set again. */
int tjc_adopt_attrs(const tjc_remains *file, const tjc_field *field_or_null, tjc_new_attrs *attrs);

#endif
