#include "block/block.h"

#include <float.h>

#include "core/simd.h"

#define NOT_A_NUMBER __builtin_nan("")

TJC_HOT static void mark_holes(const tjc_block *block, double *restrict x, size_t count) {
    double limit = block->limit, first = block->marker[0], second = block->marker[1];
    for (size_t i = 0; i < count; i++)
        x[i] = ((tjc_abs(x[i]) <= limit) & (x[i] != first) & (x[i] != second)) ? x[i] : NOT_A_NUMBER;
}

void tjc_load(const tjc_block *block, size_t step, size_t first, size_t count, double *out) {
    tjc_widen(tjc_number_type(&block->header), tjc_block_at(block, step, first), count, out);
    if (block->holes) mark_holes(block, out, count);
}

const double *tjc_view(const tjc_block *block, size_t step, size_t first, size_t count, double *spare) {
    if (!block->holes && tjc_number_type(&block->header) == TJC_TYPE_F64) return tjc_block_at(block, step, first);
    tjc_load(block, step, first, count, spare);
    return spare;
}

/* With a negative one's other bits flipped, floats order as integers, NaN outermost. */
#define EXTREMES(name, real, integer, rest)                                            \
    TJC_HOT static void name(const void *numbers, size_t count, double *range) {       \
        typedef integer bits __attribute__((may_alias));                               \
        integer ends[2], low = rest, high = -rest - 1;                                 \
        for (size_t i = 0; i < count; i++) {                                           \
            integer x = ((const bits *)numbers)[i];                                    \
            x = x < 0 ? x ^ rest : x, low = TJC_MIN(low, x), high = TJC_MAX(high, x);  \
        }                                                                              \
        real values[2];                                                                \
        ends[0] = low < 0 ? low ^ rest : low, ends[1] = high < 0 ? high ^ rest : high; \
        memcpy(values, ends, sizeof values);                                           \
        range[0] = values[0], range[1] = values[1];                                    \
    }

EXTREMES(extremes_f64, double, int64_t, INT64_MAX)
EXTREMES(extremes_f32, float, int32_t, INT32_MAX)

/* Whether a step is floats that cannot hold a hole; if so, `range` is theirs. */
static bool plain_range(const tjc_block *block, size_t step, double *range) {
    tjc_dtype type = tjc_number_type(&block->header);
    if (type > TJC_TYPE_F32) return false;
    (type == TJC_TYPE_F64 ? extremes_f64 : extremes_f32)(tjc_block_at(block, step, 0), tjc_step_numbers(&block->header),
                                                         range);
    bool plain = -block->limit <= range[0] && range[1] <= block->limit;
    for (int k = 0; k < 2; k++) plain &= !(range[0] <= block->marker[k] && block->marker[k] <= range[1]);
    return plain;
}

typedef struct {
    double low[16], high[16], holes[16];
} extremes;

/* `x` has room to be padded to a multiple of 16. */
TJC_HOT static void gather_extremes(const tjc_block *block, double *restrict x, size_t count, extremes *restrict out) {
    double limit = block->limit, first = block->marker[0], second = block->marker[1];
    for (; count % 16; out->holes[0]--) x[count++] = NOT_A_NUMBER;
    extremes e = *out;
    for (size_t i = 0; i < count; i += 16) {
#pragma GCC unroll 1
        for (size_t l = 0; l < 16; l++) {
            double value = x[i + l];
            bool plain = (tjc_abs(value) <= limit) & (value != first) & (value != second);
            e.low[l] = (plain & (value < e.low[l])) ? value : e.low[l];
            e.high[l] = (plain & (value > e.high[l])) ? value : e.high[l];
            e.holes[l] += plain ? 0 : 1;
        }
    }
    *out = e;
}

void tjc_survey(tjc_block *block) {
    const tjc_header *header = &block->header;
    size_t numbers = tjc_step_numbers(header);
    /* Indices stay far below 2^53, and sums of squares finite. */
    double tightest = DBL_MAX, x[TJC_CHUNK];
    for (size_t t = 0; t < (block->atol_step ? header->steps : 1); t++)
        for (size_t i = 0; i < (block->atol_node ? numbers : 1); i++) {
            double allowed = tjc_allowed(block, t, i);
            if (allowed > 0 && allowed < tightest) tightest = allowed;
        }
    tjc_dtype type = tjc_number_type(header);
    block->limit = TJC_MIN(tightest * 0x1p42, type == TJC_TYPE_I64 || type == TJC_TYPE_U64 ? 0x1p50 : 0x1p1000);
    extremes e;
    for (int l = 0; l < 16; l++) e.low[l] = DBL_MAX, e.high[l] = -DBL_MAX, e.holes[l] = 0;
    for (size_t t = 0; t < header->steps; t++) {
        if (plain_range(block, t, x)) e.low[0] = TJC_MIN(e.low[0], x[0]), e.high[0] = TJC_MAX(e.high[0], x[1]);
        else
            for (size_t i = 0; i < numbers; i += TJC_CHUNK) {
                size_t count = TJC_MIN(TJC_CHUNK, numbers - i);
                tjc_widen(type, tjc_block_at(block, t, i), count, x);
                gather_extremes(block, x, count, &e);
            }
    }
    for (int l = 1; l < 16; l++)
        e.low[0] = TJC_MIN(e.low[0], e.low[l]), e.high[0] = TJC_MAX(e.high[0], e.high[l]), e.holes[0] += e.holes[l];
    bool any = e.low[0] <= e.high[0];
    block->low = any ? e.low[0] : 0, block->high = any ? e.high[0] : 0, block->holes = (size_t)e.holes[0];
}

bool tjc_block_is_plain(const tjc_block *block) {
    for (int k = 0; k < 2; k++)
        if (block->low <= block->marker[k] && block->marker[k] <= block->high) return false;
    return tjc_number_type(&block->header) <= TJC_TYPE_F32 && !block->holes && !block->atol_node;
}

double tjc_allowed(const tjc_block *block, size_t step, size_t number) {
    double atol = block->atol[step * block->atol_step + number * block->atol_node];
    switch (block->header.dtype) {
    case TJC_TYPE_F64:
    case TJC_TYPE_F32:
    case TJC_TYPE_F16: return atol;
    /* Each part gets 1 / sqrt(2), less what rounding may add when someone measures the modulus in single precision. */
    case TJC_TYPE_C128:
    case TJC_TYPE_C64: return atol * 0.707106;
    default: return atol < 0x1p50 ? (double)(int64_t)atol + 0.5 : atol;
    }
}

double tjc_block_ulp(const tjc_block *block) {
    static const double relative[] = {0x1p-52, 0x1p-23, 0x1p-10}, smallest[] = {0, 0x1p-149, 0x1p-24};
    tjc_dtype type = tjc_number_type(&block->header);
    if (type > TJC_TYPE_F16) return 0;
    double power = TJC_MAX(-block->low, block->high);
    uint64_t bits;
    memcpy(&bits, &power, 8);
    bits &= 0x7FFull << 52;
    memcpy(&power, &bits, 8);
    return TJC_MAX(power * relative[type], smallest[type]);
}

/* Rounding adds at most half an ulp, and at most doubles the error, since the original is itself a candidate. */
double tjc_allowed_unrounded(const tjc_block *block, size_t step, size_t number) {
    double allowed = tjc_allowed(block, step, number);
    return TJC_MAX(allowed - tjc_block_ulp(block) / 2, allowed / 2);
}
