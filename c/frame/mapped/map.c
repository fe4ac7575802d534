#include "frame/mapped/map.h"

#include "frame/mapped/curves.h"

enum { RISING = 4, ON_FLOOR = 8, AS_DEPTH = 16, OFFSET = 32, SNAP = 64, DOWN = 128 };

void tjc_put_map(const tjc_map *map, tjc_dtype type, tjc_buffer *out) {
    int options = map->rising * RISING | map->on_floor * ON_FLOOR | map->as_depth * AS_DEPTH;
    tjc_put_u8(out, (unsigned)(map->curve | options | (map->offset != 0) * OFFSET |
                               (map->snap != 0) * (SNAP | map->snaps_down * DOWN)));
    if (map->curve == TJC_CURVE_KNEE) tjc_put_bytes(out, &map->knee, 8);
    if (map->offset != 0) tjc_put_bytes(out, &map->offset, 8);
    if (map->snap != 0) tjc_put_bytes(out, &map->snap, 8);
    tjc_put_u8(out, map->kinds);
    for (unsigned k = 0; k < map->kinds; k++) tjc_put_bytes(out, map->kind + k, tjc_dtype_size(type));
}

int tjc_get_map(tjc_cursor *cursor, tjc_dtype type, tjc_map *map) {
    unsigned options = tjc_get_u8(cursor);
    *map =
        (tjc_map){options & 3, options & RISING, options & ON_FLOOR, options & AS_DEPTH, .snaps_down = options & DOWN};
    if (map->curve == TJC_CURVE_KNEE) tjc_get_bytes(cursor, &map->knee, 8);
    if (options & OFFSET) tjc_get_bytes(cursor, &map->offset, 8);
    if (options & SNAP) tjc_get_bytes(cursor, &map->snap, 8);
    map->kinds = tjc_get_u8(cursor);
    if (map->curve > TJC_CURVE_KNEE || map->as_depth > map->on_floor || map->kinds > TJC_MOST_KINDS)
        return TJC_ERROR_FORMAT;
    for (unsigned k = 0; k < map->kinds; k++) tjc_get_bytes(cursor, map->kind + k, tjc_dtype_size(type));
    return tjc_cursor_status(cursor);
}

tjc_header tjc_marks_header(const tjc_header *header) {
    tjc_header marks = {.dtype = TJC_TYPE_U8, .axes = 4, .steps = header->steps};
    tjc_step_axes(header, marks.shape);
    return marks;
}

/* Returns whether some inner number is NaN. */
TJC_HOT static bool follow_curve(const tjc_map *map, const tjc_stretch *at, double *restrict x) {
    const double offset = map->offset, knee = map->knee, snap = map->snap, low = map->low, *restrict floor = at->floor;
    const uint8_t *restrict marks = at->marks;
    size_t count = at->count;
    uint64_t coded = 0;
    for (size_t i = 0; i < count; i++) coded |= x[i] != x[i], x[i] += offset;
    if (map->curve == TJC_CURVE_EXPONENTIAL)
        for (size_t i = 0; i < count; i++) x[i] = tjc_exp2(x[i]);
    if (map->curve == TJC_CURVE_KNEE)
        for (size_t i = 0; i < count; i++) {
            double size = tjc_abs(x[i]), beyond = tjc_exp2((size - 1) * TJC_LOG2E);
            x[i] = knee * (size > 1 ? __builtin_copysign(beyond, x[i]) : x[i]);
        }
    if (marks)
        for (size_t i = 0; i < count; i++) x[i] = marks[i] == TJC_MARK_NEGATIVE ? -x[i] : x[i];
    if (map->as_depth)
        for (size_t i = 0; i < count; i++) x[i] += floor[i] == floor[i] ? floor[i] : 0;
    if (snap > 0 && !map->snaps_down)
        for (size_t i = 0; i < count; i++) x[i] = tjc_abs(x[i]) <= snap ? 0 : x[i];
    else if (snap > 0 && floor)
        for (size_t i = 0; i < count; i++) x[i] = x[i] - floor[i] <= snap ? floor[i] : x[i];
    else if (snap > 0)
        for (size_t i = 0; i < count; i++) x[i] = x[i] - low <= snap ? low : x[i];
    return coded;
}

#define READ_CODES(name, real, word)                                                                                   \
    TJC_HOT static bool name(const void *restrict inner, size_t count, double *restrict x, uint8_t *restrict codes) {  \
        typedef word bits __attribute__((may_alias));                                                                  \
        uint8_t kinds = 0;                                                                                             \
        for (size_t i = 0; i < count; i++) {                                                                           \
            real y = ((const real *)inner)[i];                                                                         \
            word code = y != y ? ((const bits *)inner)[i] & 255 : 0;                                                   \
            double meant = code == TJC_CODE_BOTTOM ? -__builtin_inf() : code == TJC_CODE_ZERO ? 0 : __builtin_nan(""); \
            x[i] = y != y ? meant : x[i], codes[i] = (uint8_t)code, kinds |= (uint8_t)code;                            \
        }                                                                                                              \
        return kinds >= TJC_CODE_KIND;                                                                                 \
    }

READ_CODES(read_codes_f64, double, uint64_t)
READ_CODES(read_codes_f32, float, uint32_t)

bool tjc_map_guess(const tjc_map *map, const tjc_stretch *at, tjc_dtype inner_type, const void *inner, double *out,
                   uint8_t *codes) {
    tjc_widen(inner_type, inner, at->count, out);
    return follow_curve(map, at, out) &&
           (inner_type == TJC_TYPE_F64 ? read_codes_f64 : read_codes_f32)(inner, at->count, out, codes);
}

TJC_HOT static void raise_numbers(const tjc_stretch *at, double *restrict x) {
    const double *restrict floor = at->floor, *restrict before = at->before;
    const uint8_t *restrict marks = at->marks;
    size_t count = at->count;
    if (floor)
        for (size_t i = 0; i < count; i++) x[i] = x[i] < floor[i] ? floor[i] : x[i];
    if (before)
        for (size_t i = 0; i < count; i++) x[i] = x[i] < before[i] ? before[i] : x[i];
    if (before && marks)
        for (size_t i = 0; i < count; i++) {
            double held = before[i];
            x[i] = marks[i] == TJC_MARK_STILL ? held : x[i];
        }
}

void tjc_map_raise(const tjc_stretch *at, double *numbers) { raise_numbers(at, numbers); }

TJC_HOT static void remember(const double *restrict x, size_t count, double *restrict before) {
    for (size_t i = 0; i < count; i++) before[i] = x[i] == x[i] ? x[i] : before[i];
}

void tjc_map_remember(const tjc_stretch *at, const double *numbers) {
    if (at->before) remember(numbers, at->count, at->before);
}
