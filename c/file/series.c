#include "file/series.h"

#include <stdlib.h>

#include "core/threads.h"
#include "core/tiling.h"
#include "core/numbers.h"
#include "core/system.h"

/* A window of seekable frames need only be long enough to make up for going through their modes. */
enum { WINDOW_BYTES = 1 << 28, SEEKABLE_WINDOW_BYTES = 1 << 20, SEEKABLE_WINDOW_STEPS = 32 };
enum { NEAR_STEPS = 2, WORTH_THREADS = 1 << 19 };

typedef struct {
    tjc_buffer bytes, floor;
    tjc_cursor coded;
    tjc_frame *frame;
    uint64_t corner[TJC_MAX_AXES], extent[TJC_MAX_AXES];
    size_t step_bytes, before; /* the bytes of a step in this tile, and in the tiles before it */
} open_tile;

int tjc_series_measure(const tjc_series *series, uint64_t step, uint64_t *shape, uint64_t *numbers) {
    const tjc_field *field = series->field;
    const tjc_span *span = tjc_find_span(field, step);
    if (!span || span->frames != span->tiles) return TJC_ERROR_FORMAT;
    tjc_span_shape(series->meshes->catalog, field, span, step, shape);
    *numbers = tjc_dtype_real((tjc_dtype)field->dtype) == (tjc_dtype)field->dtype ? 1 : 2;
    for (int axis = 0; axis < field->axes; axis++) *numbers = tjc_times(*numbers, shape[axis]);
    return *numbers <= 2 * TJC_MAX_VALUES ? TJC_OK : TJC_ERROR_FORMAT;
}

static uint8_t *room_in(tjc_window *window, size_t size) {
    window->values.failed = false;
    return tjc_on_huge_pages(tjc_buffer_reserve(&window->values, size), size);
}

static void close_window(tjc_window *window) {
    for (size_t i = 0; i < TJC_LENGTH(open_tile, window->tiles); i++) {
        open_tile *tile = TJC_ITEMS(open_tile, window->tiles) + i;
        if (tile->frame) tjc_frame_close(tile->frame);
        tjc_buffer_free(&tile->bytes), tjc_buffer_free(&tile->floor);
    }
    if (window->mesh) window->mesh->holds--;
    window->span = NULL, window->mesh = NULL;
    window->tiles.size = window->start = window->stop = 0;
    window->tiles.failed = false;
}

/* The bytes of a frame, which must be of the field's type and of this shape. */
static int load_frame(const tjc_series *series, tjc_body body, uint64_t steps, open_tile *tile, tjc_cursor *bytes,
                      int *flags) {
    const tjc_field *field = series->field;
    tjc_header header;
    TJC_TRY(tjc_source_body(series->meshes->source, body, &tile->bytes, bytes));
    TJC_TRY(tjc_frame_header(bytes->at, tjc_remaining(bytes), &header));
    bool fits = tjc_frame_fits(field, &header, steps, tile->extent);
    *flags = header.flags;
    return fits && (field->on_mesh || !(*flags & TJC_FRAME_MESH)) ? TJC_OK : TJC_ERROR_FORMAT;
}

/* The nodes of a moving block's steps before `step`. */
static uint64_t nodes_before(const tjc_series *series, const tjc_span *span, uint64_t step) {
    const tjc_mesh_entry *meshes = TJC_ITEMS(tjc_mesh_entry, series->meshes->catalog->meshes);
    uint64_t nodes = 0;
    for (uint64_t k = span->start; k < step; k++) nodes += meshes[tjc_span_mesh(series->field, span, k)].nodes;
    return nodes;
}

