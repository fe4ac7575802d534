#include "methods/lossless/plan.h"

#include <stdlib.h>

/* Each entry as its place among the singles or the doubles, less that which the two before it point to. */
static int code_table(tjc_coder *coder, tjc_lossless_plan *plan, tjc_grid *grid) {
    tjc_symbol_model models[2];
    tjc_symbols_start(models, 2);
    if (!coder->out && !(plan->table = calloc((size_t)plan->entries, sizeof *plan->table))) return TJC_ERROR_MEMORY;
    double *table = plan->table, spacing, gap = 0;
    grid->kind = plan->digits ? TJC_GRID_SINGLES : TJC_GRID_DOUBLES;
    for (int64_t k = 0; k < plan->entries; k++) {
        double last = k ? table[k - 1] : 0, x = table[k];
        uint64_t gaps = tjc_code_number(
            coder, models, coder->out && gap > 0 && (x - last) / gap < 0x1p20 ? (uint64_t)((x - last) / gap + 0.5) : 0);
        double guess = last + (double)gaps * gap;
        uint64_t expected = (uint64_t)tjc_grid_place(grid, tjc_abs(guess) < 0x1p1000 ? guess : 0, &spacing);
        uint64_t miss = tjc_zigzag((int64_t)((uint64_t)tjc_grid_place(grid, x, &spacing) - expected));
        miss = tjc_code_number(coder, models + 1, miss >> 1) << 1 | tjc_code_wide(coder, 1, miss);
        x = tjc_grid_number(grid, (int64_t)(expected + (uint64_t)tjc_unzigzag(miss)));
        if (!(tjc_abs(x) < 0x1p1000) || (k && x <= last)) return TJC_ERROR_FORMAT;
        if (k && gaps <= 1) gap = x - last;
        if (!coder->out) table[k] = x;
    }
    return TJC_OK;
}

int tjc_code_lossless_plan(tjc_coder *coder, tjc_lossless_plan *plan, size_t steps, size_t numbers, tjc_grid *grid) {
    tjc_symbol_model models[3];
    tjc_symbols_start(models, 3);
#define WIDE(field, bits) (field = (int64_t)tjc_code_wide(coder, bits, (uint64_t)field))
    WIDE(plan->kind, 3), WIDE(plan->digits, 4), WIDE(plan->shift, 5);
    if (plan->kind >= TJC_GRID_KINDS || (plan->kind == TJC_GRID_DIGITS && !plan->digits)) return TJC_ERROR_FORMAT;
    for (int k = 0; k < 2; k++) {
        plan->lag[k] = (int64_t)tjc_code_number(coder, models, (uint64_t)plan->lag[k]);
        if (plan->lag[k] < 1 || (uint64_t)plan->lag[k] > numbers) return TJC_ERROR_FORMAT;
    }
    for (size_t before = 0; before <= TJC_MIN(steps - 1, TJC_EARLIER_STEPS); before++) {
        if (WIDE(plan->terms[before], 5) > TJC_MOST_TERMS) return TJC_ERROR_FORMAT;
        for (tjc_term *term = plan->term[before]; term < plan->term[before] + plan->terms[before]; term++) {
            WIDE(term->steps, 2);
            term->back = tjc_code_signed(coder, models + 1, term->back);
            term->weight = tjc_code_signed(coder, models + 2, term->weight);
            if ((size_t)term->steps > before || (!term->steps && term->back < 1)) return TJC_ERROR_FORMAT;
        }
    }
    tjc_grid_start(grid);
    if (plan->kind == TJC_GRID_TABLE) {
        plan->entries = (int64_t)tjc_code_wide(coder, 16, (uint64_t)plan->entries - 1) + 1;
        TJC_TRY(code_table(coder, plan, grid));
    }
    grid->kind = (int)plan->kind, grid->digits = (int)plan->digits;
    grid->table = plan->table, grid->entries = (size_t)plan->entries;
    return TJC_OK;
}
