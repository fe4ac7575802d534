#include "hdf5/decode.h"

#include <stdlib.h>

#include "core/crc32c.h"
#include "core/float_mode.h"
#include "core/simd.h"
#include "frame/frame.h"
#include "hdf5/lattice.h"

typedef struct {
    tjc_hdf5_layout layout;
    tjc_tile box;
    int finish;
    tjc_cells cells;
    double low, high;
    tjc_cursor points;
} reading;

static int get_layout(tjc_cursor *in, tjc_hdf5_layout *layout) {
    tjc_take(in, 3);
    layout->dtype = (tjc_dtype)tjc_get_at_most(in, TJC_TYPE_U64);
    layout->big_endian = tjc_get_at_most(in, 1);
    layout->axes = (int)tjc_get_at_most(in, TJC_HDF5_AXES);
    for (int a = 0; a < layout->axes; a++) layout->shape[a] = (size_t)tjc_get_at_most(in, TJC_HDF5_MOST_BYTES);
    return !in->failed && tjc_hdf5_bytes(layout) ? TJC_OK : TJC_ERROR_FORMAT;
}

int tjc_hdf5_inspect(const uint8_t *data, size_t size, tjc_hdf5_layout *layout) {
    if (size < 8 || memcmp(data, TJC_HDF5_MAGIC, 2)) return TJC_ERROR_FORMAT;
    if (memcmp(&(uint32_t){tjc_crc32c(data, size - 4, 0)}, data + size - 4, 4)) return TJC_ERROR_FORMAT;
    if (data[2] != TJC_HDF5_MAGIC[2]) return TJC_ERROR_VERSION;
    tjc_cursor in = tjc_cursor_over(data, size - 4);
    return get_layout(&in, layout);
}

static double get_real(tjc_cursor *in, tjc_dtype type) {
    uint64_t bits = 0;
    float single;
    double value;
    tjc_get_bytes(in, &bits, tjc_dtype_size(type));
    memcpy(&single, &bits, 4), memcpy(&value, &bits, 8);
    return type == TJC_TYPE_F32 ? single : value;
}

static int get_finish(tjc_cursor *in, reading *r) {
    tjc_dtype type = r->layout.dtype;
    r->finish = (int)tjc_get_at_most(in, TJC_FINISH_BED);
    if (r->finish == TJC_FINISH_EXACT || r->finish == TJC_FINISH_BED) return tjc_cursor_status(in);
    if (!tjc_cells_of(type, get_real(in, TJC_TYPE_F64), &r->cells)) return TJC_ERROR_FORMAT;
    r->low = get_real(in, type), r->high = get_real(in, type), r->cells.marker = get_real(in, type);
    r->points = tjc_get_section(in);
    double wide = tjc_cells_wide(&r->cells);
    return -wide < r->low && r->low <= r->high && r->high < wide ? tjc_cursor_status(in) : TJC_ERROR_FORMAT;
}

/* Reads a frame to `place`, a box of `whole` whose steps are not yet known. `strides` are those of `whole`. */
static int read_frame(tjc_cursor bytes, tjc_dtype type, size_t most_steps, tjc_tile *place, void *whole,
                      const ptrdiff_t *strides) {
    tjc_header header;
    TJC_TRY(tjc_frame_header(bytes.at, tjc_remaining(&bytes), &header));
    bool fits = header.dtype == (int)type && header.axes == place->axes - 1 && !(header.flags & TJC_FRAME_MESH) &&
                header.steps && header.steps <= most_steps && (!place->extent[0] || header.steps == place->extent[0]);
    if (!fits || memcmp(header.shape, place->extent + 1, (size_t)header.axes * sizeof(size_t))) return TJC_ERROR_FORMAT;
    size_t size = tjc_dtype_size(type), step = tjc_step_numbers(&header) * size;
    place->extent[0] = header.steps, place->values = header.steps * step / size;
    tjc_frame *frame;
    TJC_TRY(tjc_frame_open(bytes.at, tjc_remaining(&bytes), NULL, &frame));
    bool direct = step == (size_t)strides[0];
    void *dense = direct ? (char *)whole + place->corner[0] * step : malloc(header.steps * step);
    int status = dense ? tjc_frame_read(frame, 0, header.steps, dense, (ptrdiff_t)step) : TJC_ERROR_MEMORY;
    if (!direct && !status) tjc_scatter_tile(place, size, whole, strides, dense);
    if (!direct) free(dense);
    tjc_frame_close(frame);
    return status;
}

static int read_block(tjc_cursor *in, const reading *r, void *out) {
    tjc_hdf5_layout inner = r->layout;
    tjc_tiling tiling = {.axes = inner.axes - 1};
    ptrdiff_t strides[TJC_HDF5_AXES];
    memcpy(inner.shape, r->box.extent, sizeof inner.shape), tjc_hdf5_strides(&inner, strides);
    for (int a = 0; a < tiling.axes; a++) {
        tiling.side[a] = (size_t)tjc_get_at_most(in, tiling.shape[a] = inner.shape[a + 1]);
        if (!tiling.side[a]) return TJC_ERROR_FORMAT;
    }
    size_t tiles = tjc_tile_count(&tiling), start = 0;
    uint64_t frames = tjc_get_varint(in);
    if (frames % tiles) return TJC_ERROR_FORMAT;
    for (; frames; frames -= tiles) {
        tjc_tile place = {.axes = inner.axes, .corner = {start}};
        for (size_t index = 0; index < tiles; index++) {
            tjc_tile tile = tjc_tile_at(&tiling, index);
            for (int a = 0; a < tiling.axes; a++)
                place.corner[a + 1] = tile.corner[a], place.extent[a + 1] = tile.extent[a];
            tjc_cursor bytes = tjc_get_section(in);
            TJC_TRY(tjc_cursor_status(in));
            TJC_TRY(read_frame(bytes, inner.dtype, inner.shape[0] - start, &place, out, strides));
        }
        start += place.extent[0];
    }
    return start == inner.shape[0] ? TJC_OK : TJC_ERROR_FORMAT;
}

