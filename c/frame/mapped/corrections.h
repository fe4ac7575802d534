/* What a mapped frame does to single numbers that would break a rule: it moves each along a lattice of its own. */
#ifndef TJC_MAPPED_CORRECTIONS_H
#define TJC_MAPPED_CORRECTIONS_H

#include "core/bytes.h"
#include "frame/mapped/curves.h"

enum { TJC_FINEST_MOVE = -1022, TJC_COARSEST_MOVE = 1022, TJC_REPLACE };

/* The number goes to the nearest multiple of 2^exponent, and `amount` multiples on. With TJC_REPLACE it is `amount`. */
typedef struct {
    uint64_t position;
    double amount;
    int exponent;
} tjc_move;

static inline double tjc_moved(const tjc_move *move, double x) {
    if (move->exponent == TJC_REPLACE) return move->amount;
    return (tjc_round(x * tjc_power_of_two(-move->exponent)) + move->amount) * tjc_power_of_two(move->exponent);
}

/* `moves` holds tjc_move, by increasing position. No moves take no bytes. */
void tjc_put_moves(const tjc_buffer *moves, tjc_buffer *out);
int tjc_get_moves(tjc_cursor bytes, uint64_t positions, tjc_buffer *moves);

#endif
