/* The check of the bound, which every lossy method passes its numbers through. */
#ifndef TJC_CHECK_H
#define TJC_CHECK_H

#include "block/block.h"
#include "core/bytes.h"

/* A frame being written. Starts as {block}. */
typedef struct {
    const tjc_block *block;
    tjc_buffer body, failures; /* failures are positions, as uint64_t */
    bool clamped, on_mesh;     /* whether the frame needs its range, and a hierarchy */
} tjc_draft;

/* Takes numbers as the decoder will have them before storing. Those that miss become patches. */
void tjc_check(tjc_draft *draft, size_t step, size_t first, size_t count, const double *decoded);

/* The same check for a codec outside this library. `decoded` is (steps, numbers). */
TJC_API int tjc_list_failures(const tjc_block *block, const double *decoded, tjc_buffer *out);

#endif
