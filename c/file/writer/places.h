/* Where a writer's fields lie, if it writes one part of a run. */
#ifndef TJC_WRITER_PLACES_H
#define TJC_WRITER_PLACES_H

#include "file/writer/state.h"

const tjc_part *tjc_place_of(const tjc_writer *w, const tjc_new_field *field); /* or NULL */
int tjc_check_places(tjc_writer *w);

/* A part that is late does not take its run's name from the launcher. */
int tjc_write_places(tjc_writer *w, bool late);

bool tjc_is_name_of_part(const char *name);

#endif
