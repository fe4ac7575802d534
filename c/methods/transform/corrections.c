#include "methods/transform/corrections.h"

#include <stdlib.h>

static double quantum_at(const tjc_quanta *quanta, size_t step, size_t number) {
    return tjc_quantum(tjc_row_code(quanta, step) + (quanta->column ? quanta->column[number] : 0));
}

/* The error after clamping; NaN in a hole. */
TJC_INLINE double error_of(double decoded, double original, double low, double high) {
    decoded = decoded >= low ? decoded : low;
    return tjc_abs((decoded > high ? high : decoded) - original);
}

TJC_HOT static void flag(const tjc_block *block, const double *restrict decoded, const double *restrict original,
                         size_t count, double allowed, uint8_t *restrict flags) {
    double low = block->low, high = block->high;
    for (size_t i = 0; i < count; i++) flags[i] = error_of(decoded[i], original[i], low, high) >= allowed;
}

/* Lists which of up to TJC_CHUNK numbers lie outside the bound. Those that must be exact are left for patches. */
static size_t find_outside(const tjc_block *block, size_t step, size_t first, size_t count, const double *decoded,
                           const double *original, uint16_t *outside) {
    uint64_t flags[TJC_CHUNK / 8] = {0};
    size_t found = 0;
    flag(block, decoded, original, count, block->atol_node ? 0 : tjc_allowed_unrounded(block, step, 0),
         (uint8_t *)flags);
    for (size_t word = 0; 8 * word < count; word++)
        for (uint64_t left = flags[word]; left; left &= left - 1) {
            size_t i = 8 * word + (size_t)__builtin_ctzll(left) / 8;
            if (block->atol_node || block->atol_step) {
                double allowed = tjc_allowed_unrounded(block, step, first + i);
                if (allowed == 0 || error_of(decoded[i], original[i], block->low, block->high) < allowed) continue;
            }
            outside[found++] = (uint16_t)i;
        }
    return found;
}

void tjc_correct(tjc_corrections *corrections, const tjc_block *block, size_t step, size_t first, size_t count,
                 double *decoded) {
    double spare[TJC_CHUNK];
    const double *original = tjc_view(block, step, first, count, spare);
    uint16_t outside[TJC_CHUNK];
    size_t found = find_outside(block, step, first, count, decoded, original, outside);
    for (size_t k = 0; k < found; k++) {
        size_t i = outside[k];
        double quantum = quantum_at(&corrections->quanta, step, first + i),
               quanta = (original[i] - decoded[i]) / quantum;
        if (!(tjc_abs(quanta) < 0x1p46) || (quanta = tjc_round(quanta)) == 0) continue; /* left for a patch */
        decoded[i] += quanta * quantum;
        tjc_put_bytes(&corrections->list, &(tjc_correction){(uint32_t)step, (uint32_t)(first + i), quanta},
                      sizeof(tjc_correction));
    }
}

double tjc_correction_bits(const tjc_block *block, size_t step, const double *decoded) {
    double spare[TJC_CHUNK], bits = 0;
    uint16_t outside[TJC_CHUNK];
    for (size_t first = 0, next = 0, numbers = tjc_step_numbers(&block->header); first < numbers; first += TJC_CHUNK) {
        size_t count = TJC_MIN(TJC_CHUNK, numbers - first);
        const double *original = tjc_view(block, step, first, count, spare);
        size_t found = find_outside(block, step, first, count, decoded + first, original, outside);
        for (size_t k = 0; k < found; k++) {
            size_t i = first + outside[k];
            double quanta = tjc_abs(original[outside[k]] - decoded[i]) / (2 * tjc_allowed_unrounded(block, step, i));
            bits += 3.25 + tjc_bit_length(i - next) +
                    (quanta < 1.5 ? 0 : 2 * tjc_bit_length((uint64_t)TJC_MIN(quanta, 0x1p46)));
            next = i + 1;
        }
    }
    return bits;
}

