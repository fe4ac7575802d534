/* Asymmetric numeral systems (Duda's rANS) on 16 lanes: a turn codes one symbol in each, with that lane's own state.
 * Two sets of states alternate, so that one turn need not wait for the last. */
#ifndef TJC_ANS_H
#define TJC_ANS_H

#include <stdint.h>

#define TJC_LANES 16
#define TJC_ANS_LOW (1u << 16) /* the least state */
#define TJC_ANS_ONE 4096u      /* the sum of the frequencies */

typedef struct {
    uint32_t state[2][TJC_LANES];
    uint8_t *at; /* the next word; a writer's words go before it */
} tjc_ans;

/* Symbols 0 to 7 in 16 contexts: entry[symbol][context] is a TJC_ANS_ENTRY. */
typedef struct {
    uint32_t entry[8][16];
} tjc_ans_table;

/* The low 7 bits hold the symbol in a table. A writer puts up to 4 plain bits there, and their count above them. */
#define TJC_ANS_ENTRY(start, frequency) ((start) << 20 | (frequency) << 7)

#endif
