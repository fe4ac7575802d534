/* The transform method: a time stage, a space stage, the quantiser and the sparse correction. The quick method is the
 * same, but may code its planes in halves and mix them in floats. */
#include <stdlib.h>

#include "core/system.h"
#include "methods/method.h"
#include "methods/transform/corrections.h"
#include "methods/transform/stages.h"

#define MAX_MODES 1024

typedef struct {
    tjc_stages stages;
    tjc_corrections corrections;
    tjc_draft *draft; /* when writing */
} transform;

static void correct_and_check(void *context, size_t step, size_t first, size_t count, double *decoded) {
    transform *frame = context;
    tjc_prefetch(frame->draft->block, step + 2, first, count);
    tjc_correct(&frame->corrections, frame->draft->block, step, first, count, decoded);
    tjc_check(frame->draft, step, first, count, decoded);
}

static int write_transform(tjc_draft *draft, const void *given) {
    const tjc_transform_plan *plan = given;
    const tjc_block *block = draft->block;
    transform frame = {.stages.plan = *plan, .draft = draft};
    if (plan->halves && !(frame.stages.turns = tjc_turns_writing())) return TJC_ERROR_MEMORY;
    tjc_buffer stream = {0}, *body = &draft->body;
    draft->on_mesh = plan->space.hierarchy;
    tjc_coder coder = tjc_coder_writing(&stream);
    int status = tjc_code_stages(&coder, &frame.stages, block->header.steps);
    if (!status) status = tjc_quanta_of_block(block, &frame.corrections.quanta);
    if (!status) status = tjc_each_piece(&frame.stages, 0, block->header.steps, correct_and_check, &frame);
    if (!status) status = tjc_code_corrections(&coder, &frame.corrections, &block->header);
    tjc_coder_finish(&coder);
    tjc_put_varint(body, 2 * plan->planes + (plan->basis != NULL));
    tjc_put_axis(body, &plan->time, plan->basis ? 3 : 2);
    for (int a = 0; a < 4 && !plan->space.hierarchy; a++) tjc_put_axis(body, &plan->space, a);
    if (plan->halves) tjc_turns_put(frame.stages.turns, body);
    tjc_put_bytes(body, stream.data, stream.size);
    body->failed |= stream.failed;
    tjc_buffer_free(&stream), tjc_corrections_free(&frame.corrections), tjc_stages_free(&frame.stages);
    return status;
}

static int write_quick(tjc_draft *draft, const void *given) {
    const tjc_transform_plan *plan = given;
    tjc_put_u8(&draft->body, plan->halves + 2u * plan->single);
    return write_transform(draft, plan);
}

static int open_stages(tjc_frame_body *open, tjc_cursor body, unsigned ways) {
    transform *frame = open->opened = calloc(1, sizeof *frame);
    if (!frame) return TJC_ERROR_MEMORY;
    const tjc_header *header = open->header;
    tjc_stages *stages = &frame->stages;
    tjc_transform_plan *plan = &stages->plan;
    size_t steps = header->steps, numbers = tjc_step_numbers(header),
           first = (size_t)tjc_get_at_most(&body, 2 * steps + 1);
    bool fitted = first & 1;
    plan->planes = first / 2, plan->halves = ways & 1, plan->single = ways & 2;
    if (ways > 3 || ((fitted || plan->single) && plan->planes > TJC_MIN(numbers, MAX_MODES))) return TJC_ERROR_FORMAT;
    plan->time.box = fitted ? (tjc_box){0, {1, 1, 1, steps}, {0, 0, 0, 1}}
                            : (tjc_box){0, {1, 1, steps, numbers}, {0, 0, numbers, 1}};
    plan->space = (tjc_space){.box = tjc_header_box(header), .hierarchy = open->hierarchy};
    tjc_get_axis(&body, &plan->time, fitted ? 3 : 2);
    for (int a = 0; a < 4 && !open->hierarchy; a++) tjc_get_axis(&body, &plan->space, a);
    if (plan->halves && !(stages->turns = tjc_turns_reading(&body))) return TJC_ERROR_MEMORY;
    TJC_TRY(tjc_cursor_status(&body));
    if (fitted && !(plan->basis = malloc((plan->planes * steps + 1) * sizeof(double)))) return TJC_ERROR_MEMORY;
    size_t room = tjc_stages_room(plan, steps) * sizeof(double);
    if (!(plan->values = tjc_on_huge_pages(malloc(room), room))) return TJC_ERROR_MEMORY;
    tjc_coder coder = tjc_coder_reading(body);
    TJC_TRY(tjc_code_stages(&coder, stages, steps));
    tjc_turns_free(stages->turns), stages->turns = NULL;
    if (plan->single) free(plan->values), plan->values = NULL;
    TJC_TRY(tjc_code_corrections(&coder, &frame->corrections, header));
    open->memory = tjc_stages_memory(stages, steps) + frame->corrections.list.capacity;
    return TJC_OK;
}

static int open_transform(tjc_frame_body *open) { return open_stages(open, open->bytes, 0); }

static int open_quick(tjc_frame_body *open) {
    tjc_cursor body = open->bytes;
    unsigned ways = tjc_get_u8(&body);
    return open_stages(open, body, ways);
}

typedef struct {
    const tjc_corrections *corrections;
    const tjc_request *request;
    size_t size;                  /* of a stored number */
    size_t next[TJC_MIXED_STEPS]; /* correction of each step in progress */
} reading;

static void correct_and_store(void *context, size_t step, size_t first, size_t count, double *decoded) {
    reading *r = context;
    size_t *next = r->next + step % TJC_MIXED_STEPS;
    if (!first) *next = r->corrections->first[step];
    const char *later = step + 2 < r->request->stop ? tjc_request_at(r->request, step + 2, first) : NULL;
    for (size_t at = 0; later && at < count * r->size; at += 64) __builtin_prefetch(later + at, 1);
    tjc_corrections_apply(r->corrections, step, first, count, next, decoded);
    tjc_store(r->request, step, first, count, decoded);
}

static int read_transform(const tjc_frame_body *body, const tjc_request *request) {
    const transform *frame = body->opened;
    return tjc_each_piece(
        &frame->stages, request->start, request->stop, correct_and_store,
        &(reading){&frame->corrections, request, tjc_dtype_size(tjc_number_type(request->header)), {0}});
}

static void close_transform(void *opened) {
    transform *frame = opened;
    tjc_transform_plan *plan = &frame->stages.plan;
    free(plan->values), free(plan->basis), tjc_quanta_free(&plan->quanta);
    tjc_stages_free(&frame->stages), tjc_corrections_free(&frame->corrections);
    free(frame);
}

const tjc_method tjc_transform_method = {
    TJC_FRAME_LOSSY | TJC_FRAME_MESH, true, true, write_transform, read_transform, open_transform, close_transform};
const tjc_method tjc_quick_method = {TJC_FRAME_LOSSY, true,       true,           write_quick,
                                     read_transform,  open_quick, close_transform};
