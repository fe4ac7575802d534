/* Choosing how to meet the rules. */
#ifndef TJC_MAPPED_CHOOSE_H
#define TJC_MAPPED_CHOOSE_H

#include "frame/mapped/plan.h"

/* The plans that are worth encoding in full. `lowered` is too, if `may_lower` and the first needs many moves. */
typedef struct {
    tjc_plan plan[5], lowered;
    int count;
    bool may_lower;
} tjc_shortlist;

/* Takes any block. `method` is TJC_METHOD_DELTA or TJC_METHOD_FAST for those codecs, which get few trials, and 0 for
 * one that spends time to save bytes. */
int tjc_choose_plans(const tjc_block *block, const tjc_rules *rules, int method, tjc_shortlist *list);

#endif
