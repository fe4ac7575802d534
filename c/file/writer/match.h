/* Whether a file has the fields that a writer declares. */
#ifndef TJC_WRITER_MATCH_H
#define TJC_WRITER_MATCH_H

#include "file/remains.h"
#include "file/writer/state.h"

/* The writer's own file must agree in everything but atol, rtol and the codecs. */
int tjc_match_own(tjc_writer *w, const tjc_remains *file);

/* Another part has its own extent. `covers` has one for each field, to which the part is added. `run` is the name that
 * the parts so far have, or empty. */
int tjc_match_part(tjc_writer *w, const tjc_remains *file, const char *name, tjc_cover *covers, char *run);

#endif
