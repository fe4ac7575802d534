#include "frame/mapped/write.h"

#include <stdlib.h>

#include "frame/encode.h"
#include "frame/frame.h"
#include "frame/mapped/check.h"
#include "frame/mapped/corrections.h"
#include "frame/overlay.h"
#include "frame/table.h"

static int decode_inner(const tjc_inner *inner, const uint8_t *bytes, size_t size, const tjc_hierarchy *hierarchy,
                        tjc_block *decoded) {
    *decoded = inner->block, decoded->values = inner->values;
    decoded->stride =
        (ptrdiff_t)(tjc_step_numbers(&decoded->header) * tjc_dtype_size(tjc_number_type(&decoded->header)));
    tjc_frame *frame;
    TJC_TRY(tjc_frame_open(bytes, size, hierarchy, &frame));
    int status = tjc_frame_read(frame, 0, inner->block.header.steps, inner->values, decoded->stride);
    tjc_frame_close(frame);
    return status;
}

TJC_HOT static void mark_signs(const double *restrict x, size_t count, uint8_t *restrict marks) {
    for (size_t i = 0; i < count; i++) marks[i] = x[i] < 0 ? TJC_MARK_NEGATIVE : 0;
}

/* Leaves `*out` NULL if no number can have a mark. */
static int start_marks(const tjc_plan *plan, uint8_t **out) {
    const tjc_block *block = &plan->block;
    size_t numbers = tjc_step_numbers(&block->header);
    bool signs = plan->map.curve == TJC_CURVE_EXPONENTIAL && block->low < 0;
    if (!signs && !plan->map.rising) return TJC_OK;
    if (!(*out = calloc(block->header.steps, numbers))) return TJC_ERROR_MEMORY;
    double x[TJC_CHUNK];
    for (size_t t = 0; signs && t < block->header.steps; t++)
        for (size_t first = 0; first < numbers; first += TJC_CHUNK) {
            size_t count = TJC_MIN(TJC_CHUNK, numbers - first);
            mark_signs(tjc_view(block, t, first, count, x), count, *out + t * numbers + first);
        }
    return TJC_OK;
}

static int put_marks(const tjc_header *header, const uint8_t *marks, tjc_buffer *out) {
    size_t numbers = tjc_step_numbers(header), at = 0;
    while (marks && at < numbers * header->steps && !marks[at]) at++;
    if (!marks || at == numbers * header->steps) return TJC_OK;
    tjc_block bytes = {tjc_marks_header(header),
                       marks,
                       (ptrdiff_t)numbers,
                       .limit = 0.5,
                       .holes = 1,
                       .marker = {__builtin_nan(""), __builtin_nan("")}};
    return tjc_put_holes(&bytes, out);
}

/* All that comes before the inner frame. */
static int put_wrapper(tjc_plan *plan, const tjc_block *decoded, int flags, size_t *mended, tjc_buffer *out) {
    tjc_header header = plan->block.header;
    tjc_dtype type = tjc_number_type(&header);
    tjc_buffer moves = {0}, sections[2] = {{0}};
    uint8_t *marks = NULL;
    int status = start_marks(plan, &marks);
    bool snaps = plan->contact != TJC_HOLLOW && plan->map.curve != TJC_CURVE_EXPONENTIAL;
    if (!status && snaps && (plan->has_zeros || plan->map.snaps_down)) tjc_choose_snap(plan, decoded, marks);
    if (!status) status = tjc_check_rules(plan, decoded, marks, &moves);
    if (!status) status = put_marks(&header, marks, sections);
    if (!status && (plan->copied || plan->map.rising || plan->map.on_floor || plan->map.snap || moves.size)) {
        double range[2] = {plan->map.low, plan->map.high}, stored[2];
        header.method = TJC_METHOD_MAPPED, header.flags = TJC_FRAME_RANGE | (flags & TJC_FRAME_MESH);
        tjc_put_header(out, &header);
        tjc_narrow(type, range, 2, range[0], range[1], stored);
        tjc_put_bytes(out, stored, 2 * tjc_dtype_size(type));
        tjc_put_map(&plan->map, type, out);
        tjc_put_moves(&moves, sections + 1);
        *mended = sections[1].size;
        tjc_put_section(out, sections), tjc_put_section(out, sections + 1);
    }
    free(marks), tjc_buffer_free(&moves), tjc_buffer_free(sections), tjc_buffer_free(sections + 1);
    return status;
}

int tjc_wrap_frame(tjc_plan *plan, const tjc_inner *inner, const uint8_t *frame, size_t size,
                   const tjc_hierarchy *hierarchy, size_t *mended, tjc_buffer *out) {
    const tjc_header *header = &plan->block.header;
    size_t start = out->size, raw = tjc_step_numbers(header) * header->steps * tjc_dtype_size(tjc_number_type(header));
    int status = TJC_OK;
    if (plan->wrapped) {
        tjc_header own;
        tjc_block decoded;
        TJC_TRY(tjc_frame_header(frame, size, &own));
        TJC_TRY(decode_inner(inner, frame, size, hierarchy, &decoded));
        if ((status = put_wrapper(plan, &decoded, own.flags, mended, out)) == TJC_ERROR_MEMORY) return status;
    }
    tjc_put_bytes(out, frame, size);
    bool small = out->size - start < raw / (tjc_number_type(header) > TJC_TYPE_F16 ? 32 : 4);
    if (!status && (small || out->size - start == size)) return tjc_buffer_status(out);
    tjc_buffer exact = {0};
    return tjc_keep_smaller(out, start, status, &exact, tjc_encode_exact(&plan->block, &exact));
}

static int encode_inner(tjc_block block, int method, tjc_buffer *out) {
    size_t count = (block.atol_step ? block.header.steps : 1) * (block.atol_node ? tjc_step_numbers(&block.header) : 1);
    double widest = 0;
    for (size_t i = 0; i < count; i++) widest = TJC_MAX(widest, block.atol[i]);
    if (widest < (tjc_number_type(&block.header) > TJC_TYPE_F16 ? 1 : 0x1p-980)) return tjc_encode_exact(&block, out);
    if (method == TJC_METHOD_FAST) return tjc_encode_fast(&block, out);
    tjc_survey(&block);
    return tjc_encode_frame(&block, method, NULL, out);
}

int tjc_encode_plan(tjc_plan *plan, int method, size_t *mended, tjc_buffer *out) {
    tjc_inner inner;
    tjc_buffer frame = {0};
    int status = tjc_make_inner(plan, &inner);
    if (status == TJC_ERROR_ARGUMENT) status = tjc_encode_exact(&plan->block, out);
    else if (!status && !(status = encode_inner(inner.block, method, &frame)))
        status = tjc_wrap_frame(plan, &inner, frame.data, frame.size, NULL, mended, out);
    tjc_inner_free(&inner), tjc_buffer_free(&frame);
    return status;
}
