/* How a tape divides its memory. Besides its sealed blocks it may take 6 raw steps and 14 MB. */
#ifndef TJC_PLAN_H
#define TJC_PLAN_H

#include "tape/seal.h"

typedef struct {
    size_t packed;   /* bytes for pieces */
    size_t sealed;   /* bytes for sealed blocks, beyond which they spill */
    size_t longest;  /* steps of a block */
    int at_once;     /* jobs whose workspaces fit */
    size_t appetite; /* the codec's bytes of workspace for each value of a frame */
} tjc_plan;

/* Also sets the layout's tiles and reach. `memory` is the limit for everything.
 * `share` is the field's part of its tape, and so of the 14 MB. */
tjc_plan tjc_make_plan(tjc_layout *layout, const tjc_sealer *sealer, size_t memory, double share);

#endif
