#include "file/pending.h"

#include <stdlib.h>

#include "core/simd.h"
#include "core/threads.h"
#include "file/record.h"
#include "frame/mapped/encode.h"
#include "frame/table.h"

enum { BLOCK_BYTES = 1 << 27, TILE_VALUES = 1 << 17, FEWEST_ROWS = 16 };
enum { SHORT_BLOCK = 16, PACKED_TILE_VALUES = 1 << 16 };
#define REST_OF_THE_BOUND (0.875 * (1 - 0x1p-20)) /* with a margin for the rounding of both shares */
#define SMALLEST_BOUND 0x1p-980                   /* below it, values are exact */
enum { BRICK_SLAB_VALUES = 1 << 15, BRICK_TILE_VALUES = 1 << 18 };

int tjc_parse_step(int type, int axes, const int64_t *shape, tjc_tiling *tiling, size_t *numbers) {
    if ((type != TJC_F64 && type != TJC_F32) || axes < 0 || axes >= TJC_MAX_AXES || (axes && !shape))
        return TJC_ERROR_ARGUMENT;
    uint64_t row = 1;
    tiling->axes = axes;
    for (int axis = 0; axis < axes; axis++) {
        if (shape[axis] < 1 || shape[axis] > TJC_MAX_STEP_VALUES) return TJC_ERROR_ARGUMENT;
        tiling->shape[axis] = (size_t)shape[axis];
        if (axis) row = tjc_times(row, (uint64_t)shape[axis]);
    }
    size_t length = axes ? tiling->shape[0] : 1;
    if (row > TJC_MAX_STEP_VALUES || row * length > TJC_MAX_VALUES) return TJC_ERROR_ARGUMENT;
    *numbers = (size_t)row * length;
    return TJC_OK;
}

int tjc_parse_codec(const char *name, bool *fast) {
    if (!name) return TJC_ERROR_ARGUMENT;
    if (strcmp(name, "fast") && strcmp(name, "delta")) return TJC_ERROR_CODEC;
    *fast = !strcmp(name, "fast");
    return TJC_OK;
}

/* Slabs of whole rows need no copy. One of few rows would lose the differences, or the wavelet, along the first axis.
 */
static void choose_tiles(tjc_pending *block, bool fast) {
    tjc_tiling *tiling = &block->tiling;
    size_t length = tiling->axes ? tiling->shape[0] : 1, row = block->numbers / length, slabs, long_axes = 0;
    for (int axis = 0; axis < tiling->axes; axis++) long_axes += tiling->shape[axis] > 4;
    if (fast) {
        size_t fewest = long_axes < 2 ? 1 : long_axes == 2 ? 48 : 12;
        slabs = TJC_MAX(1, length / TJC_MAX(fewest, BRICK_SLAB_VALUES / row));
        slabs = (size_t)1 << (tjc_bit_length(slabs) - 1); /* to share them evenly among threads */
    } else {
        slabs = (length - 1) / TJC_MIN(TJC_MAX(TILE_VALUES / row, FEWEST_ROWS), TJC_MAX_STEP_VALUES / row) + 1;
    }
    memcpy(tiling->side, tiling->shape, sizeof tiling->side);
    tiling->side[0] = (length - 1) / slabs + 1;
    if (!block->raw) tjc_cut_tiles(tiling, PACKED_TILE_VALUES, 1);
    else if (fast) tjc_cut_tiles(tiling, BRICK_TILE_VALUES, 1);
    block->tiles = tjc_tile_count(tiling);
}

int tjc_pending_plan(tjc_pending *block) {
    const tjc_field_options *options = &block->options;
    tjc_pending next = {.options = *options, .step = block->step, .tiles = 1};
    int64_t shape[TJC_MAX_AXES] = {0};
    bool empty = false;
    for (int axis = 0; axis < next.step.axes; axis++)
        shape[axis] = (int64_t)TJC_MAX(next.step.shape[axis], 1), empty |= !next.step.shape[axis];
    TJC_TRY(tjc_parse_step(next.step.dtype, next.step.axes, shape, &next.tiling, &next.numbers));
    if (empty) next.numbers = 0;
    next.step_bytes = next.numbers * tjc_dtype_size((tjc_dtype)next.step.dtype);
    size_t fitting = empty || options->blank ? TJC_LONGEST_BLOCK : BLOCK_BYTES / next.step_bytes;
    next.raw =
        fitting >= SHORT_BLOCK || options->ptol || options->zeros || !(options->atol > 0x1p-900 || options->rtol > 0);
    next.capacity = next.raw ? TJC_MAX(1, TJC_MIN(fitting, TJC_LONGEST_BLOCK)) : TJC_LONGEST_BLOCK;
    if (!empty) choose_tiles(&next, options->fast);
    tjc_pending_free(block);
    *block = next;
    return TJC_OK;
}

