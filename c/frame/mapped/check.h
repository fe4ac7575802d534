/* The check of the rules, on the numbers as a reader will have them. */
#ifndef TJC_MAPPED_CHECK_H
#define TJC_MAPPED_CHECK_H

#include "frame/mapped/plan.h"

/* Sets the snap of the plan's map: the one that leaves the fewest numbers to correct. `decoded` is the inner block. */
void tjc_choose_snap(tjc_plan *plan, const tjc_block *decoded, const uint8_t *marks);

/* Adds a move for each number that breaks a rule, and marks those that are still. `marks` has a byte for each number,
 * and may be NULL unless the map is rising. TJC_ERROR_ARGUMENT if no move helps. */
int tjc_check_rules(const tjc_plan *plan, const tjc_block *decoded, uint8_t *marks, tjc_buffer *moves);

#endif
