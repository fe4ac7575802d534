#include "hdf5/encode.h"

#include <stdlib.h>

#include "core/crc32c.h"
#include "core/float_mode.h"
#include "core/simd.h"
#include "frame/encode.h"
#include "hdf5/choice.h"

#define FRAME_VALUES (8u << 20)
#define FRAME_STEPS 1024u
#define MOST_ROW (1u << 30)

static void put_real(tjc_buffer *out, const tjc_cells *cells, double value) {
    if (cells->single) tjc_put_bytes(out, &(float){(float)value}, 4);
    else tjc_put_bytes(out, &value, 8);
}

static int put_frame(const tjc_block *block, bool delta, tjc_buffer *out) {
    tjc_buffer frame = {0};
    int status =
        !*block->atol ? tjc_encode_exact(block, &frame)
        : delta ? tjc_encode_delta(&block->header, block->values, block->stride, *block->atol, block->marker, &frame)
                : tjc_encode_fast(block, &frame);
    tjc_put_section(out, &frame);
    tjc_buffer_free(&frame);
    return status;
}

/* Frames of whole steps, unless a step is too large for one. */
static int put_block(const tjc_hdf5_settings *settings, const tjc_tile *box, const char *values,
                     const tjc_choice *choice, tjc_buffer *out) {
    size_t size = tjc_dtype_size(settings->layout.dtype), steps = box->extent[0], step = box->values / steps;
    size_t rows = box->extent[1], row = step / rows, side = TJC_MIN(rows, TJC_MAX(MOST_ROW / row, 1));
    size_t longest = TJC_MIN(TJC_MAX(FRAME_VALUES / step, 64), TJC_MAX(FRAME_STEPS, 65536 / step));
    size_t groups = (steps - 1) / longest + 1, length = (steps - 1) / groups + 1;
    tjc_block block = {.header = {.dtype = (int)settings->layout.dtype, .axes = box->axes - 1},
                       .stride = (ptrdiff_t)(step * size),
                       .atol = &choice->bound,
                       .marker = {choice->finish ? choice->cells.marker : __builtin_nan(""), __builtin_nan("")}};
    memcpy(block.header.shape, box->extent + 1, (size_t)block.header.axes * sizeof(size_t));
    for (int a = 1; a < box->axes; a++) tjc_put_varint(out, a == 1 ? side : box->extent[a]);
    tjc_put_varint(out, ((steps - 1) / length + 1) * ((rows - 1) / side + 1));
    for (size_t start = 0; start < steps; start += length)
        for (size_t first = 0; first < rows; first += side) {
            block.header.steps = TJC_MIN(length, steps - start), block.header.shape[0] = TJC_MIN(side, rows - first);
            block.values = values + (start * step + first * row) * size;
            TJC_TRY(put_frame(&block, settings->delta, out));
        }
    return TJC_OK;
}

static int put_box(const tjc_hdf5_settings *settings, const tjc_tile *box, const void *values, tjc_buffer *out) {
    const tjc_hdf5_layout *layout = &settings->layout;
    bool has_room = box->corner[0] + box->extent[0] < layout->shape[0];
    tjc_choice choice = {0};
    int status = TJC_OK;
    if (tjc_cells_of(layout->dtype, settings->atol, &choice.cells))
        status = tjc_choose_finish(box, values, settings->fill, has_room, &choice);
    tjc_put_varint(out, (uint64_t)choice.finish);
    if (choice.finish != TJC_FINISH_EXACT) {
        tjc_put_bytes(out, &settings->atol, 8);
        put_real(out, &choice.cells, choice.low), put_real(out, &choice.cells, choice.high);
        put_real(out, &choice.cells, choice.cells.marker);
        tjc_put_section(out, &choice.points);
    }
    void *rounded = NULL;
    if (!status && choice.finish == TJC_FINISH_ROUND) {
        size_t bytes = box->values * tjc_dtype_size(layout->dtype);
        if (!(rounded = malloc(bytes))) status = TJC_ERROR_MEMORY;
        else {
            values = memcpy(rounded, values, bytes);
            tjc_finish_cells(&choice.cells, rounded, box->values, false, -__builtin_inf(), __builtin_inf());
        }
    }
    if (!status) status = put_block(settings, box, values, &choice, out);
    free(rounded), tjc_buffer_free(&choice.points);
    return status;
}

/* Whether a value can be one that HDF5 puts where nothing was written. */
static bool is_blank(const tjc_hdf5_settings *settings, const void *value) {
    double x;
    tjc_widen(settings->layout.dtype, value, 1, &x);
    return settings->layout.dtype > TJC_TYPE_F32 || !x || x != x || x == settings->fill;
}

static int put_chunk(const tjc_hdf5_settings *settings, const char *values, tjc_buffer *out) {
    const tjc_hdf5_layout *layout = &settings->layout;
    tjc_tile box = tjc_whole_box(layout);
    size_t size = tjc_dtype_size(layout->dtype), count = box.values;
    const char *last = values + (count - 1) * size, *background = is_blank(settings, last) ? last : values;
    if (is_blank(settings, background)) box = tjc_written_box(layout, values, background);
    tjc_put_bytes(out, TJC_HDF5_MAGIC, 3);
    tjc_put_varint(out, layout->dtype), tjc_put_varint(out, layout->big_endian);
    tjc_put_varint(out, (uint64_t)layout->axes);
    for (int a = 0; a < layout->axes; a++) tjc_put_varint(out, layout->shape[a]);
    tjc_put_bytes(out, background, size);
    for (int a = 0; a < layout->axes; a++) tjc_put_varint(out, box.corner[a]), tjc_put_varint(out, box.extent[a]);
    if (!box.values) return TJC_OK;
    ptrdiff_t strides[TJC_HDF5_AXES];
    tjc_hdf5_strides(layout, strides);
    if (box.values / box.extent[0] == count / layout->shape[0])
        return put_box(settings, &box, values + box.corner[0] * (size_t)strides[0], out);
    void *dense = malloc(box.values * size);
    if (!dense) return TJC_ERROR_MEMORY;
    tjc_gather_tile(&box, size, values, strides, dense);
    int status = put_box(settings, &box, dense, out);
    free(dense);
    return status;
}

TJC_NOT_INLINED static int encode(const tjc_hdf5_settings *settings, const void *values, tjc_buffer *out) {
    size_t bytes = tjc_hdf5_bytes(&settings->layout), size = tjc_dtype_size(settings->layout.dtype);
    void *swapped = NULL;
    if (settings->layout.big_endian) {
        if (!(swapped = malloc(bytes))) return TJC_ERROR_MEMORY;
        values = memcpy(swapped, values, bytes), tjc_swap_bytes(swapped, bytes / size, size);
    }
    int status = put_chunk(settings, values, out);
    free(swapped);
    TJC_TRY(status ? status : tjc_buffer_status(out));
    tjc_put_bytes(out, &(uint32_t){tjc_crc32c(out->data, out->size, 0)}, 4);
    return tjc_buffer_status(out);
}

int tjc_hdf5_encode(const tjc_hdf5_settings *settings, const void *values, tjc_buffer *out) {
    return TJC_IN_DEFAULT_FLOAT_MODE(encode(settings, values, out));
}
