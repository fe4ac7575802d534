#include "frame/frame.h"

#include <stdlib.h>
#include <string.h>

#include "frame/mapped/read.h"
#include "frame/overlay.h"
#include "frame/table.h"

struct tjc_frame {
    tjc_header header;
    const tjc_method *method; /* NULL if raw, joined or mapped */
    double range[2];
    tjc_overlay holes, patches;
    tjc_frame_body body;
    tjc_frame *inner; /* of a joined or mapped frame */
    tjc_mapped *mapped;
};

/* Without a range of its own, a frame has the widest that its type can be rounded to. */
static int get_range(tjc_cursor *cursor, const tjc_header *header, double *range) {
    tjc_dtype type = tjc_number_type(header);
    double low, high;
    tjc_widest_range(type, &low, &high), range[0] = low, range[1] = high;
    if (!(header->flags & TJC_FRAME_RANGE)) return TJC_OK;
    double stored[2];
    tjc_get_bytes(cursor, stored, 2 * tjc_dtype_size(type));
    tjc_widen(type, stored, 2, range);
    return low <= range[0] && range[0] <= range[1] && range[1] <= high ? TJC_OK : TJC_ERROR_FORMAT;
}

/* The rest of a joined frame is another frame, whose one step holds all the numbers. */
static int open_joined(tjc_frame *frame, tjc_cursor rest) {
    const tjc_header *header = &frame->header;
    tjc_header inner;
    TJC_TRY(tjc_frame_header(rest.at, tjc_remaining(&rest), &inner));
    const tjc_method *method = tjc_method_of(inner.method);
    if (!(method ? method->joinable : inner.method == TJC_METHOD_RAW) || inner.dtype != header->dtype ||
        inner.steps != 1 || tjc_step_numbers(&inner) != tjc_step_numbers(header) * header->steps)
        return TJC_ERROR_FORMAT;
    return tjc_frame_open(rest.at, tjc_remaining(&rest), NULL, &frame->inner);
}

static int read_joined(const tjc_frame *frame, const tjc_request *request, size_t step_bytes) {
    size_t steps = frame->header.steps;
    if (request->stop - request->start == steps && request->stride == (ptrdiff_t)step_bytes)
        return tjc_frame_read(frame->inner, 0, 1, request->out, 0);
    char *all = malloc(steps * step_bytes);
    int status = all ? tjc_frame_read(frame->inner, 0, 1, all, 0) : TJC_ERROR_MEMORY;
    for (size_t t = request->start; !status && t < request->stop; t++)
        memcpy(tjc_request_at(request, t, 0), all + t * step_bytes, step_bytes);
    free(all);
    return status;
}

/* The rest of a mapped frame is another frame, of singles or doubles in the same shape. */
static int open_mapped(tjc_frame *frame, tjc_cursor rest, const tjc_hierarchy *hierarchy) {
    const tjc_header *header = &frame->header;
    if (header->flags & ~(TJC_FRAME_MESH | TJC_FRAME_RANGE) || !tjc_step_numbers(header) || !header->steps)
        return TJC_ERROR_FORMAT;
    if (!(frame->mapped = calloc(1, sizeof *frame->mapped))) return TJC_ERROR_MEMORY;
    TJC_TRY(get_range(&rest, header, frame->range));
    TJC_TRY(tjc_mapped_parse(&rest, header, frame->range[0], frame->mapped));
    tjc_header inner;
    TJC_TRY(tjc_frame_header(rest.at, tjc_remaining(&rest), &inner));
    if (inner.method == TJC_METHOD_MAPPED || tjc_number_type(&inner) > TJC_TYPE_F32 || inner.steps != header->steps ||
        inner.axes != header->axes || memcmp(inner.shape, header->shape, sizeof inner.shape) ||
        tjc_step_numbers(&inner) != tjc_step_numbers(header) || (inner.flags ^ header->flags) & TJC_FRAME_MESH)
        return TJC_ERROR_FORMAT;
    return tjc_frame_open(rest.at, tjc_remaining(&rest), hierarchy, &frame->inner);
}

static int read_mapped(const tjc_frame *frame, const tjc_request *request) {
    tjc_request inner = *request;
    inner.header = &frame->inner->header, inner.start = tjc_mapped_start(frame->mapped, request);
    size_t size = tjc_dtype_size(tjc_number_type(inner.header)), step_bytes = tjc_step_numbers(inner.header) * size;
    char *own = NULL;
    if (inner.start != request->start || size != tjc_dtype_size(tjc_number_type(request->header))) {
        if (!(inner.out = own = malloc((inner.stop - inner.start) * step_bytes))) return TJC_ERROR_MEMORY;
        inner.stride = (ptrdiff_t)step_bytes;
    }
    int status = tjc_frame_read(frame->inner, inner.start, inner.stop, inner.out, inner.stride);
    if (!status) status = tjc_mapped_read(frame->mapped, &inner, request);
    free(own);
    return status;
}

