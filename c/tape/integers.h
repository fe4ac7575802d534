/* The integers of one tile of one step, made small quickly: differences in space, and bit planes in groups of 64.
 * These bytes never reach a file. */
#ifndef TJC_INTEGERS_H
#define TJC_INTEGERS_H

#include <stddef.h>
#include <stdint.h>

enum { TJC_INTEGER_GROUP = 64, TJC_ORDERS_UNKNOWN = 0xFF };

/* `lag` is the distance between neighbours along each of the last three axes, or `count` if there is no such axis. */
typedef struct {
    size_t count, lag[3];
} tjc_grid;

/* Arrays have room for whole groups. */
static inline size_t tjc_integer_groups(size_t count) { return (count + TJC_INTEGER_GROUP - 1) / TJC_INTEGER_GROUP; }
static inline size_t tjc_most_packed_bytes(size_t count) { return tjc_integer_groups(count) * 257 + 72; }

/* Returns the end of what it wrote, and spoils `x` and `spare`. `*orders` has two bits for each axis, and is chosen
 * here if it is unknown. */
uint8_t *tjc_put_integers(const tjc_grid *grid, uint32_t *x, uint32_t *spare, uint8_t *orders, uint8_t *out);

/* Returns the end of what was written. It reads up to 64 bytes beyond. */
const uint8_t *tjc_get_integers(const tjc_grid *grid, const uint8_t *in, uint32_t *x);

#endif
