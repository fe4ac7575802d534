#include "file/pending.h"

#include <stdlib.h>

#include "core/float_mode.h"
#include "core/simd.h"
#include "core/threads.h"
#include "file/record.h"
#include "tape/seal.h"

enum { BLOCK_BYTES = 1 << 27, TILE_VALUES = 1 << 17, FEWEST_ROWS = 16 };
enum { SHORT_BLOCK = 16, PACKED_TILE_VALUES = 1 << 16 };
#define REST_OF_THE_BOUND (0.875 * (1 - 0x1p-20)) /* with a margin for the rounding of both shares */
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

TJC_NOT_INLINED int tjc_pending_init(tjc_pending *block, int type, int axes, const int64_t *shape, double atol,
                                     const double *fill_value, size_t longest) {
    *block = (tjc_pending){.step = {.dtype = type, .axes = axes}, .atol = atol};
    if (atol < 0 || !tjc_is_finite(atol)) return TJC_ERROR_ARGUMENT;
    TJC_TRY(tjc_parse_step(type, axes, shape, &block->tiling, &block->numbers));
    memcpy(block->step.shape, block->tiling.shape, sizeof block->step.shape);
    block->step_bytes = block->numbers * tjc_dtype_size((tjc_dtype)type);
    block->capacity = TJC_MAX(1, TJC_MIN(longest, BLOCK_BYTES / block->step_bytes));
    if (fill_value) {
        block->fill_value = type == TJC_F32 ? (float)*fill_value : *fill_value;
        block->has_fill_value = tjc_is_finite(block->fill_value);
    }
    if (block->capacity < SHORT_BLOCK && atol > 0x1p-900) block->capacity = longest;
    else if (!(block->values = malloc(block->capacity * block->step_bytes))) return TJC_ERROR_MEMORY;
    tjc_pending_set_codec(block, false);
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
void tjc_pending_set_codec(tjc_pending *block, bool fast) {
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
    if (!block->values) tjc_cut_tiles(tiling, PACKED_TILE_VALUES, 1);
    else if (fast) tjc_cut_tiles(tiling, BRICK_TILE_VALUES, 1);
    block->fast = fast, block->tiles = tjc_tile_count(tiling);
}

int tjc_pending_check(const tjc_pending *block, int type, const void *values, size_t count) {
    if (!values || type != block->step.dtype) return TJC_ERROR_ARGUMENT;
    return count == block->numbers ? TJC_OK : TJC_ERROR_COUNT;
}

static double fill_of(const tjc_pending *block) {
    return block->has_fill_value ? block->fill_value : __builtin_nan("");
}

int tjc_pending_add(tjc_pending *block, const void *values) {
    if (block->values) {
        memcpy(block->values + block->step.steps++ * block->step_bytes, values, block->step_bytes);
        return TJC_OK;
    }
    tjc_layout layout = {block->tiling, block->step.dtype, 0, fill_of(block)};
    ptrdiff_t strides[TJC_MAX_AXES];
    tjc_plain_strides(&block->tiling, block->step_bytes / block->numbers, strides);
    if (!block->packed) TJC_TRY(tjc_packed_create(&layout, &block->packed));
    TJC_TRY(tjc_packed_add(block->packed, values, strides, block->atol / 8));
    block->step.steps++;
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

static int encode_tile(void *context, size_t k) {
    const encoding *e = context;
    const tjc_pending *block = e->block;
    tjc_buffer *out = e->frames + k;
    tjc_tile tile = tjc_tile_at(&block->tiling, e->first + k);
    tjc_header header = block->step;
    size_t size = block->step_bytes / block->numbers, tile_bytes = tile.values * size;
    ptrdiff_t strides[TJC_MAX_AXES] = {0};
    tjc_plain_strides(&block->tiling, size, strides);
    memcpy(header.shape, tile.extent, sizeof header.shape);
    out->size = 0, out->failed = false;
    if (block->values && (!header.axes || tile_bytes == tile.extent[0] * (size_t)strides[0]))
        return tjc_encode_plainly(block->fast, &header, block->values + tile.corner[0] * (size_t)strides[0],
                                  (ptrdiff_t)block->step_bytes, block->atol, fill_of(block), out);
    uint8_t *dense = malloc(header.steps * tile_bytes);
    if (!dense) return TJC_ERROR_MEMORY;
    bool exact = true;
    int status = block->values ? TJC_OK : tjc_packed_read(block->packed, e->first + k, dense, &exact);
    for (size_t t = 0; block->values && t < header.steps; t++)
        tjc_gather_tile(&tile, size, block->values + t * block->step_bytes, strides, dense + t * tile_bytes);
    double atol = exact ? block->atol : block->atol * REST_OF_THE_BOUND;
    if (!status)
        status = tjc_encode_plainly(block->fast, &header, dense, (ptrdiff_t)tile_bytes, atol, fill_of(block), out);
    free(dense);
    return status;
}

int tjc_pending_encode(const tjc_pending *block, size_t first, size_t count, int threads, tjc_buffer *frames) {
    return tjc_for_each(threads, count, encode_tile, &(encoding){block, first, frames});
}

void tjc_pending_free(tjc_pending *block) { free(block->values), tjc_packed_free(block->packed); }
