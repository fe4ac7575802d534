#include "tape/packed.h"

#include <stdlib.h>

#include "core/simd.h"
#include "core/threads.h"

enum { HABIT_STEPS = 16, EXPECTED_STEPS = 64, THREAD_BYTES = 1 << 20 };

int tjc_packed_create(const tjc_layout *layout, tjc_packed **out) {
    size_t count = tjc_tile_count(&layout->tiling);
    tjc_packed *packed = *out = calloc(1, sizeof *packed + count * sizeof *packed->tiles);
    if (!packed) return TJC_ERROR_MEMORY;
    packed->layout = *layout, packed->count = count, packed->started = packed->threads = 1;
    int status = tjc_packing_start(packed->packings, &packed->layout);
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

typedef struct {
    tjc_packed *packed;
    tjc_tile_work *work;
    void *context;
    atomic_size_t next;
} sharing;

static int take_tiles(void *context, size_t thread) {
    sharing *s = context;
    for (size_t tile; (tile = atomic_fetch_add(&s->next, 1)) < s->packed->count;) {
        tjc_packing_turn_to(s->packed->packings + thread, tile);
        TJC_TRY(s->work(s->context, s->packed->packings + thread, tile));
    }
    return TJC_OK;
}

int tjc_packed_each(tjc_packed *packed, tjc_tile_work *work, void *context) {
    const tjc_tiling *tiling = &packed->layout.tiling;
    size_t raw = tjc_dtype_size((tjc_dtype)packed->layout.dtype);
    for (int a = 0; a < tiling->axes; a++) raw *= tiling->shape[a];
    /* The packings take at most a quarter of a step, and each thread gets enough to repay its start. */
    size_t useful = TJC_MIN(raw / TJC_MAX(4 * packed->packings->memory, THREAD_BYTES), TJC_MAX_PACKINGS);
    int threads = TJC_MAX(1, TJC_MIN(packed->threads, (int)useful));
    while (packed->started < threads && !tjc_packing_start(packed->packings + packed->started, &packed->layout))
        packed->started++;
    threads = TJC_MIN(threads, packed->started);
    return tjc_for_each(threads, (size_t)threads, take_tiles, &(sharing){packed, work, context, 0});
}

typedef struct {
    tjc_packed *packed;
    const void *values;
    const ptrdiff_t *strides;
    double atol;
} adding;

static int add_tile(void *context, tjc_packing *p, size_t index) {
    const adding *a = context;
    tjc_packed_tile *tile = a->packed->tiles + index;
    tjc_gather_tile(&p->tile, tjc_dtype_size((tjc_dtype)p->layout->dtype), a->values, a->strides, p->dense);
    age(tile, a->packed->steps);
    tjc_pack_values(p, p->dense, a->atol, &tile->habit);
    return tjc_pieces_add(&tile->pieces, a->packed->steps, p->piece, (size_t)p->piece->size * EXPECTED_STEPS);
}

int tjc_packed_add(tjc_packed *packed, const void *values, const ptrdiff_t *strides, double atol) {
    int status = TJC_OK;
    for (size_t tile = 0; tile < packed->count && !status; tile++)
        status = tjc_pieces_expect(&packed->tiles[tile].pieces);
    if (!status) status = tjc_packed_each(packed, add_tile, &(adding){packed, values, strides, atol});
    if (status) tjc_packed_truncate(packed, packed->steps);
    else packed->steps++;
    return status;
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
    while (packed->started) tjc_packing_end(packed->packings + --packed->started);
    free(packed);
}
