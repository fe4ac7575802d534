/* Residuals in turns of eight: Duda's rANS with a state for each lane, and frequencies that follow the counts so far.
 * Two sets of states alternate, so that a turn need not wait for the last. One `tjc_turns` either writes or reads. */
#ifndef TJC_TURNS_H
#define TJC_TURNS_H

#include "entropy/bits.h"

#define TURN_BITS 14
#define TURN_SLOTS (1 << TURN_BITS)
#define TURN_ESCAPE 15
#define LEAST_STATE (1u << 16)
#define TURNS_IN_PART (1u << 15) /* that share their states: a writer holds them until the part is full */

/* Contexts count quarter octaves of the expected magnitude from 2^-7. Those of flagged runs come after them. */
enum { PLAIN_CONTEXTS = 30, OWN_CONTEXTS = 38, FLAGGED_CONTEXT = 42, IDLE_CONTEXT = 72, TURN_CONTEXTS };

typedef struct tjc_turns tjc_turns;

/* Writes noted turns from the last to the first, so that a reader meets them in order. Their words end at `at`; returns
 * where they start. */
typedef uint8_t *tjc_turn_writer(tjc_turns *t, size_t turns, uint8_t *at);

struct tjc_turns {
    int16_t end[TURN_CONTEXTS][16];                            /* of each symbol's slots */
    uint32_t entry[TURN_CONTEXTS][16];                         /* its first slot, and from bit 16 how many it has */
    uint32_t count[TURN_CONTEXTS][16], counted[TURN_CONTEXTS]; /* `counted` is the sum that the entries are from */
    uint32_t state[2][8];
    size_t turns, revise_at, count_before; /* turns from `count_before` to `revise_at` are not counted */
    bool writing, failed;
    tjc_buffer words, bits; /* when reading, padded copies */
    uint32_t *noted;        /* the entries of this part */
    tjc_bit_writer writer;
    uint8_t *at, *end_of_words;
    tjc_bit_reader reader;
    tjc_turn_writer *put; /* set by whoever notes them */
};

/* NULL when out of memory. Reading takes two sections from `body`, which `tjc_turns_put` appends. */
tjc_turns *tjc_turns_writing(void);
tjc_turns *tjc_turns_reading(tjc_cursor *body);
void tjc_turns_put(tjc_turns *turns, tjc_buffer *body);
int tjc_turns_status(const tjc_turns *turns);
void tjc_turns_free(tjc_turns *turns);

/* Before turn number `revise_at`: takes in the counts, and starts a part if one is due. */
void tjc_turns_revise(tjc_turns *turns);

#endif