/* An encoder keeps exactly what is too large for the quantum of the tightest bound. */
bool tjc_pending_outgrown(const tjc_pending *block, double atol) {
    return block->step.steps && atol > (block->atols[0] < SMALLEST_BOUND ? block->atols[0] : block->atols[0] * 0x1p16);
}

static size_t stride_of(const tjc_pending *block) { return block->options.blank ? 0 : block->step_bytes; }

int tjc_pending_reserve(tjc_pending *block) {
    if (!block->raw || block->values || !block->numbers) return TJC_OK;
    block->values = block->options.blank ? calloc(1, block->step_bytes) : malloc(block->capacity * block->step_bytes);
    return block->values ? TJC_OK : TJC_ERROR_MEMORY;
}

int tjc_pending_add(tjc_pending *block, const void *values, double atol) {
    if (!block->raw) {
        tjc_layout layout = {block->tiling, block->step.dtype, 0, block->options.fill_value};
        ptrdiff_t strides[TJC_MAX_AXES];
        tjc_plain_strides(&block->tiling, block->step_bytes / block->numbers, strides);
        if (!block->packed) TJC_TRY(tjc_packed_create(&layout, &block->packed));
        TJC_TRY(tjc_packed_add(block->packed, values, strides, atol / 8));
    } else if (stride_of(block)) {
        memcpy(block->values + block->step.steps * block->step_bytes, values, block->step_bytes);
    }
    block->atols[block->step.steps++] = atol;
    return TJC_OK;
}

bool tjc_pending_full(const tjc_pending *block) {
    size_t steps = block->step.steps, bytes = block->packed ? tjc_packed_bytes(block->packed) : 0;
    return steps == block->capacity || (steps && bytes + bytes / steps > BLOCK_BYTES);
}

void tjc_pending_truncate(tjc_pending *block, size_t steps) {
    block->step.steps = steps;
    if (!steps) tjc_packed_free(block->packed), block->packed = NULL;
    if (block->packed) tjc_packed_truncate(block->packed, (int64_t)steps);
}

typedef struct {
    const tjc_pending *block;
    size_t first;
    tjc_buffer *frames;
} encoding;

/* The steps have this share of their bounds, which never fall. */
static int encode(const tjc_pending *block, const tjc_header *header, const void *values, size_t stride, double share,
                  tjc_buffer *out) {
    double atols[TJC_LONGEST_BLOCK] = {0};
    for (size_t t = 0; t < header->steps; t++) atols[t] = share * block->atols[t];
    tjc_block tile = {*header,
                      values,
                      (ptrdiff_t)stride,
                      atols,
                      atols[0] != atols[header->steps - 1],
                      .marker = {block->options.fill_value, __builtin_nan("")}};
    tjc_rules rules = {.ptol = block->options.ptol, .zeros = block->options.zeros};
    if (rules.ptol || rules.zeros)
        return tjc_encode_mapped(&tile, &rules, block->options.fast ? TJC_METHOD_FAST : TJC_METHOD_DELTA, out);
    if (atols[0] < SMALLEST_BOUND) return tjc_encode_exact(&tile, out);
    tjc_survey(&tile);
    return block->options.fast ? tjc_encode_fast(&tile, out) : tjc_encode_frame(&tile, TJC_METHOD_DELTA, NULL, out);
}

static int encode_tile(void *context, size_t k) {
    const encoding *e = context;
    const tjc_pending *block = e->block;
    tjc_buffer *out = e->frames + k;
    out->size = 0, out->failed = false;
    if (!block->numbers) return TJC_OK;
    tjc_tile tile = tjc_tile_at(&block->tiling, e->first + k);
    tjc_header header = block->step;
    size_t size = block->step_bytes / block->numbers, tile_bytes = tile.values * size, stride = stride_of(block);
    ptrdiff_t strides[TJC_MAX_AXES] = {0};
    tjc_plain_strides(&block->tiling, size, strides);
    memcpy(header.shape, tile.extent, sizeof header.shape);
    if (block->raw && (!header.axes || tile_bytes == tile.extent[0] * (size_t)strides[0]))
        return encode(block, &header, block->values + tile.corner[0] * (size_t)strides[0], stride, 1, out);
    uint8_t *dense = malloc(header.steps * tile_bytes);
    if (!dense) return TJC_ERROR_MEMORY;
    bool exact = true;
    int status = block->raw ? TJC_OK : tjc_packed_read(block->packed, e->first + k, dense, &exact);
    for (size_t t = 0; block->raw && t < header.steps; t++)
        tjc_gather_tile(&tile, size, block->values + t * stride, strides, dense + t * tile_bytes);
    if (!status) status = encode(block, &header, dense, tile_bytes, exact ? 1 : REST_OF_THE_BOUND, out);
    free(dense);
    return status;
}

int tjc_pending_encode(const tjc_pending *block, size_t first, size_t count, int threads, tjc_buffer *frames) {
    return tjc_for_each(threads, count, encode_tile, &(encoding){block, first, frames});
}

void tjc_pending_free(tjc_pending *block) { free(block->values), tjc_packed_free(block->packed); }
