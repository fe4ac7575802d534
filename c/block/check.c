#include "block/check.h"

#include "core/simd.h"

/* Strictly below, because the difference is itself rounded. A hole never fails, and a number that would come back
 * looking like a marker always does. */
TJC_INLINE bool fails(double original, double stored, double allowed, const double *marker) {
    bool differs = tjc_bits_of(original) != tjc_bits_of(stored);
    return ((tjc_abs(stored - original) >= allowed) & differs) |
           ((original == original) & ((stored == marker[0]) | (stored == marker[1])));
}

/* Bit 0: some number fails. Bit 1: some number needs the range. */
TJC_HOT static uint64_t inspect(const tjc_block *block, const double *restrict original, const double *restrict decoded,
                                const double *restrict stored, size_t count, double allowed) {
    const double marker[2] = {block->marker[0], block->marker[1]}, low = block->low, high = block->high;
    uint64_t found = 0;
    for (size_t i = 0; i < count; i++)
        found |= (fails(original[i], stored[i], allowed, marker) ? 1u : 0u) |
                 (((decoded[i] >= low) & (decoded[i] <= high)) ? 0u : 2u);
    return found;
}

/* The same for a plain block, in one pass; an exact number may count as failing. */
#define INSPECT_FLOATS(name, real)                                                                            \
    TJC_HOT static uint64_t name(const real *restrict original, const double *restrict decoded, size_t count, \
                                 double low, double high, double allowed) {                                   \
        uint64_t signs = UINT64_MAX, moved = 0;                                                               \
        for (size_t i = 0; i < count; i++) {                                                                  \
            double x = decoded[i] > low ? decoded[i] : low;                                                   \
            x = x < high ? x : high;                                                                          \
            signs &= tjc_bits_of(tjc_abs((double)(real)x - original[i]) - allowed);                           \
            moved |= tjc_bits_of(tjc_abs(x - decoded[i]));                                                    \
        }                                                                                                     \
        return ~signs >> 63 | (moved ? 2 : 0);                                                                \
    }

INSPECT_FLOATS(inspect_f64, double)
INSPECT_FLOATS(inspect_f32, float)

static bool passes_quickly(tjc_draft *draft, size_t step, size_t first, size_t count, const double *decoded) {
    const tjc_block *block = draft->block;
    tjc_dtype type = tjc_number_type(&block->header);
    double low = block->low, high = block->high, allowed = tjc_allowed(block, step, 0);
    if (!tjc_block_is_plain(block)) return false;
    const void *original = tjc_block_at(block, step, first);
    uint64_t found = type == TJC_TYPE_F64 ? inspect_f64(original, decoded, count, low, high, allowed)
                                          : inspect_f32(original, decoded, count, low, high, allowed);
    draft->clamped |= found >> 1;
    return !(found & 1);
}

void tjc_check(tjc_draft *draft, size_t step, size_t first, size_t count, const double *decoded) {
    const tjc_block *block = draft->block;
    tjc_dtype type = tjc_number_type(&block->header);
    double original[TJC_CHUNK], narrow[TJC_CHUNK], wide[TJC_CHUNK], *stored = type == TJC_TYPE_F64 ? narrow : wide;
    for (size_t end = first + count; first < end; first += count, decoded += count) {
        count = TJC_MIN(TJC_CHUNK, end - first);
        if (passes_quickly(draft, step, first, count, decoded)) continue;
        tjc_load(block, step, first, count, original);
        tjc_narrow(type, decoded, count, block->low, block->high, narrow);
        if (stored == wide) tjc_widen(type, narrow, count, wide);
        uint64_t found =
            inspect(block, original, decoded, stored, count, block->atol_node ? 0 : tjc_allowed(block, step, 0));
        draft->clamped |= found >> 1;
        for (size_t i = 0; found & 1 && i < count; i++)
            if (fails(original[i], stored[i], tjc_allowed(block, step, first + i), block->marker))
                tjc_put_bytes(&draft->failures, &(uint64_t){step * tjc_step_numbers(&block->header) + first + i}, 8);
    }
}

int tjc_list_failures(const tjc_block *block, const double *decoded, tjc_buffer *out) {
    tjc_draft draft = {.block = block, .failures = *out};
    size_t numbers = tjc_step_numbers(&block->header);
    for (size_t t = 0; t < block->header.steps; t++) tjc_check(&draft, t, 0, numbers, decoded + t * numbers);
    *out = draft.failures;
    return tjc_buffer_status(out);
}
