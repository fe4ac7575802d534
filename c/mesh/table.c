#include "mesh/table.h"

#include <stdlib.h>

/* The address salts the hash, so that no fixed input makes keys collide. */
static tjc_slot *find(const tjc_table *table, uint64_t key) {
    size_t at = (size_t)tjc_scramble(key + (uintptr_t)table->slots);
    for (;; at++) {
        tjc_slot *slot = table->slots + (at & (table->capacity - 1));
        if (!slot->stored || slot->key == key) return slot;
    }
}

uint32_t tjc_table_get(const tjc_table *table, uint64_t key) {
    return table->count ? find(table, key)->stored - 1 : TJC_NONE;
}

static bool grow(tjc_table *table) {
    tjc_table larger = *table;
    larger.capacity = table->capacity ? 2 * table->capacity : 256;
    if (!(larger.slots = calloc(larger.capacity, sizeof(tjc_slot)))) return false;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->slots[i].stored) *find(&larger, table->slots[i].key) = table->slots[i];
    free(table->slots);
    *table = larger;
    return true;
}

uint32_t tjc_table_add(tjc_table *table, uint64_t key, uint32_t value) {
    if (table->failed || (2 * table->count >= table->capacity && !grow(table))) {
        table->failed = true;
        return value;
    }
    tjc_slot *slot = find(table, key);
    if (!slot->stored) *slot = (tjc_slot){key, value + 1}, table->count++;
    return slot->stored - 1;
}

void tjc_table_free(tjc_table *table) {
    free(table->slots);
    *table = (tjc_table){0};
}
