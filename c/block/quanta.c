#include "block/quanta.h"

#include <stdlib.h>

#define UNSET (4 * TJC_CODE_LIMIT)

int32_t tjc_quantum_code(double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    int32_t code = (int32_t)(bits >> 46) - 1023 * 64;
    return TJC_MAX(-TJC_CODE_LIMIT, TJC_MIN(code, TJC_CODE_LIMIT));
}

/* A number that must be exact sets no quantum: it is patched. */
static int32_t code_of(const tjc_block *block, size_t step, size_t number) {
    double allowed = tjc_allowed_unrounded(block, step, number);
    return allowed > 0 ? tjc_quantum_code(allowed * (2 - 0x1p-19)) : UNSET;
}

int tjc_quanta_of_block(const tjc_block *block, tjc_quanta *quanta) {
    size_t rows = block->atol_step ? block->header.steps : 1,
           columns = block->atol_node ? tjc_step_numbers(&block->header) : 1;
    int32_t *row = malloc(rows * sizeof *row), *column = malloc(columns * sizeof *column);
    *quanta = (tjc_quanta){0, row, column};
    if (!row || !column) return TJC_ERROR_MEMORY;
    for (size_t i = 0; i < columns; i++) column[i] = UNSET;
    for (size_t t = 0; t < rows; t++) {
        row[t] = UNSET;
        for (size_t i = 0; i < columns; i++) {
            int32_t code = code_of(block, t, i);
            row[t] = TJC_MIN(row[t], code);
        }
        if (row[t] == UNSET) row[t] = t ? row[t - 1] : tjc_quantum_code(TJC_MAX(-block->low, block->high) + 1);
        for (size_t i = 0; columns > 1 && i < columns; i++) {
            int32_t code = code_of(block, t, i);
            if (code != UNSET)
                column[i] = TJC_MIN(column[i], (code - row[t]) & ~15); /* quarter octaves are cheap to store */
        }
    }
    for (size_t i = 0; i < columns; i++)
        if (column[i] == UNSET) column[i] = i ? column[i - 1] : 0;
    quanta->base = row[0];
    for (size_t t = 0; t < rows; t++) row[t] -= quanta->base;
    if (rows == 1) free(row), quanta->row = NULL;
    if (columns == 1) free(column), quanta->column = NULL;
    return TJC_OK;
}

int tjc_code_table(tjc_coder *coder, int32_t **table, size_t count) {
    if (!tjc_code_wide(coder, 1, *table != NULL)) return TJC_OK;
    if (!coder->out && !(*table = calloc(count + 1, sizeof **table))) return TJC_ERROR_MEMORY;
    tjc_symbol_model model[2];
    tjc_symbols_start(model, 2);
    int64_t change = 0, previous = 0;
    for (size_t i = 0; i < count; i++) {
        previous += change = tjc_code_signed(coder, model + (change != 0), (*table)[i] - previous);
        if (previous < -2 * TJC_CODE_LIMIT || previous > 2 * TJC_CODE_LIMIT) return TJC_ERROR_FORMAT;
        (*table)[i] = (int32_t)previous;
    }
    return TJC_OK;
}

int tjc_code_quanta(tjc_coder *coder, tjc_quanta *quanta, size_t rows, size_t columns) {
    quanta->base = (int32_t)tjc_code_wide(coder, 17, (uint64_t)(quanta->base + 65536)) - 65536;
    TJC_TRY(tjc_code_table(coder, &quanta->row, rows));
    return tjc_code_table(coder, &quanta->column, columns);
}

void tjc_quanta_free(tjc_quanta *quanta) {
    free(quanta->row);
    free(quanta->column);
    *quanta = (tjc_quanta){0};
}
