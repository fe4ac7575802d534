#include "tape/piece.h"

#include <stdlib.h>

#include "block/quanta.h"
#include "core/system.h"

static size_t value_size(const tjc_packing *p) { return tjc_dtype_size((tjc_dtype)p->layout->dtype); }
static tjc_dtype number_type(const tjc_packing *p) { return tjc_dtype_real((tjc_dtype)p->layout->dtype); }
static bool is_complex(const tjc_packing *p) { return (int)number_type(p) != p->layout->dtype; }

static tjc_grid grid_of(const tjc_tile *tile, size_t parts) {
    size_t count = tile->values * parts, lag = parts, found = 0;
    tjc_grid grid = {count, {count, count, count}};
    for (int a = tile->axes; a-- > 0 && found < 3; lag *= tile->extent[a])
        if (tile->extent[a] > 1) grid.lag[found++] = lag;
    return grid;
}

void tjc_packing_turn_to(tjc_packing *p, size_t tile) {
    p->tile = tjc_tile_at(&p->layout->tiling, tile);
    p->values = grid_of(&p->tile, 1), p->numbers = grid_of(&p->tile, is_complex(p) ? 2 : 1);
}

int tjc_packing_start(tjc_packing *p, const tjc_layout *layout) {
    *p = (tjc_packing){.layout = layout};
    tjc_packing_turn_to(p, 0); /* none is larger */
    size_t plane = tjc_integer_groups(p->numbers.count) * TJC_INTEGER_GROUP * sizeof(uint32_t);
    size_t packed = sizeof(tjc_piece) + 4 * tjc_most_packed_bytes(p->values.count);
    char *memory = tjc_aligned(5 * plane + packed + 64);
    if (!memory) return TJC_ERROR_MEMORY;
    p->dense = memory, p->indices = (int32_t *)(memory + 2 * plane), p->spare = (uint32_t *)(memory + 3 * plane);
    p->kinds = (uint32_t *)(memory + 4 * plane), p->piece = (tjc_piece *)(memory + 5 * plane);
    p->memory = 5 * plane;
    return TJC_OK;
}

void tjc_packing_end(tjc_packing *p) { tjc_aligned_free(p->dense); }

static void close_piece(tjc_piece *piece, uint8_t *end) {
    memset(end, 0, 8);
    piece->size = (uint32_t)(end - (uint8_t *)piece + 7) / 8 * 8;
}

static void wake(tjc_habit *habit) {
    if (!habit->used) memset(habit->orders, TJC_ORDERS_UNKNOWN, sizeof habit->orders), habit->used = true;
}

/* ---- Exact pieces: each four bytes of a value are a plane of integers ---- */

TJC_HOT static void copy_plane(bool packing, char *values, size_t size, size_t count, uint32_t *plane) {
    for (size_t i = 0; packing && size == 1 && i < count; i++) plane[i] = (uint8_t)values[i];
    for (size_t i = 0; packing && size == 2 && i < count; i++) plane[i] = ((uint16_t *)values)[i];
    for (size_t i = 0; packing && size >= 4 && i < count; i++) memcpy(plane + i, values + i * size, 4);
    for (size_t i = 0; !packing && size == 1 && i < count; i++) values[i] = (char)plane[i];
    for (size_t i = 0; !packing && size == 2 && i < count; i++) ((uint16_t *)values)[i] = (uint16_t)plane[i];
    for (size_t i = 0; !packing && size >= 4 && i < count; i++) memcpy(values + i * size, plane + i, 4);
}

static void pack_exactly(tjc_packing *p, const char *values, tjc_habit *habit) {
    uint8_t *end = (uint8_t *)(p->piece + 1);
    if (!habit->exact) habit->used = false;
    wake(habit);
    for (size_t at = 0; at < value_size(p); at += 4) {
        copy_plane(true, (char *)values + at, value_size(p), p->values.count, (uint32_t *)p->indices);
        end = tjc_put_integers(&p->values, (uint32_t *)p->indices, p->spare, habit->orders + at / 4, end);
    }
    p->piece->exact = habit->exact = true;
    close_piece(p->piece, end);
}

/* ---- Pieces on a lattice ---- */

