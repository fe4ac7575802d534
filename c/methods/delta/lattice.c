#include "methods/delta/lattice.h"

int tjc_lattice_of_block(const tjc_block *block, bool exact, tjc_lattice *lattice) {
    *lattice = (tjc_lattice){exact, tjc_dtype_size(tjc_number_type(&block->header)) == 8, {0}};
    if (exact) return TJC_OK;
    tjc_quanta *quanta = &lattice->quanta;
    TJC_TRY(tjc_quanta_of_block(block, quanta));
    if (!quanta->row && !quanta->column) {
        /* Multiples of a quantum with no bits below the ulp are stored without rounding, so it needs no margin, and it
         * does not depend on the values unless the bound is within 64 ulps. Encoding again then changes nothing. */
        quanta->base = tjc_quantum_code(tjc_allowed(block, 0, 0) * (2 - 0x1p-19));
        int spare = 6 - ((quanta->base >> 6) - (tjc_quantum_code(tjc_block_ulp(block)) >> 6));
        quanta->base &= -(1 << TJC_MAX(0, TJC_MIN(spare, 6)));
    }
    int32_t finest = quanta->base;
    for (size_t t = 0; quanta->row && t < block->header.steps; t++) finest = TJC_MIN(finest, tjc_row_code(quanta, t));
    lattice->wide = TJC_MAX(-block->low, block->high) / tjc_quantum(finest) > 0x1p30;
    return TJC_OK;
}

/* Negative floats count downward once their other bits are flipped. Doing it twice undoes it. */
#define ORDERED(type, x) ((x) ^ (type)((0 - ((x) >> (8 * sizeof(type) - 1) & flip)) & (type)-1) >> 1)
#define TO_BITS(type, signed_type, wide_type)                                        \
    for (size_t i = 0; i < count; i++) {                                             \
        type x = (type)ORDERED(type, ((const type *)from)[i]);                       \
        ((wide_type *)to)[i] = is_signed ? (wide_type)(signed_type)x : (wide_type)x; \
    }
#define FROM_BITS(type, wide_type) \
    for (size_t i = 0; i < count; i++) ((type *)to)[i] = (type)ORDERED(type, (type)((const wide_type *)from)[i])

TJC_HOT static void convert_bits(tjc_dtype type, bool encoding, const void *restrict from, size_t count,
                                 void *restrict to) {
    unsigned flip = type <= TJC_TYPE_F16;
    bool is_signed = type <= TJC_TYPE_I64;
    switch (tjc_dtype_size(type) + (encoding ? 16 : 0)) {
    case 17: TO_BITS(uint8_t, int8_t, uint32_t) break;
    case 18: TO_BITS(uint16_t, int16_t, uint32_t) break;
    case 1: FROM_BITS(uint8_t, uint32_t); break;
    case 2: FROM_BITS(uint16_t, uint32_t); break;
    case 4:
    case 20: FROM_BITS(uint32_t, uint32_t); break;
    default: FROM_BITS(uint64_t, uint64_t);
    }
}

TJC_INLINE void quantise_as(bool wide, const int32_t *restrict column, int32_t code, const double *restrict in,
                            size_t count, void *restrict out, double *restrict x) {
    double quantum = tjc_quantum(code), inverse = 1 / quantum;
    for (size_t i = 0; i < count; i++) {
        if (column) quantum = tjc_quantum(code + column[i]), inverse = 1 / quantum;
        double shifted = (in[i] == in[i] ? in[i] : 0) * inverse + 0x1.8p52; /* its low bits are the rounded index */
        uint64_t bits = tjc_bits_of(shifted);
        if (wide) ((uint64_t *)out)[i] = bits - 0x4338000000000000;
        else ((uint32_t *)out)[i] = (uint32_t)bits;
        x[i] = (shifted - 0x1.8p52) * quantum;
    }
}

/* Leaves the decoded numbers in x. */
TJC_HOT static void quantise(bool wide, const int32_t *column, int32_t code, const double *in, size_t count, void *out,
                             double *x) {
    if (column) quantise_as(wide, column, code, in, count, out, x);
    else if (wide) quantise_as(true, NULL, code, in, count, out, x);
    else quantise_as(false, NULL, code, in, count, out, x);
}

