/* Numbers as integers: indices on a lattice, or, when exact, their bits in an order that follows their value. */
#ifndef TJC_LATTICE_H
#define TJC_LATTICE_H

#include "methods/method.h"
#include "block/quanta.h"

typedef struct {
    bool exact, wide; /* integers are 64 bits if wide, else 32 */
    tjc_quanta quanta;
} tjc_lattice;

int tjc_lattice_of_block(const tjc_block *block, bool exact, tjc_lattice *lattice);

/* Checks the bound, unless `draft` is NULL. */
void tjc_to_integers(const tjc_lattice *lattice, const tjc_block *block, size_t step, size_t first, size_t count,
                     void *out, tjc_draft *draft);
/* At most TJC_CHUNK numbers. */
void tjc_from_integers(const tjc_lattice *lattice, const void *integers, const tjc_request *request, size_t step,
                       size_t first, size_t count);

/* Differences of order `time` in time, and in space of the orders in `space`: two bits for each of the last three axes.
 * Step t < time has only order t in time, so space[t] differs; space[time] serves all later steps. */
typedef struct {
    unsigned time, space[4];
    size_t bytes; /* about what the block takes under them */
} tjc_orders;

/* From up to so many samples of the block. */
tjc_orders tjc_choose_orders(const tjc_lattice *lattice, const tjc_block *block, size_t most_samples);

/* About the size of the block's delta frame. */
size_t tjc_estimate_delta(const tjc_block *block, size_t most_samples);

#endif