/* The bits of each kind of hole, from the first on. */
static void list_holes(const tjc_packing *p, uint64_t *bits) {
    float fill = (float)p->layout->fill_value;
    uint64_t singles[] = {0, 0x7FC00000, 0xFFC00000, 0x7F800000, 0xFF800000};
    uint64_t doubles[] = {tjc_bits_of(p->layout->fill_value), 0x7FF8ull << 48, 0xFFF8ull << 48, 0x7FFull << 52,
                          0xFFFull << 52};
    memcpy(singles, &fill, sizeof fill);
    memcpy(bits, number_type(p) == TJC_TYPE_F32 ? singles : doubles, sizeof doubles);
}

/* False if the bound is too near the spacing of the stored type, or if the indices would be too large. */
static bool choose_quantum(const tjc_packing *p, const tjc_block *block, double atol, int32_t *code) {
    bool single = number_type(p) == TJC_TYPE_F32, has_fill = p->layout->fill_value == p->layout->fill_value;
    double largest = TJC_MAX(-block->low, block->high), slack = 0x1p-8, extreme = single ? 0x1p100 : 0x1p900;
    atol = TJC_MIN(atol, extreme);
    /* Half a spacing for rounding, and more for a step aside from the fill value. A quarter of the slack is left for
     * the rest of that step, and for the error of the quotient. */
    double rounding = (largest + atol) * (single ? 0x1p-24 : 0x1p-53) * (has_fill ? 4 : 1);
    while (slack < 0.5 && rounding > 0.75 * slack * atol) slack *= 2;
    double quantum = atol * (1 - slack) / (p->layout->reach + 0.5);
    *code = tjc_quantum_code(quantum);
    return slack < 0.5 && quantum >= 1 / extreme && largest < quantum * 0x1p29;
}

#define QUANTISE(name, real)                                                                                   \
    TJC_HOT static void name(const real *restrict x, size_t count, double inverse, int32_t *restrict out) {    \
        for (size_t i = 0; i < count; i++) out[i] = (int32_t)(uint32_t)tjc_bits_of(x[i] * inverse + 0x1.8p52); \
    }
QUANTISE(quantise_singles, float)
QUANTISE(quantise_doubles, double)

/* A hole gets the index before it. False if one is of no kind. */
static bool find_holes(tjc_packing *p, const tjc_block *block) {
    uint64_t known[TJC_HOLE_KINDS];
    double x[TJC_CHUNK];
    size_t size = tjc_dtype_size(number_type(p)), count = p->numbers.count;
    list_holes(p, known);
    for (size_t i = 0; i < count; i++) {
        if (i % TJC_CHUNK == 0) tjc_load(block, 0, i, TJC_MIN(TJC_CHUNK, count - i), x);
        p->kinds[i] = 0;
        if (x[i % TJC_CHUNK] == x[i % TJC_CHUNK]) continue;
        const char *at = (const char *)block->values + i * size;
        uint64_t bits = size == 4 ? *(const uint32_t *)at : *(const uint64_t *)at;
        uint32_t kind = TJC_HOLE_KINDS;
        while (kind && known[kind - 1] != bits) kind--;
        if (!kind) return false;
        p->kinds[i] = kind, p->indices[i] = i ? p->indices[i - 1] : p->piece->least;
    }
    return true;
}

static bool to_indices(tjc_packing *p, const void *values, double atol, tjc_habit *habit) {
    tjc_piece *piece = p->piece;
    size_t count = p->numbers.count;
    if (is_complex(p)) atol *= 0.707106; /* for each part */
    tjc_block block = {{.dtype = number_type(p), .axes = 1, .steps = 1, .shape = {count}},
                       values,
                       0,
                       &atol,
                       .marker = {p->layout->fill_value, __builtin_nan("")}};
    tjc_survey(&block);
    if (!choose_quantum(p, &block, atol, &piece->code) || (block.holes && is_complex(p))) return false;
    /* A quantum that comes and goes would spoil the differences in time. */
    if (habit->atol == atol) piece->code = TJC_MIN(piece->code, habit->code);
    habit->atol = atol, habit->code = piece->code;
    double inverse = 1 / tjc_quantum(piece->code), none = block.holes == count ? __builtin_inf() : 0;
    piece->low = block.low + none, piece->high = block.high - none, piece->holes = block.holes;
    piece->least = (int32_t)tjc_round(block.low * inverse), piece->most = (int32_t)tjc_round(block.high * inverse);
    if (piece->least == piece->most && !piece->holes) return true;
    if (number_type(p) == TJC_TYPE_F32) quantise_singles(values, count, inverse, p->indices);
    else quantise_doubles(values, count, inverse, p->indices);
    return !piece->holes || find_holes(p, &block);
}

