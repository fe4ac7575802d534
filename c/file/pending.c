#include "file/pending.h"

#include <stdlib.h>

#include "core/float_mode.h"
#include "core/simd.h"
#include "file/record.h"

enum { BLOCK_BYTES = 1 << 27, TILE_VALUES = 1 << 17, FEWEST_ROWS = 16 };

TJC_NOT_INLINED int tjc_pending_init(tjc_pending *block, int type, int axes, const int64_t *shape, double atol,
                                     const double *fill_value, size_t longest) {
    *block = (tjc_pending){.step = {.dtype = type, .axes = axes}, .atol = atol, .rows = 1, .tiles = 1};
    if ((type != TJC_F64 && type != TJC_F32) || axes < 0 || axes >= TJC_MAX_AXES || (axes && !shape) || atol < 0 ||
        !tjc_is_finite(atol))
        return TJC_ERROR_ARGUMENT;
    uint64_t row = 1;
    for (int axis = 0; axis < axes; axis++) {
        if (shape[axis] < 1 || shape[axis] > TJC_MAX_STEP_VALUES) return TJC_ERROR_ARGUMENT;
        block->step.shape[axis] = (size_t)shape[axis];
        if (axis) row = tjc_times(row, (uint64_t)shape[axis]);
    }
    size_t length = axes ? block->step.shape[0] : 1;
    if (row > TJC_MAX_STEP_VALUES || row * length > TJC_MAX_VALUES) return TJC_ERROR_ARGUMENT;
    /* A slab of few rows would lose the differences along the first axis. */
    size_t rows = TJC_MIN(TJC_MAX(TILE_VALUES / row, FEWEST_ROWS), TJC_MAX_STEP_VALUES / row);
    block->rows = (length - 1) / ((length - 1) / rows + 1) + 1;
    block->tiles = (length - 1) / block->rows + 1;
    block->numbers = (size_t)row * length;
    block->step_bytes = block->numbers * tjc_dtype_size((tjc_dtype)type);
    block->capacity = TJC_MAX(1, TJC_MIN(longest, BLOCK_BYTES / block->step_bytes));
    if (fill_value) {
        block->fill_value = type == TJC_F32 ? (float)*fill_value : *fill_value;
        block->has_fill_value = tjc_is_finite(block->fill_value);
    }
    return (block->values = malloc(block->capacity * block->step_bytes)) ? TJC_OK : TJC_ERROR_MEMORY;
}

int tjc_pending_check(const tjc_pending *block, int type, const void *values, size_t count) {
    if (!values || type != block->step.dtype) return TJC_ERROR_ARGUMENT;
    return count == block->numbers ? TJC_OK : TJC_ERROR_COUNT;
}

void tjc_pending_add(tjc_pending *block, const void *values) {
    memcpy(block->values + block->step.steps++ * block->step_bytes, values, block->step_bytes);
}

size_t tjc_pending_offset(const tjc_pending *block, size_t tile) {
    return tile ? tile * block->rows * (block->step_bytes / block->step.shape[0]) : 0;
}

int tjc_pending_encode(const tjc_pending *block, size_t tile, tjc_buffer *out) {
    tjc_header header = block->step;
    if (header.axes) header.shape[0] = TJC_MIN(block->rows, header.shape[0] - tile * block->rows);
    return tjc_encode_delta(&header, block->values + tjc_pending_offset(block, tile), (ptrdiff_t)block->step_bytes,
                            block->atol, block->has_fill_value ? &block->fill_value : NULL, out);
}

void tjc_pending_free(tjc_pending *block) { free(block->values); }
