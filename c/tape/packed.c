#include "tape/packed.h"

#include <stdlib.h>

enum { HABIT_STEPS = 16, EXPECTED_STEPS = 64 };

int tjc_packed_create(const tjc_layout *layout, tjc_packed **out) {
    size_t count = tjc_tile_count(&layout->tiling);
    tjc_packed *packed = *out = calloc(1, sizeof *packed + count * sizeof *packed->tiles);
    if (!packed) return TJC_ERROR_MEMORY;
    packed->layout = *layout, packed->count = count;
    int status = tjc_packing_start(&packed->packing, &packed->layout);
    if (status) free(packed), *out = NULL;
    return status;
}

/* A tile keeps its habit for some steps: choosing takes time, and a frame cannot mix exact steps with others. */
static void age(tjc_packed_tile *tile, int64_t step) {
    size_t count = tjc_pieces_count(&tile->pieces);
    if (!count || !tjc_piece_at(&tile->pieces, step - 1)->atol) tile->habit = (tjc_habit){0};
    else if (count % HABIT_STEPS == 0 || count == 4) tile->habit.used = false;
    if (count % HABIT_STEPS == 0) tile->habit.exact = false;
}

int tjc_packed_add(tjc_packed *packed, const void *values, const ptrdiff_t *strides, double atol) {
    tjc_packing *p = &packed->packing;
    for (size_t index = 0; index < packed->count; index++) {
        tjc_packed_tile *tile = packed->tiles + index;
        tjc_packing_turn_to(p, index);
        tjc_gather_tile(&p->tile, tjc_dtype_size((tjc_dtype)packed->layout.dtype), values, strides, p->dense);
        age(tile, packed->steps);
        tjc_pack_values(p, p->dense, atol, &tile->habit);
        int status = tjc_pieces_add(&tile->pieces, packed->steps, p->piece, (size_t)p->piece->size * EXPECTED_STEPS);
        if (status) return tjc_packed_truncate(packed, packed->steps), status;
    }
    packed->steps++;
    return TJC_OK;
}

void tjc_packed_truncate(tjc_packed *packed, int64_t stop) {
    for (size_t index = 0; index < packed->count; index++) {
        tjc_pieces_keep(&packed->tiles[index].pieces, 0, stop);
        packed->tiles[index].habit = (tjc_habit){0};
    }
    packed->steps = stop;
}

size_t tjc_packed_bytes(const tjc_packed *packed) {
    size_t bytes = 0;
    for (size_t index = 0; index < packed->count; index++) bytes += packed->tiles[index].pieces.bytes.size;
    return bytes;
}

int tjc_packed_read(const tjc_packed *packed, size_t tile, void *out, bool *exact) {
    const tjc_pieces *pieces = &packed->tiles[tile].pieces;
    tjc_packing p;
    TJC_TRY(tjc_packing_start(&p, &packed->layout));
    tjc_packing_turn_to(&p, tile);
    size_t size = p.tile.values * tjc_dtype_size((tjc_dtype)packed->layout.dtype);
    *exact = true;
    for (int64_t step = pieces->first; step < pieces->stop; step++) {
        tjc_unpack_values(&p, tjc_piece_at(pieces, step), (char *)out + (size_t)(step - pieces->first) * size);
        *exact &= tjc_piece_at(pieces, step)->exact;
    }
    tjc_packing_end(&p);
    return TJC_OK;
}

void tjc_packed_free(tjc_packed *packed) {
    if (!packed) return;
    tjc_packed_truncate(packed, 0);
    tjc_packing_end(&packed->packing);
    free(packed);
}
