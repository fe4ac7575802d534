/* Taking up a file where its writer stopped. */
#ifndef TJC_WRITER_RESUME_H
#define TJC_WRITER_RESUME_H

#include "file/writer/state.h"

/* Opens the file, and keeps up to `most` steps. A file that does not fit the declarations is not changed. */
int tjc_take_up(tjc_writer *w, uint64_t most);

#endif
