/* Choosing how to meet the rules. */
#ifndef TJC_MAPPED_CHOOSE_H
#define TJC_MAPPED_CHOOSE_H

#include "frame/mapped/plan.h"

/* Takes any block. Where several plans may serve, it tries them on a sample with `method`, which is fast or delta. */
int tjc_choose_plan(const tjc_block *block, const tjc_rules *rules, int method, tjc_plan *plan);

#endif
