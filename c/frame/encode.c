#include "frame/encode.h"

#include "frame/header.h"
#include "frame/overlay.h"
#include "frame/table.h"

static void put_header(const tjc_block *block, int method, int flags, tjc_buffer *out) {
    tjc_header header = block->header;
    header.method = method, header.flags = flags;
    tjc_put_header(out, &header);
}

static int pad(const tjc_header *header, size_t start, tjc_buffer *out) {
    while (!out->failed && out->size - start < tjc_least_frame_size(header)) tjc_put_u8(out, 0);
    return tjc_buffer_status(out);
}

static size_t step_bytes(const tjc_header *header) {
    return tjc_step_numbers(header) * tjc_dtype_size(tjc_number_type(header));
}

static void draft_free(tjc_draft *draft) {
    tjc_buffer_free(&draft->body);
    tjc_buffer_free(&draft->failures);
}

int tjc_encode_exact(const tjc_block *block, tjc_buffer *out) {
    size_t start = out->size, size = step_bytes(&block->header), raw = size * block->header.steps;
    tjc_draft draft = {.block = block};
    int status = raw ? tjc_method_of(TJC_METHOD_EXACT)->write(&draft, NULL) : TJC_OK;
    bool packed = raw && draft.body.size + 10 < raw;
    put_header(block, packed ? TJC_METHOD_EXACT : TJC_METHOD_RAW, 0, out);
    if (packed) tjc_put_section(out, &draft.body);
    for (size_t t = 0; !packed && raw && t < block->header.steps; t++)
        tjc_put_bytes(out, tjc_block_at(block, t, 0), size);
    draft_free(&draft);
    return status ? status : pad(&block->header, start, out);
}

static int put_lossy(tjc_draft *draft, int method, tjc_buffer *out) {
    const tjc_block *block = draft->block;
    tjc_dtype type = tjc_number_type(&block->header);
    size_t start = out->size;
    int flags = (draft->on_mesh ? TJC_FRAME_MESH : 0) | (draft->clamped ? TJC_FRAME_RANGE : 0) |
                (block->holes ? TJC_FRAME_HOLES : 0) | (draft->failures.size ? TJC_FRAME_PATCHES : 0);
    put_header(block, method, flags, out);
    if (flags & TJC_FRAME_RANGE) {
        double range[2] = {block->low, block->high}, stored[2];
        tjc_narrow(type, range, 2, block->low, block->high, stored);
        tjc_put_bytes(out, stored, 2 * tjc_dtype_size(type));
    }
    tjc_buffer section = {0};
    int status = block->holes ? tjc_put_holes(block, &section) : TJC_OK;
    if (block->holes) tjc_put_section(out, &section);
    if (flags & TJC_FRAME_PATCHES) {
        section.size = 0;
        tjc_put_patches(block, (uint64_t *)draft->failures.data, draft->failures.size / 8, &section);
        tjc_put_section(out, &section);
    }
    tjc_buffer_free(&section);
    tjc_put_section(out, &draft->body);
    return status ? status : pad(&block->header, start, out);
}

int tjc_keep_smaller(tjc_buffer *out, size_t start, int status, tjc_buffer *rival, int rival_status) {
    if (status || rival->size <= out->size - start) {
        out->size = start;
        tjc_put_bytes(out, rival->data, rival->size);
    }
    tjc_buffer_free(rival);
    return rival_status ? rival_status : tjc_buffer_status(out);
}

int tjc_encode_frame(const tjc_block *block, int method, const void *plan, tjc_buffer *out) {
    size_t start = out->size, raw = step_bytes(&block->header) * block->header.steps;
    tjc_draft draft = {.block = block};
    int status = tjc_method_of(method)->write(&draft, plan);
    if (!status) status = tjc_buffer_status(&draft.failures);
    if (status) return draft_free(&draft), status;
    status = put_lossy(&draft, method, out);
    draft_free(&draft);
    if (status == TJC_ERROR_MEMORY || (!status && out->size - start < raw / 2)) return status;
    tjc_buffer exact = {0};
    return tjc_keep_smaller(out, start, status, &exact, tjc_encode_exact(block, &exact));
}

int tjc_encode_delta(const tjc_header *header, const void *values, ptrdiff_t stride, double atol,
                     const double *fill_value, tjc_buffer *out) {
    tjc_block block = {*header, values, stride, &atol, .marker = {__builtin_nan(""), __builtin_nan("")}};
    tjc_dtype type = tjc_number_type(header);
    if (fill_value) block.marker[0] = type == TJC_TYPE_F32 ? (float)*fill_value : *fill_value;
    if (atol < (type > TJC_TYPE_F16 ? 1 : 0x1p-980) || !header->steps || !tjc_step_numbers(header))
        return tjc_encode_exact(&block, out);
    tjc_survey(&block);
    return tjc_encode_frame(&block, TJC_METHOD_DELTA, NULL, out);
}