/* A point holds the lowest 7 bits of its mark in 32nds of the unit. The value at its place gives the others. */
static int set_points(reading *r, void *values) {
    const tjc_cells *cells = &r->cells;
    for (size_t place = 0; tjc_remaining(&r->points); place++) {
        uint64_t code = tjc_get_varint(&r->points);
        if (r->points.failed || code >> 7 >= r->box.values - place) return TJC_ERROR_FORMAT;
        place += (size_t)(code >> 7);
        double y = tjc_cells_get(cells, values, place), step = cells->unit / 32;
        if (!(tjc_abs(y) < tjc_cells_wide(cells))) return TJC_ERROR_FORMAT;
        int64_t near = (int64_t)(y / step), index = near + (int64_t)((code - (uint64_t)near + 64) & 127) - 64;
        double x = (double)index * step;
        if (cells->single) ((float *)values)[place] = (float)x;
        else ((double *)values)[place] = x;
    }
    return TJC_OK;
}

/* A value with all bits set becomes the bed's, and so does a finite one below it that is not the marker. */
#define LAY_ON_BED(name, real, word)                                                                        \
    static void name(real *values, const real *bed, size_t steps, size_t count, real marker) {              \
        for (; steps--; values += count)                                                                    \
            for (size_t i = 0; i < count; i++) {                                                            \
                word bits;                                                                                  \
                memcpy(&bits, values + i, sizeof bits);                                                     \
                bool sunk = (values[i] < bed[i]) & (values[i] != marker) & (values[i] > -__builtin_inff()); \
                values[i] = (sunk | (bits == -1)) ? bed[i] : values[i];                                     \
            }                                                                                               \
    }

LAY_ON_BED(lay_f32, float, int32_t)
LAY_ON_BED(lay_f64, double, int64_t)

static int read_on_bed(tjc_cursor *in, const reading *r, void *values) {
    tjc_dtype type = r->layout.dtype;
    if (type > TJC_TYPE_F32) return TJC_ERROR_FORMAT;
    double marker = get_real(in, type);
    size_t steps = r->box.extent[0], count = r->box.values / steps;
    reading one_step = *r;
    one_step.box.extent[0] = 1;
    void *bed = malloc(count * tjc_dtype_size(type));
    int status = bed ? read_block(in, &one_step, bed) : TJC_ERROR_MEMORY;
    if (!status) status = read_block(in, r, values);
    if (!status && type == TJC_TYPE_F32) lay_f32(values, bed, steps, count, (float)marker);
    if (!status && type == TJC_TYPE_F64) lay_f64(values, bed, steps, count, marker);
    free(bed);
    return status;
}

static int read_box(tjc_cursor *in, reading *r, void *values) {
    TJC_TRY(get_finish(in, r));
    if (r->finish == TJC_FINISH_BED) return read_on_bed(in, r, values);
    TJC_TRY(read_block(in, r, values));
    if (r->finish == TJC_FINISH_EXACT) return TJC_OK;
    tjc_finish_cells(&r->cells, values, r->box.values, r->finish == TJC_FINISH_MARK, r->low, r->high);
    return set_points(r, values);
}

static int read_over(tjc_cursor *in, reading *r, const uint8_t *background, uint8_t *out) {
    size_t size = tjc_dtype_size(r->layout.dtype), bytes = tjc_hdf5_bytes(&r->layout);
    memcpy(out, background, size);
    for (size_t done = size; done < bytes; done += TJC_MIN(done, bytes - done))
        memcpy(out + done, out, TJC_MIN(done, bytes - done));
    if (!r->box.values) return TJC_OK;
    ptrdiff_t strides[TJC_HDF5_AXES];
    tjc_hdf5_strides(&r->layout, strides);
    void *dense = malloc(r->box.values * size);
    int status = dense ? read_box(in, r, dense) : TJC_ERROR_MEMORY;
    if (!status) tjc_scatter_tile(&r->box, size, out, strides, dense);
    free(dense);
    return status;
}

TJC_NOT_INLINED static int decode(tjc_cursor in, void *out) {
    reading r = {0};
    TJC_TRY(get_layout(&in, &r.layout));
    size_t size = tjc_dtype_size(r.layout.dtype), count = tjc_hdf5_bytes(&r.layout) / size;
    const uint8_t *background = tjc_take(&in, size);
    r.box = (tjc_tile){.axes = r.layout.axes, .values = 1};
    for (int a = 0; a < r.box.axes; a++) {
        r.box.corner[a] = (size_t)tjc_get_at_most(&in, r.layout.shape[a]);
        r.box.values *= r.box.extent[a] = (size_t)tjc_get_at_most(&in, r.layout.shape[a] - r.box.corner[a]);
    }
    TJC_TRY(tjc_cursor_status(&in));
    TJC_TRY(r.box.values == count ? read_box(&in, &r, out) : read_over(&in, &r, background, out));
    if (r.layout.big_endian) tjc_swap_bytes(out, count, size);
    return tjc_remaining(&in) ? TJC_ERROR_FORMAT : TJC_OK;
}

int tjc_hdf5_decode(const uint8_t *data, size_t size, void *out) {
    return TJC_IN_DEFAULT_FLOAT_MODE(decode(tjc_cursor_over(data, size - 4), out));
}