void tjc_pack_indices(tjc_packing *p, tjc_habit *habit) {
    uint8_t *end = (uint8_t *)(p->piece + 1);
    wake(habit);
    if (p->piece->least != p->piece->most)
        end = tjc_put_integers(&p->numbers, (uint32_t *)p->indices, p->spare, habit->orders, end);
    if (p->piece->holes) end = tjc_put_integers(&p->numbers, p->kinds, p->spare, &(uint8_t){1}, end);
    close_piece(p->piece, end);
}

void tjc_pack_values(tjc_packing *p, const void *values, double atol, tjc_habit *habit) {
    memset(p->piece, 0, sizeof *p->piece);
    p->piece->atol = atol;
    if (atol > 0 && number_type(p) <= TJC_TYPE_F32 && !habit->exact && to_indices(p, values, atol, habit))
        tjc_pack_indices(p, habit);
    else pack_exactly(p, values, habit);
}

void tjc_unpack_indices(tjc_packing *p, const tjc_piece *piece) {
    const uint8_t *in = (const uint8_t *)(piece + 1);
    int32_t *indices = p->indices, only = piece->least;
    if (only != piece->most) in = tjc_get_integers(&p->numbers, in, (uint32_t *)indices);
    else
        for (size_t i = 0, count = p->numbers.count; i < count; i++) indices[i] = only;
    if (piece->holes) tjc_get_integers(&p->numbers, in, p->kinds);
}

/* The product is exact. Both ends of the range are of the stored type, so clamping may follow the rounding. */
#define RESTORE(name, real, word)                                                                                \
    TJC_HOT static void name(const tjc_packing *p, const tjc_piece *piece, const uint64_t *holes,                \
                             real *restrict out) {                                                               \
        const int32_t *restrict indices = p->indices;                                                            \
        size_t count = p->numbers.count;                                                                         \
        double quantum = tjc_quantum(piece->code);                                                               \
        real low = (real)piece->low, high = (real)piece->high, fill = (real)p->layout->fill_value;               \
        real aside = (real)(fill + quantum * 0x1p-12 + tjc_abs(fill) * (sizeof(real) == 4 ? 0x1p-23 : 0x1p-52)); \
        aside = TJC_MIN(aside, high);                                                                            \
        for (size_t i = 0; i < count; i++) {                                                                     \
            real x = (real)(indices[i] * quantum);                                                               \
            x = TJC_MAX(x, low), x = TJC_MIN(x, high);                                                           \
            out[i] = x == fill ? aside : x;                                                                      \
        }                                                                                                        \
        for (size_t i = 0; piece->holes && i < count; i++)                                                       \
            if (p->kinds[i]) memcpy(out + i, &(word){(word)holes[p->kinds[i] - 1]}, sizeof(word));               \
    }
RESTORE(restore_singles, float, uint32_t)
RESTORE(restore_doubles, double, uint64_t)

void tjc_unpack_values(tjc_packing *p, const tjc_piece *piece, void *values) {
    const uint8_t *in = (const uint8_t *)(piece + 1);
    for (size_t at = 0; piece->exact && at < value_size(p); at += 4) {
        in = tjc_get_integers(&p->values, in, (uint32_t *)p->indices);
        copy_plane(false, (char *)values + at, value_size(p), p->values.count, (uint32_t *)p->indices);
    }
    if (piece->exact) return;
    uint64_t holes[TJC_HOLE_KINDS];
    list_holes(p, holes);
    tjc_unpack_indices(p, piece);
    if (number_type(p) == TJC_TYPE_F32) restore_singles(p, piece, holes, values);
    else restore_doubles(p, piece, holes, values);
}
