/* What an earlier writer left of a file. */
#ifndef TJC_REMAINS_H
#define TJC_REMAINS_H

#include "file/meshes.h"

/* Starts as {source}, which stays the caller's to close, and must not move once it is read. */
typedef struct {
    tjc_source source;
    tjc_catalog catalog;
    tjc_meshes meshes;
} tjc_remains;

/* Leaves out the last records if a power cut left their bodies unwritten. A file that ends within its signature has no
 * records, and `catalog.end` is 0. Free the remains after a failure too. */
int tjc_remains_read(tjc_remains *file);

/* Appends the times of the first steps, as doubles. */
int tjc_remains_times(tjc_remains *file, uint64_t steps, tjc_buffer *out);

/* The text of a note of the file, with a NUL. Empty if there is none. */
int tjc_remains_text(const tjc_remains *file, const char *key, tjc_buffer *out);
void tjc_remains_free(tjc_remains *file);

#endif