static int decode_moving(tjc_series *series, tjc_window *window, const uint64_t *shape, size_t node_bytes) {
    const tjc_span *span = window->span;
    tjc_kept_mesh *kept[TJC_MAX_MOVING_STEPS];
    const tjc_mesh *meshes[TJC_MAX_MOVING_STEPS];
    open_tile joined = {0};
    tjc_cursor bytes;
    size_t held = 0;
    memcpy(joined.extent, shape, sizeof joined.extent);
    joined.extent[0] = nodes_before(series, span, span->start + span->steps);
    tjc_body body = TJC_ITEMS(tjc_body, series->field->frames)[span->first_frame];
    int flags, status = load_frame(series, body, 1, &joined, &bytes, &flags);
    while (!status && held < span->steps) {
        size_t index = tjc_span_mesh(series->field, span, span->start + held);
        if ((status = tjc_meshes_get(series->meshes, index, false, &kept[held]))) break;
        kept[held]->holds++, meshes[held] = kept[held]->mesh, held++;
    }
    if (!status) status = tjc_frame_open_moving(bytes.at, tjc_remaining(&bytes), meshes, held, &joined.frame);
    if (!status) {
        uint8_t *out = room_in(window, (size_t)joined.extent[0] * node_bytes);
        status = out ? tjc_frame_read(joined.frame, 0, 1, out, 0) : TJC_ERROR_MEMORY;
        tjc_frame_close(joined.frame);
    }
    while (held) kept[--held]->holds--;
    tjc_buffer_free(&joined.bytes);
    return status;
}

static int read_floor(tjc_series *series) {
    tjc_series holder = {series->meshes, tjc_find_floor(series->meshes->catalog, series->field), .threads = 1};
    uint64_t shape[TJC_MAX_AXES], numbers;
    if (!holder.field) return TJC_ERROR_FORMAT;
    TJC_TRY(tjc_series_measure(&holder, 0, shape, &numbers));
    series->floor = malloc((size_t)numbers * sizeof *series->floor);
    int status = series->floor ? tjc_series_read(&holder, 0, TJC_TYPE_F64, series->floor) : TJC_ERROR_MEMORY;
    tjc_series_free(&holder);
    if (status) free(series->floor), series->floor = NULL;
    return status;
}

/* The field's floor on one tile. */
static int cut_floor(tjc_series *series, const uint64_t *shape, open_tile *tile) {
    const tjc_field *field = series->field;
    if (memcmp(shape, field->shape, (size_t)field->axes * sizeof *shape)) return TJC_ERROR_FORMAT;
    if (!series->floor) TJC_TRY(read_floor(series));
    tjc_tiling step = {.axes = field->axes};
    tjc_tile box = {field->axes, .values = 1};
    for (int axis = 0; axis < field->axes; axis++) {
        step.shape[axis] = (size_t)shape[axis], box.corner[axis] = (size_t)tile->corner[axis];
        box.values *= box.extent[axis] = (size_t)tile->extent[axis];
    }
    ptrdiff_t strides[TJC_MAX_AXES];
    tjc_plain_strides(&step, sizeof(double), strides);
    if (!tjc_buffer_reserve(&tile->floor, box.values * sizeof(double))) return TJC_ERROR_MEMORY;
    tjc_gather_tile(&box, sizeof(double), series->floor, strides, tile->floor.data);
    return TJC_OK;
}

static int load_tile(tjc_series *series, tjc_window *window, tjc_body body, open_tile *tile) {
    const tjc_field *field = series->field;
    const tjc_span *span = window->span;
    tjc_cursor bytes;
    int flags;
    TJC_TRY(load_frame(series, body, span->steps, tile, &bytes, &flags));
    if (flags & TJC_FRAME_MESH && !window->mesh) {
        tjc_kept_mesh *mesh;
        TJC_TRY(tjc_meshes_get(series->meshes, tjc_span_mesh(field, span, span->start), true, &mesh));
        (window->mesh = mesh)->holds++;
    }
    tile->coded = bytes;
    return TJC_OK;
}