static tjc_correction *entries(const tjc_corrections *corrections) { return (tjc_correction *)corrections->list.data; }
static size_t length(const tjc_corrections *corrections) { return corrections->list.size / sizeof(tjc_correction); }

/* Sets `first`; with `sort`, also brings the steps in order. */
static int index_steps(tjc_corrections *corrections, size_t steps, bool sort) {
    size_t *first = corrections->first = calloc(steps + 2, sizeof *first), count = length(corrections);
    if (!first || corrections->list.failed) return TJC_ERROR_MEMORY;
    const tjc_correction *list = entries(corrections);
    for (size_t k = 0; k < count; k++) first[list[k].step + (sort ? 2 : 1)]++;
    for (size_t t = 0; t <= steps; t++) first[t + 1] += first[t];
    if (!sort || !count) return TJC_OK;
    tjc_correction *sorted = malloc(corrections->list.size);
    if (!sorted) return TJC_ERROR_MEMORY;
    for (size_t k = 0; k < count; k++) sorted[first[list[k].step + 1]++] = list[k];
    free(corrections->list.data);
    corrections->list.data = (uint8_t *)sorted, corrections->list.capacity = corrections->list.size;
    return TJC_OK;
}

int tjc_code_corrections(tjc_coder *coder, tjc_corrections *corrections, const tjc_header *header) {
    bool writing = coder->out;
    uint64_t numbers = tjc_step_numbers(header), total = numbers * header->steps, position = 0;
    tjc_symbol_model gaps[16], sizes[2];
    tjc_bit_model turns[2];
    tjc_symbols_start(gaps, 16), tjc_symbols_start(sizes, 2), tjc_bits_start(turns, 2);
    if (writing) TJC_TRY(index_steps(corrections, header->steps, true));
    uint64_t count = tjc_code_number(coder, gaps + 15, length(corrections));
    if (count > total) return TJC_ERROR_FORMAT;
    if (count) TJC_TRY(tjc_code_quanta(coder, &corrections->quanta, header->steps, numbers));
    int recent = 0; /* four times a running mean of the gaps' bit lengths */
    bool negative = false, large = false;
    for (size_t k = 0; k < count; k++, position++) {
        tjc_correction entry = writing ? entries(corrections)[k] : (tjc_correction){0, 0, 1};
        uint64_t gap =
            tjc_code_number(coder, gaps + TJC_MIN(recent / 4, 14), entry.step * numbers + entry.number - position);
        if (gap >= total - position) return TJC_ERROR_FORMAT;
        position += gap, recent += tjc_bit_length(gap) - recent / 4;
        uint64_t size = tjc_code_number(coder, sizes + large, (uint64_t)tjc_abs(entry.quanta) - 1) + 1;
        negative ^= tjc_code_bit(coder, writing, turns + (gap == 0), negative != (entry.quanta < 0));
        large = size > 1;
        if (writing) continue;
        entry = (tjc_correction){(uint32_t)(position / numbers), (uint32_t)(position % numbers),
                                 negative ? -(double)size : (double)size};
        tjc_put_bytes(&corrections->list, &entry, sizeof entry);
        TJC_TRY(tjc_buffer_status(&corrections->list));
    }
    return writing ? TJC_OK : index_steps(corrections, header->steps, false);
}

void tjc_corrections_apply(const tjc_corrections *corrections, size_t step, size_t first, size_t count, size_t *next,
                           double *decoded) {
    const tjc_correction *list = entries(corrections);
    for (; *next < corrections->first[step + 1] && list[*next].number < first + count; ++*next)
        decoded[list[*next].number - first] +=
            list[*next].quanta * quantum_at(&corrections->quanta, step, list[*next].number);
}

void tjc_corrections_free(tjc_corrections *corrections) {
    tjc_quanta_free(&corrections->quanta);
    tjc_buffer_free(&corrections->list);
    free(corrections->first);
}