/* `quantise` and the check of the bound in one pass. Clamping to the block's range can only lessen these errors. */
#define QUANTISE_FLOATS(name, real)                                                                 \
    TJC_HOT static bool name(const real *restrict in, size_t count, double quantum, double allowed, \
                             uint32_t *restrict out) {                                              \
        double inverse = 1 / quantum;                                                               \
        uint64_t signs = UINT64_MAX;                                                                \
        for (size_t i = 0; i < count; i++) {                                                        \
            double original = in[i], index = tjc_round(original * inverse);                         \
            out[i] = (uint32_t)(int32_t)index;                                                      \
            signs &= tjc_bits_of(tjc_abs((double)(real)(index * quantum) - original) - allowed);    \
        }                                                                                           \
        return signs >> 63;                                                                         \
    }

QUANTISE_FLOATS(quantise_f64, double)
QUANTISE_FLOATS(quantise_f32, float)

/* The usual case. False if it does not apply, or if some number misses the bound. */
static bool quantise_plainly(const tjc_lattice *lattice, tjc_draft *draft, size_t step, size_t first, size_t count,
                             void *out) {
    const tjc_block *block = draft->block;
    if (lattice->wide || lattice->quanta.column || !tjc_block_is_plain(block)) return false;
    double quantum = tjc_quantum(tjc_row_code(&lattice->quanta, step)), inverse = 1 / quantum;
    double allowed = tjc_allowed(block, step, 0);
    draft->clamped |= tjc_round(block->low * inverse) * quantum < block->low ||
                      tjc_round(block->high * inverse) * quantum > block->high;
    const void *in = tjc_block_at(block, step, first);
    return tjc_number_type(&block->header) == TJC_TYPE_F64 ? quantise_f64(in, count, quantum, allowed, out)
                                                           : quantise_f32(in, count, quantum, allowed, out);
}

void tjc_to_integers(const tjc_lattice *lattice, const tjc_block *block, size_t step, size_t first, size_t count,
                     void *out, tjc_draft *draft) {
    if (lattice->exact) {
        convert_bits(tjc_number_type(&block->header), true, tjc_block_at(block, step, first), count, out);
        return;
    }
    if (draft && quantise_plainly(lattice, draft, step, first, count, out)) return;
    const tjc_quanta *quanta = &lattice->quanta;
    double spare[TJC_CHUNK], x[TJC_CHUNK];
    for (size_t done = 0; done < count; done += TJC_CHUNK) {
        size_t at = first + done, size = TJC_MIN(TJC_CHUNK, count - done);
        quantise(lattice->wide, quanta->column ? quanta->column + at : NULL, tjc_row_code(quanta, step),
                 tjc_view(block, step, at, size, spare), size, (char *)out + done * (lattice->wide ? 8 : 4), x);
        if (draft) tjc_check(draft, step, at, size, x);
    }
}

TJC_HOT static void dequantise(bool wide, const int32_t *column, int32_t code, const void *restrict in, size_t count,
                               double *restrict x) {
    double quantum = column ? 1 : tjc_quantum(code);
    if (wide)
        for (size_t i = 0; i < count; i++) x[i] = (double)((const int64_t *)in)[i] * quantum;
    else
        for (size_t i = 0; i < count; i++) x[i] = (double)((const int32_t *)in)[i] * quantum;
    for (size_t i = 0; column && i < count; i++) x[i] *= tjc_quantum(code + column[i]);
}

/* The usual case in one pass: what `dequantise` and `tjc_narrow` would store. */
TJC_HOT static void store_floats(bool single, const int32_t *restrict in, size_t count, double quantum, double low,
                                 double high, void *restrict out) {
    for (size_t i = 0; i < count; i++) {
        double x = in[i] * quantum;
        x = x >= low ? x : low;
        x = x > high ? high : x;
        if (single) ((float *)out)[i] = (float)x;
        else ((double *)out)[i] = x;
    }
}

void tjc_from_integers(const tjc_lattice *lattice, const void *integers, const tjc_request *request, size_t step,
                       size_t first, size_t count) {
    const tjc_quanta *quanta = &lattice->quanta;
    tjc_dtype type = tjc_number_type(request->header);
    void *out = tjc_request_at(request, step, first);
    if (lattice->exact) {
        convert_bits(type, false, integers, count, out);
    } else if (!lattice->wide && !quanta->column && type <= TJC_TYPE_F32) {
        store_floats(type == TJC_TYPE_F32, integers, count, tjc_quantum(tjc_row_code(quanta, step)), request->low,
                     request->high, out);
    } else {
        double x[TJC_CHUNK];
        dequantise(lattice->wide, quanta->column ? quanta->column + first : NULL, tjc_row_code(quanta, step), integers,
                   count, x);
        tjc_store(request, step, first, count, x);
    }
}