static int open_frame(void *context, size_t index) {
    const tjc_window *window = context;
    open_tile *tile = TJC_ITEMS(open_tile, window->tiles) + index;
    const tjc_hierarchy *hierarchy = window->mesh ? window->mesh->hierarchy : NULL;
    TJC_TRY(tjc_frame_open(tile->coded.at, tjc_remaining(&tile->coded), hierarchy, &tile->frame));
    tjc_frame_set_floor(tile->frame, TJC_ITEMS(double, tile->floor));
    return TJC_OK;
}

static int open_window(tjc_series *series, tjc_window *window, const uint64_t *shape) {
    const tjc_span *span = window->span;
    const tjc_field *field = series->field;
    window->seekable = true;
    if (!tjc_buffer_reserve(&window->tiles, span->frames * sizeof(open_tile))) return TJC_ERROR_MEMORY;
    for (size_t i = 0; i < span->frames; i++) {
        open_tile *tile = TJC_ITEMS(open_tile, window->tiles) + i;
        *tile = (open_tile){0};
        window->tiles.size += sizeof *tile;
        size_t values = (size_t)tjc_span_tile(field, span, shape, i, tile->corner, tile->extent);
        tile->step_bytes = values * tjc_dtype_size((tjc_dtype)field->dtype);
        tile->before = i ? tile[-1].before + tile[-1].step_bytes : 0;
        TJC_TRY(load_tile(series, window, TJC_ITEMS(tjc_body, field->frames)[span->first_frame + i], tile));
        if (field->has_floor) TJC_TRY(cut_floor(series, shape, tile));
    }
    TJC_TRY(tjc_for_each(series->threads, span->frames, open_frame, window));
    for (size_t i = 0; i < span->frames; i++)
        window->seekable &= tjc_frame_seekable(TJC_ITEMS(open_tile, window->tiles)[i].frame);
    return TJC_OK;
}

typedef struct {
    const open_tile *tiles;
    size_t first, stop;
    uint8_t *out;
} decoding;

static int decode_tile(void *context, size_t index) {
    const decoding *d = context;
    const open_tile *tile = d->tiles + index;
    uint8_t *out = d->out + (d->stop - d->first) * tile->before;
    return tjc_frame_read(tile->frame, d->first, d->stop, out, (ptrdiff_t)tile->step_bytes);
}

static int decode_window(tjc_window *window, uint64_t step, size_t step_bytes, bool sweeping, int threads) {
    const tjc_span *span = window->span;
    uint64_t length = TJC_MAX(1, WINDOW_BYTES / step_bytes);
    uint64_t enough = sweeping ? TJC_MAX(SEEKABLE_WINDOW_STEPS, SEEKABLE_WINDOW_BYTES / step_bytes) : 1;
    if (window->seekable) length = TJC_MIN(length, enough);
    size_t first = (size_t)((step - span->start) / length * length);
    size_t stop = (size_t)TJC_MIN(first + length, span->steps);
    window->start = window->stop = 0;
    uint8_t *out = room_in(window, (stop - first) * step_bytes);
    if (!out) return TJC_ERROR_MEMORY;
    decoding d = {TJC_ITEMS(open_tile, window->tiles), first, stop, out};
    TJC_TRY(tjc_for_each((stop - first) * step_bytes < WORTH_THREADS ? 1 : threads, span->frames, decode_tile, &d));
    window->start = span->start + first, window->stop = span->start + stop;
    return TJC_OK;
}

/* A sweep has gone on from `old` to `next`, which takes over its memory. `old` keeps its steps nearest to `step`. */
static void hand_over(tjc_window *old, tjc_window *next, uint64_t step) {
    uint64_t length = old->stop - old->start;
    if (length <= NEAR_STEPS) return;
    uint64_t skipped = step < old->start ? 0 : length - NEAR_STEPS;
    tjc_buffer kept = {next->values.data, 0, next->values.capacity, false};
    const uint8_t *values = old->values.data;
    for (size_t i = 0; i < old->span->frames; i++) {
        size_t step_bytes = TJC_ITEMS(open_tile, old->tiles)[i].step_bytes;
        tjc_put_bytes(&kept, values + skipped * step_bytes, NEAR_STEPS * step_bytes);
        values += length * step_bytes;
    }
    old->start += skipped, old->stop = old->start + (kept.failed ? 0 : NEAR_STEPS);
    kept.size = 0;
    next->values = old->values, old->values = kept;
}

