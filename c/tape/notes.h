/* What a sealed block says before its frame. */
#ifndef TJC_NOTES_H
#define TJC_NOTES_H

#include "core/bytes.h"

enum { TJC_MAX_SEALED_STEPS = 256 };

enum {
    TJC_SEALED_VALUES,  /* the frame has the values themselves */
    TJC_SEALED_LEVEL,   /* there is no frame: every index is `level` */
    TJC_SEALED_INDICES, /* it has the indices exactly, and a hole is `level` plus its kind */
    TJC_SEALED_POINTS   /* it has the points of the lattice, and a hole is a NaN whose last bits are its kind */
};

typedef struct {
    int form;
    bool holes;
    size_t steps;
    double low, high;
    int32_t level, codes[TJC_MAX_SEALED_STEPS];
} tjc_notes;

static inline void tjc_put_notes(const tjc_notes *notes, tjc_buffer *out) {
    tjc_put_u8(out, (unsigned)notes->form << 1 | notes->holes);
    if (notes->form == TJC_SEALED_VALUES) return;
    tjc_put_bytes(out, (double[]){notes->low, notes->high}, 2 * sizeof(double));
    tjc_put_varint(out, tjc_zigzag(notes->level));
    tjc_put_varint(out, notes->steps);
    for (size_t t = 0, run; t < notes->steps; t += run) {
        for (run = 1; t + run < notes->steps && notes->codes[t + run] == notes->codes[t];) run++;
        tjc_put_varint(out, run);
        tjc_put_varint(out, tjc_zigzag(notes->codes[t] - (t ? notes->codes[t - 1] : 0)));
    }
}

static inline int tjc_get_notes(tjc_cursor *in, tjc_notes *notes) {
    unsigned first = tjc_get_u8(in);
    *notes = (tjc_notes){.form = (int)(first >> 1), .holes = first & 1};
    if (notes->form == TJC_SEALED_VALUES) return tjc_cursor_status(in);
    tjc_get_bytes(in, &notes->low, sizeof(double)), tjc_get_bytes(in, &notes->high, sizeof(double));
    notes->level = (int32_t)tjc_unzigzag(tjc_get_varint(in));
    notes->steps = (size_t)tjc_get_at_most(in, TJC_MAX_SEALED_STEPS);
    int64_t code = 0;
    for (size_t t = 0; t < notes->steps && !in->failed;) {
        size_t run = (size_t)tjc_get_at_most(in, notes->steps - t);
        for (code += tjc_unzigzag(tjc_get_at_most(in, UINT32_MAX)); run; run--) notes->codes[t++] = (int32_t)code;
    }
    return tjc_cursor_status(in);
}

#endif
