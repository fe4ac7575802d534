/* A hash table from 64-bit keys to 32-bit values. No result depends on where a key lands. */
#ifndef TJC_TABLE_H
#define TJC_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TJC_NONE UINT32_MAX

typedef struct {
    uint64_t key;
    uint32_t stored; /* the value plus one; 0 in an empty slot */
} tjc_slot;

/* Starts as {0}. */
typedef struct {
    tjc_slot *slots;
    size_t capacity, count;
    bool failed; /* out of memory */
} tjc_table;

uint32_t tjc_table_get(const tjc_table *table, uint64_t key); /* TJC_NONE if absent */
/* Stores `value` unless the key is there already, and returns what the key now holds. */
uint32_t tjc_table_add(tjc_table *table, uint64_t key, uint32_t value);
void tjc_table_free(tjc_table *table);

static inline uint64_t tjc_scramble(uint64_t x) {
    x = (x ^ x >> 32) * 0x9E3779B97F4A7C15u;
    x = (x ^ x >> 29) * 0x9E3779B97F4A7C15u;
    return x ^ x >> 32;
}

static inline uint64_t tjc_edge_key(uint64_t a, uint64_t b) { return a < b ? a << 32 | b : b << 32 | a; }

#endif
