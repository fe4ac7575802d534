#include "frame/mapped/inner.h"

#include <stdlib.h>

#include "core/system.h"
#include "frame/mapped/curves.h"

#define NAN_64 0x7FF8000000000000u
#define NAN_32 0x7FC00000u

TJC_INLINE double along_knee(double x, double inverse) {
    double size = tjc_abs(x) * inverse, beyond = 1 + tjc_log2(size) * TJC_LN2;
    return __builtin_copysign(size > 1 ? beyond : size, x);
}

double tjc_along_curve(const tjc_plan *plan, double x) {
    if (plan->map.curve == TJC_CURVE_LINE) return x;
    return plan->map.curve == TJC_CURVE_KNEE ? along_knee(x, 1 / plan->map.knee) : tjc_log2(tjc_abs(x));
}

static double on_line(const tjc_plan *plan, double allowed) { return TJC_MAX(allowed * plan->share, plan->tolerance); }

/* A number x is lowered by the larger of `least` and `relative` |x|. */
static double least_lowering(const tjc_plan *plan, double allowed) {
    if (plan->map.curve == TJC_CURVE_LINE) return on_line(plan, allowed) * (1 + 0x1p-6);
    return plan->map.curve == TJC_CURVE_KNEE ? plan->map.knee * plan->rules.ptol : 0;
}

static double relative_lowering(const tjc_plan *plan) {
    return plan->map.curve == TJC_CURVE_LINE ? 0 : plan->rules.ptol;
}

double tjc_lowering(const tjc_plan *plan, double allowed, double x) {
    return TJC_MAX(least_lowering(plan, allowed), relative_lowering(plan) * tjc_abs(x));
}

/* Numbers near the bottom follow it down part of the way, so that the field gets no jump. */
TJC_HOT static void lower(const double *restrict bottom, const double *restrict least, double relative, size_t count,
                          double *restrict x) {
    for (size_t i = 0; i < count; i++) {
        double down = TJC_MAX(least[i], relative * tjc_abs(x[i])) - (x[i] - bottom[i]);
        x[i] -= down > 0 ? down : 0;
    }
}

TJC_HOT static void follow_curve(const tjc_map *map, const double *restrict floor, size_t count, double *restrict x) {
    double offset = map->offset, inverse = 1 / map->knee;
    if (map->as_depth)
        for (size_t i = 0; i < count; i++) x[i] -= floor[i] == floor[i] ? floor[i] : 0;
    if (map->curve == TJC_CURVE_EXPONENTIAL)
        for (size_t i = 0; i < count; i++) x[i] = tjc_log2(tjc_abs(x[i]));
    if (map->curve == TJC_CURVE_KNEE)
        for (size_t i = 0; i < count; i++) x[i] = along_knee(x[i], inverse);
    for (size_t i = 0; i < count; i++) x[i] -= offset;
}

/* For each number 0, or 1 more than its code, with TJC_CODE_KIND for any kind. Returns the greatest. */
TJC_HOT static uint64_t find_codes(const tjc_plan *plan, const double *restrict x, const double *restrict bottom,
                                   size_t count, uint64_t *restrict codes) {
    uint64_t zero = plan->map.curve == TJC_CURVE_EXPONENTIAL || (plan->contact == TJC_HOLLOW && plan->has_zeros)
                        ? TJC_CODE_ZERO + 1
                        : 0;
    uint64_t on_bottom = plan->contact == TJC_HOLLOW ? TJC_CODE_BOTTOM + 1 : 0, any = 0;
    uint64_t minus_zero = plan->signed_zeros ? 1ull << 63 : NAN_64;
    for (size_t i = 0; i < count; i++) {
        uint64_t code = x[i] == bottom[i] ? on_bottom : 0;
        code = ((x[i] == 0) & (code == 0)) ? zero : code;
        codes[i] = code = ((x[i] != x[i]) | (tjc_bits_of(x[i]) == minus_zero)) ? TJC_CODE_KIND + 1 : code;
        any |= (uint64_t)1 << code;
    }
    return (uint64_t)tjc_bit_length(any) - 1;
}

/* Tells the kinds apart by their bits. */
static int number_kinds(tjc_map *map, const char *stored, size_t size, size_t count, uint64_t *codes) {
    unsigned kind = 0;
    for (size_t i = 0; i < count; i++) {
        if (codes[i] <= TJC_CODE_KIND) continue;
        uint64_t bits = 0;
        if (size == 4) memcpy(&bits, stored + 4 * i, 4);
        else if (size == 8) memcpy(&bits, stored + 8 * i, 8);
        else memcpy(&bits, stored + size * i, size);
        if (kind >= map->kinds || map->kind[kind] != bits)
            for (kind = 0; kind < map->kinds && map->kind[kind] != bits;) kind++;
        if (kind == TJC_MOST_KINDS) return TJC_ERROR_ARGUMENT;
        if (kind == map->kinds) map->kind[map->kinds++] = bits;
        codes[i] += kind;
    }
    return TJC_OK;
}

#define PUT_CODES(name, word, nan)                                                                   \
    TJC_HOT static void name(const uint64_t *restrict codes, size_t count, void *restrict numbers) { \
        typedef word bits __attribute__((may_alias));                                                \
        bits *out = numbers;                                                                         \
        for (size_t i = 0; i < count; i++) out[i] = codes[i] ? (word)(nan + codes[i] - 1) : out[i];  \
    }