/* Copies one step of a tile to its place, in the longest runs that are contiguous on both sides. */
static void place(const tjc_field *field, const uint64_t *shape, const open_tile *tile, const uint8_t *values,
                  tjc_dtype type, uint8_t *out) {
    tjc_dtype real = tjc_dtype_real((tjc_dtype)field->dtype);
    size_t parts = real == (tjc_dtype)field->dtype ? 1 : 2, run = parts;
    int outer = field->axes;
    while (outer > 0) {
        run *= (size_t)tile->extent[--outer];
        if (tile->extent[outer] != shape[outer]) break;
    }
    size_t run_bytes = run * tjc_dtype_size(real);
    for (size_t i = 0; i < tile->step_bytes / run_bytes; i++) {
        uint64_t rest = i, at = 0, stride = parts;
        for (int axis = field->axes - 1; axis >= 0; stride *= shape[axis--]) {
            at += tile->corner[axis] * stride;
            if (axis < outer) at += rest % tile->extent[axis] * stride, rest /= tile->extent[axis];
        }
        tjc_convert(real, values + i * run_bytes, run, type, out + at * tjc_dtype_size(type));
    }
}

int tjc_series_read(tjc_series *series, uint64_t step, tjc_dtype type, void *out) {
    const tjc_field *field = series->field;
    uint64_t shape[TJC_MAX_AXES], numbers;
    TJC_TRY(tjc_series_measure(series, step, shape, &numbers));
    if (!numbers) return TJC_OK;
    const tjc_span *span = tjc_find_span(field, step);
    tjc_window *window = series->windows;
    if (window->span != span) {
        tjc_window older = series->windows[1];
        series->windows[1] = *window, *window = older;
    }
    tjc_dtype real = tjc_dtype_real((tjc_dtype)field->dtype);
    size_t step_bytes = (size_t)numbers * tjc_dtype_size(real), node_bytes = field->on_mesh ? step_bytes / shape[0] : 0;
    bool moving = span->meshes > 1, sweeping = step + 1 == series->last_step || step == series->last_step + 1;
    series->last_step = step;
    if (window->span != span) {
        close_window(window);
        if (sweeping) hand_over(&series->windows[1], window, step);
        window->span = span;
        int status = moving ? decode_moving(series, window, shape, node_bytes) : open_window(series, window, shape);
        if (status) return close_window(window), status;
    }
    const tjc_span *other = series->windows[1].span;
    if (sweeping && other && (step >= other->stop + NEAR_STEPS || step + NEAR_STEPS < other->start))
        close_window(&series->windows[1]); /* the sweep has left it behind */
    if (moving) {
        tjc_convert(real, window->values.data + nodes_before(series, span, step) * node_bytes, numbers, type, out);
        return TJC_OK;
    }
    if (step < window->start || step >= window->stop)
        TJC_TRY(decode_window(window, step, step_bytes, sweeping, series->threads));
    const uint8_t *values = window->values.data;
    for (size_t i = 0; i < span->frames; i++) {
        const open_tile *tile = TJC_ITEMS(open_tile, window->tiles) + i;
        place(field, shape, tile, values + (step - window->start) * tile->step_bytes, type, out);
        values += (window->stop - window->start) * tile->step_bytes;
    }
    return TJC_OK;
}

void tjc_series_free(tjc_series *series) {
    for (tjc_window *window = series->windows; window < series->windows + 2; window++) {
        close_window(window);
        tjc_buffer_free(&window->tiles);
        tjc_buffer_free(&window->values);
    }
    free(series->floor), series->floor = NULL;
}
