/* Writing the steps that wait, after the records that they need. */
#ifndef TJC_WRITER_BLOCKS_H
#define TJC_WRITER_BLOCKS_H

#include "file/writer/state.h"

int tjc_write_block(tjc_writer *w, tjc_new_field *field);

/* Writes every block if one can take no more steps, or if `all` are wanted anyway. So the file gains whole steps. */
int tjc_write_blocks(tjc_writer *w, bool all);

#endif