static int parse(tjc_frame *frame, tjc_cursor cursor, const tjc_hierarchy *hierarchy) {
    const tjc_header *header = &frame->header;
    TJC_TRY(tjc_get_header(&cursor, &frame->header));
    if (header->method == TJC_METHOD_MAPPED) return open_mapped(frame, cursor, hierarchy);
    const tjc_method *method = frame->method = tjc_method_of(header->method);
    if (!method && header->method != TJC_METHOD_RAW && header->method != TJC_METHOD_JOINED) return TJC_ERROR_CODEC;
    size_t total = tjc_step_numbers(header) * header->steps;
    if (header->flags & ~(method ? method->flags : 0)) return TJC_ERROR_FORMAT;
    if (header->method == TJC_METHOD_RAW) {
        frame->body.bytes = cursor;
        return tjc_remaining(&cursor) == total * tjc_dtype_size(tjc_number_type(header)) ? TJC_OK : TJC_ERROR_FORMAT;
    }
    if (!total) return TJC_ERROR_FORMAT;
    if (header->method == TJC_METHOD_JOINED) return open_joined(frame, cursor);
    if (header->flags & TJC_FRAME_MESH) {
        if (!hierarchy || !header->axes || header->shape[0] != hierarchy->nodes) return TJC_ERROR_FORMAT;
        frame->body.hierarchy = hierarchy;
    }
    TJC_TRY(get_range(&cursor, header, frame->range));
    tjc_cursor holes = header->flags & TJC_FRAME_HOLES ? tjc_get_section(&cursor) : cursor;
    tjc_cursor patches = header->flags & TJC_FRAME_PATCHES ? tjc_get_section(&cursor) : cursor;
    frame->body.header = header, frame->body.bytes = tjc_get_section(&cursor);
    while (!cursor.failed && tjc_remaining(&cursor)) cursor.failed = tjc_get_u8(&cursor) != 0;
    TJC_TRY(tjc_cursor_status(&cursor));
    if (header->flags & TJC_FRAME_HOLES) TJC_TRY(tjc_get_holes(holes, header, &frame->holes));
    if (header->flags & TJC_FRAME_PATCHES) TJC_TRY(tjc_get_patches(patches, header, &frame->patches));
    return method->open ? method->open(&frame->body) : TJC_OK;
}

int tjc_frame_open(const uint8_t *data, size_t size, const tjc_hierarchy *hierarchy, tjc_frame **out) {
    if (!(*out = calloc(1, sizeof **out))) return TJC_ERROR_MEMORY;
    int status = parse(*out, tjc_cursor_over(data, size), hierarchy);
    if (status) tjc_frame_close(*out), *out = NULL;
    return status;
}

int tjc_frame_open_moving(const uint8_t *data, size_t size, const tjc_mesh *const *meshes, size_t count,
                          tjc_frame **out) {
    TJC_TRY(tjc_frame_open(data, size, NULL, out));
    (*out)->body.meshes = meshes, (*out)->body.mesh_count = count;
    return TJC_OK;
}

void tjc_frame_set_floor(tjc_frame *frame, const double *floor) {
    if (frame->mapped) frame->mapped->floor = floor;
}

int tjc_frame_read(const tjc_frame *frame, size_t start, size_t stop, void *out, ptrdiff_t stride) {
    const tjc_header *header = &frame->header;
    size_t size = tjc_dtype_size(tjc_number_type(header)), step_bytes = tjc_step_numbers(header) * size;
    if (start > stop || stop > header->steps) return TJC_ERROR_ARGUMENT;
    if (start == stop || !step_bytes) return TJC_OK;
    tjc_request request = {header, frame->range[0], frame->range[1], start, stop, out, stride};
    if (frame->mapped) return read_mapped(frame, &request);
    if (frame->inner) return read_joined(frame, &request, step_bytes);
    if (frame->method) TJC_TRY(frame->method->read(&frame->body, &request));
    for (size_t t = start; t < stop; t++) {
        if (!frame->method) memcpy(tjc_request_at(&request, t, 0), frame->body.bytes.at + t * step_bytes, step_bytes);
        tjc_overlay_apply(&frame->holes, t, size, tjc_request_at(&request, t, 0));
        tjc_overlay_apply(&frame->patches, t, size, tjc_request_at(&request, t, 0));
    }
    return TJC_OK;
}

bool tjc_frame_seekable(const tjc_frame *frame) {
    if (frame->mapped) return !frame->mapped->map.rising && tjc_frame_seekable(frame->inner);
    return frame->method ? frame->method->seekable : !frame->inner;
}

size_t tjc_frame_memory(const tjc_frame *frame) {
    return sizeof *frame + frame->holes.runs.capacity + frame->patches.runs.capacity + frame->body.memory +
           (frame->inner ? tjc_frame_memory(frame->inner) : 0) + (frame->mapped ? tjc_mapped_memory(frame->mapped) : 0);
}

void tjc_frame_close(tjc_frame *frame) {
    if (!frame) return;
    tjc_overlay_free(&frame->holes), tjc_overlay_free(&frame->patches);
    if (frame->body.opened) frame->method->close(frame->body.opened);
    tjc_frame_close(frame->inner);
    if (frame->mapped) tjc_mapped_free(frame->mapped);
    free(frame->mapped);
    free(frame);
}
