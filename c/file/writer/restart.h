/* Where all parts of a run go on, though none knows of the others: "Restart" in spec/parts.md. */
#ifndef TJC_WRITER_RESTART_H
#define TJC_WRITER_RESTART_H

#include "file/remains.h"
#include "file/writer/state.h"

/* Unasked, no later restart goes below `guard`. `list` is the body of the record. Free it. */
typedef struct {
    uint64_t step, guard;
    bool late;
    tjc_buffer list;
} tjc_restart;

bool tjc_is_idle(const tjc_catalog *catalog);

/* Makes a missing file if it is late. It appears as such: an empty one would take the others back to step 0. */
int tjc_plant_if_late(tjc_writer *w);

/* For a part that is idle. It is late if another has steps, and guards those that all others have. */
int tjc_plan_fresh_start(tjc_writer *w, tjc_restart *out);

/* For any other. `mark` is its own, and so are the `times`. It refuses parts that are not one run,
 * and a step that drops too much, unless the caller keeps at `most` so many anyway. */
int tjc_plan_restart(tjc_writer *w, uint64_t mark, const tjc_buffer *times, uint64_t most, tjc_restart *out);
int tjc_write_restart(tjc_writer *w, const tjc_restart *restart);

#endif
