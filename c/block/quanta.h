/* A quantum is the spacing of a quantiser. It is stored as a code: 64 to the octave, (64 + code mod 64) 2^(code / 64 -
 * 6). */
#ifndef TJC_QUANTA_H
#define TJC_QUANTA_H

#include "entropy/range.h"
#include "block/block.h"

#define TJC_CODE_LIMIT (1000 * 64)

TJC_INLINE double tjc_quantum(int32_t code) {
    code = code < -TJC_CODE_LIMIT ? -TJC_CODE_LIMIT : code > TJC_CODE_LIMIT ? TJC_CODE_LIMIT : code;
    uint64_t bits = (uint64_t)(code + 1023 * 64) << 46;
    double quantum;
    memcpy(&quantum, &bits, 8);
    return quantum;
}

/* The code of the largest quantum that is not above `value`. */
TJC_API int32_t tjc_quantum_code(double value);

/* Entry (i, j) has the code base + row[i] + column[j]; a NULL table is all zeros. Rows are steps or planes, and
 * columns are numbers or levels. */
typedef struct {
    int32_t base, *row, *column;
} tjc_quanta;

static inline int32_t tjc_row_code(const tjc_quanta *quanta, size_t i) {
    return quanta->base + (quanta->row ? quanta->row[i] : 0);
}

/* Quanta just under twice the error allowed to each number of a block, before rounding. */
int tjc_quanta_of_block(const tjc_block *block, tjc_quanta *quanta);

/* When reading, `quanta` starts as {0}, and must be freed whatever the status. */
int tjc_code_quanta(tjc_coder *coder, tjc_quanta *quanta, size_t rows, size_t columns);
int tjc_code_table(tjc_coder *coder, int32_t **table, size_t count);
void tjc_quanta_free(tjc_quanta *quanta);

#endif
