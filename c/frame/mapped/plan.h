/* What is asked of a block beyond an absolute bound, and one way to meet that. */
#ifndef TJC_MAPPED_PLAN_H
#define TJC_MAPPED_PLAN_H

#include "frame/mapped/map.h"

/* {0} asks nothing. The values must obey the rules themselves; where they do not, the frame is exact. */
typedef struct {
    double ptol; /* from 0 to below 1. The error allowed is the larger of atol and ptol |value| */
    bool zeros;  /* a zero comes back as zero */
    /* No number falls in time, and one that is still stays so. Its first and last value are exact, so that this holds
     * from frame to frame. */
    bool rising;
    /* NULL, or numbers that the block's type holds: one, or with `floor_by_node` a step of them, which the reader
     * then needs too. No number comes back below its floor, and one that is on it stays there. */
    const double *floor;
    bool floor_by_node;
    bool open_start, open_end; /* no frame comes before, or after: a rising number need not be exact there */
} tjc_rules;

/* What becomes of numbers on the bottom or the floor, and of zeros. */
enum {
    TJC_SNAPPED, /* they decode to nearly that, and the map snaps them back */
    TJC_LOWERED, /* by the tolerance, so that they decode below it and are raised. Zeros are snapped */
    TJC_HOLLOW   /* they are holes of the inner frame */
};

typedef struct {
    tjc_block block;   /* surveyed. Its holes are the markers, NaN and the infinities */
    tjc_rules rules;   /* `ptol` is that of a number, with a margin; `floor` is by node, or NULL */
    double bottom;     /* the block's least number if that must be exact, else minus infinity */
    bool has_zeros;    /* it has zeros that must be exact, and that are not its bottom */
    bool signed_zeros; /* minus zero is a kind */
    tjc_map map;
    bool wrapped; /* if not, a plain frame within `tolerance` obeys the rules, and `map` is not used */
    bool copied;  /* if not, the inner block is the block itself */
    int contact;
    double tolerance; /* of the inner numbers. On a line, atol counts where it is larger */
    double share;     /* of atol that is left after rounding */
    tjc_dtype inner_type;
} tjc_plan;

static inline bool tjc_plan_rests(const tjc_plan *plan) { return plan->rules.floor || plan->bottom == plan->block.low; }

#endif