PUT_CODES(put_codes_f64, uint64_t, NAN_64)
PUT_CODES(put_codes_f32, uint32_t, NAN_32)

static int map_numbers(tjc_plan *plan, const tjc_block *inner) {
    const tjc_block *block = &plan->block;
    tjc_dtype type = tjc_number_type(&block->header);
    size_t numbers = tjc_step_numbers(&block->header), size = tjc_dtype_size(type);
    bool single = plan->inner_type == TJC_TYPE_F32, lowers = plan->contact == TJC_LOWERED && tjc_plan_rests(plan);
    bool may_code =
        block->holes || plan->contact == TJC_HOLLOW || plan->signed_zeros || plan->map.curve == TJC_CURVE_EXPONENTIAL;
    double x[TJC_CHUNK], bottom[TJC_CHUNK], least[TJC_CHUNK], widest = single ? 0x1p127 : 0x1p1023;
    uint64_t codes[TJC_CHUNK];
    for (size_t i = 0; i < TJC_CHUNK; i++) bottom[i] = plan->bottom;
    for (size_t t = 0; t < block->header.steps; t++) {
        double lowering = least_lowering(plan, tjc_allowed(block, t, 0));
        for (size_t i = 0; lowers && i < TJC_MIN(numbers, TJC_CHUNK); i++) least[i] = lowering;
        for (size_t first = 0; first < numbers; first += TJC_CHUNK) {
            size_t count = TJC_MIN(TJC_CHUNK, numbers - first);
            tjc_load(block, t, first, count, x);
            const double *floor = plan->rules.floor ? plan->rules.floor + first : NULL;
            for (size_t i = 0; floor && i < count; i++) bottom[i] = floor[i] > plan->bottom ? floor[i] : plan->bottom;
            uint64_t coded = may_code ? find_codes(plan, x, bottom, count, codes) : 0;
            if (coded > TJC_CODE_KIND)
                TJC_TRY(number_kinds(&plan->map, tjc_block_at(block, t, first), size, count, codes));
            for (size_t i = 0; lowers && block->atol_node && i < count; i++)
                least[i] = least_lowering(plan, tjc_allowed(block, t, first + i));
            if (lowers) lower(bottom, least, relative_lowering(plan), count, x);
            follow_curve(&plan->map, floor, count, x);
            void *out = (void *)tjc_block_at(inner, t, first);
            tjc_narrow(plan->inner_type, x, count, -widest, widest, out);
            if (coded) (single ? put_codes_f32 : put_codes_f64)(codes, count, out);
        }
    }
    return TJC_OK;
}

static int set_atol(const tjc_plan *plan, tjc_inner *inner) {
    const tjc_block *block = &plan->block;
    bool line = plan->map.curve == TJC_CURVE_LINE;
    size_t rows = line && block->atol_step ? block->header.steps : 1;
    size_t columns = line && block->atol_node ? tjc_step_numbers(&block->header) : 1;
    if (!(inner->block.atol = inner->atol = malloc(rows * columns * sizeof *inner->atol))) return TJC_ERROR_MEMORY;
    inner->block.atol_step = rows > 1 ? columns : 0, inner->block.atol_node = columns > 1;
    double modulus = tjc_number_type(&block->header) == (tjc_dtype)block->header.dtype ? 1 : 1 / 0.7071061;
    for (size_t t = 0; t < rows; t++)
        for (size_t i = 0; i < columns; i++) {
            double *atol = inner->atol + t * columns + i,
                   given = block->atol[t * block->atol_step + i * block->atol_node];
            if (plan->copied) *atol = modulus * (line ? on_line(plan, tjc_allowed(block, t, i)) : plan->tolerance);
            else *atol = plan->share ? TJC_MAX(given, plan->tolerance) : 0;
            *atol = TJC_MIN(*atol, 0x1p1023);
        }
    return TJC_OK;
}

int tjc_make_inner(tjc_plan *plan, tjc_inner *inner) {
    const tjc_header *header = &plan->block.header;
    *inner = (tjc_inner){.block = plan->block};
    inner->block.limit = 0;
    TJC_TRY(set_atol(plan, inner));
    if (!plan->wrapped) return TJC_OK;
    size_t stride = tjc_step_numbers(header) * tjc_dtype_size(plan->inner_type), bytes = stride * header->steps;
    if (!(inner->values = tjc_on_huge_pages(malloc(bytes), bytes))) return TJC_ERROR_MEMORY;
    if (!plan->copied) return TJC_OK;
    bool is_complex = tjc_number_type(header) != (tjc_dtype)header->dtype;
    inner->block.header.dtype = (int)plan->inner_type + (is_complex ? TJC_TYPE_C128 : 0);
    inner->block.values = inner->values, inner->block.stride = (ptrdiff_t)stride;
    inner->block.marker[0] = inner->block.marker[1] = __builtin_nan("");
    return map_numbers(plan, &inner->block);
}

void tjc_inner_free(tjc_inner *inner) {
    free(inner->values), free(inner->atol);
    *inner = (tjc_inner){0};
}
