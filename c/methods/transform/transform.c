/* The transform method: a time stage, a space stage, the quantiser and the sparse correction. */
#include <stdlib.h>

#include "entropy/planes.h"
#include "methods/method.h"
#include "methods/transform/corrections.h"
#include "space/mix.h"
#include "space/space.h"
#include "core/system.h"

#define MAX_MODES 1024
#define MIXED_STEPS 64
#define MIXED_NUMBERS 256
#define MIXED_STRIDE (MIXED_NUMBERS + 8) /* rows a power of two apart would share cache sets */

/* Encoding overwrites its basis and values. */
typedef struct {
    tjc_space space;
    /* Without a basis, `time` transforms the steps into planes: its box is (1, 1, steps, numbers). With one, it
     * transforms each vector of the basis: its box is (1, 1, 1, steps). */
    tjc_space time;
    size_t planes;     /* that are coded; later ones are zero */
    double *basis;     /* (planes, steps), transformed, in units of its quantum; or NULL */
    double *values;    /* (planes, numbers) with a basis, else (steps, numbers): the transformed planes */
    tjc_quanta quanta; /* by plane and level */
    double greed;      /* see tjc_planes_new */
} tjc_transform_plan;

typedef struct {
    tjc_transform_plan plan; /* its values are back in space; without a basis, also in time */
    double *weight;          /* (steps, planes): the basis with unit vectors, or NULL */
    tjc_corrections corrections;
} tjc_transform;

static int code_planes(tjc_coder *coder, const tjc_space *space, double *values, size_t count, const tjc_quanta *quanta,
                       double greed) {
    tjc_bands bands;
    uint64_t prediction = tjc_code_wide(coder, 2, (uint64_t)space->prediction);
    if (prediction > TJC_PREDICT_STEPS) return TJC_ERROR_FORMAT;
    tjc_space_bands(space, &bands);
    tjc_planes *planes = tjc_planes_new(&bands, (tjc_prediction)prediction, false, greed);
    if (!planes) return TJC_ERROR_MEMORY;
    double quantum[TJC_MAX_BANDS];
    for (size_t j = 0; j < count; j++) {
        for (int b = 0; b < bands.count; b++)
            quantum[b] =
                tjc_quantum(tjc_row_code(quanta, j) + (quanta->column ? quanta->column[bands.band[b].level] : 0));
        tjc_planes_code(planes, coder, quantum, values + j * bands.numbers);
    }
    tjc_planes_free(planes);
    return TJC_OK;
}

/* Appends `count` transformed planes as a frame would code them, to learn their size, and leaves them quantised. */
TJC_API int tjc_try_planes(const tjc_space *space, double *planes, size_t count, double quantum, double greed,
                           tjc_buffer *out) {
    tjc_coder coder = tjc_coder_writing(out);
    TJC_TRY(code_planes(&coder, space, planes, count, &(tjc_quanta){.base = tjc_quantum_code(quantum)}, greed));
    tjc_coder_finish(&coder);
    return tjc_buffer_status(out);
}

/* A basis vector is stored at the scale that gives it the precision its mode needs; only its direction counts. */
static int unit_vectors(tjc_transform *frame, size_t steps) {
    size_t planes = frame->plan.planes;
    if (!(frame->weight = malloc((steps * planes + 1) * sizeof(double)))) return TJC_ERROR_MEMORY;
    for (size_t j = 0; j < planes; j++) {
        const double *vector = frame->plan.basis + j * steps;
        double squares = 0;
        for (size_t t = 0; t < steps; t++) squares += vector[t] * vector[t];
        double inverse = squares > 0 ? 1 / __builtin_sqrt(squares) : 0;
        for (size_t t = 0; t < steps; t++) frame->weight[t * planes + j] = vector[t] * inverse;
    }
    return TJC_OK;
}

/* Codes the basis and the planes, and takes them back through the stages. */
static int code_stages(tjc_coder *coder, tjc_transform *frame, size_t steps) {
    tjc_transform_plan *plan = &frame->plan;
    size_t numbers = tjc_box_count(&plan->space.box);
    TJC_TRY(tjc_code_quanta(coder, &plan->quanta, plan->planes, (size_t)tjc_space_levels(&plan->space)));
    if (plan->basis) {
        TJC_TRY(code_planes(coder, &plan->time, plan->basis, plan->planes, &(tjc_quanta){0}, plan->greed));
        TJC_TRY(tjc_space_transform(&plan->time, false, plan->basis, plan->planes));
        TJC_TRY(unit_vectors(frame, steps));
    }
    TJC_TRY(code_planes(coder, &plan->space, plan->values, plan->planes, &plan->quanta, plan->greed));
    TJC_TRY(tjc_space_transform(&plan->space, false, plan->values, plan->planes));
    if (plan->basis) return TJC_OK;
    memset(plan->values + plan->planes * numbers, 0, (steps - plan->planes) * numbers * sizeof(double));
    return tjc_space_transform(&plan->time, false, plan->values, 1);
}

typedef void piece_handler(void *context, size_t step, size_t first, size_t count, double *decoded);

/* Hands over steps [start, stop) before correction, piece by piece; those of one step come in order. */
static int each_piece(const tjc_transform *frame, size_t start, size_t stop, piece_handler *handle, void *context) {
    const tjc_transform_plan *plan = &frame->plan;
    size_t numbers = tjc_box_count(&plan->space.box), together = frame->weight ? MIXED_STEPS : 1;
    double *mixed = tjc_aligned(MIXED_STEPS * MIXED_STRIDE * sizeof *mixed);
    if (!mixed) return TJC_ERROR_MEMORY;
    for (size_t step = start; step < stop; step += together)
        for (size_t first = 0; first < numbers; first += MIXED_NUMBERS) {
            size_t rows = TJC_MIN(together, stop - step), count = TJC_MIN(MIXED_NUMBERS, numbers - first);
            if (frame->weight)
                tjc_mix(frame->weight + step * plan->planes, rows, plan->planes, plan->values + first, numbers, count,
                        mixed, MIXED_STRIDE);
            else memcpy(mixed, plan->values + step * numbers + first, count * sizeof *mixed);
            for (size_t t = 0; t < rows; t++) handle(context, step + t, first, count, mixed + t * MIXED_STRIDE);
        }
    tjc_aligned_free(mixed);
    return TJC_OK;
}

typedef struct {
    tjc_draft *draft;
    tjc_transform frame;
} writing;

static void correct_and_check(void *context, size_t step, size_t first, size_t count, double *decoded) {
    writing *w = context;
    tjc_prefetch(w->draft->block, step + 2, first, count);
    tjc_correct(&w->frame.corrections, w->draft->block, step, first, count, decoded);
    tjc_check(w->draft, step, first, count, decoded);
}

static int write_transform(tjc_draft *draft, const void *given) {
    const tjc_transform_plan *plan = given;
    const tjc_block *block = draft->block;
    writing w = {draft, {.plan = *plan}};
    tjc_buffer stream = {0}, *body = &draft->body;
    draft->on_mesh = plan->space.hierarchy;
    tjc_coder coder = tjc_coder_writing(&stream);
    int status = code_stages(&coder, &w.frame, block->header.steps);
    if (!status) status = tjc_quanta_of_block(block, &w.frame.corrections.quanta);
    if (!status) status = each_piece(&w.frame, 0, block->header.steps, correct_and_check, &w);
    if (!status) status = tjc_code_corrections(&coder, &w.frame.corrections, &block->header);
    tjc_coder_finish(&coder);
    tjc_put_varint(body, 2 * plan->planes + (plan->basis != NULL));
    tjc_put_axis(body, &plan->time, plan->basis ? 3 : 2);
    for (int a = 0; a < 4 && !plan->space.hierarchy; a++) tjc_put_axis(body, &plan->space, a);
    tjc_put_bytes(body, stream.data, stream.size);
    body->failed |= stream.failed;
    tjc_buffer_free(&stream), tjc_corrections_free(&w.frame.corrections), free(w.frame.weight);
    return status;
}

static int open_transform(tjc_frame_body *open) {
    tjc_transform *frame = open->opened = calloc(1, sizeof *frame);
    if (!frame) return TJC_ERROR_MEMORY;
    const tjc_header *header = open->header;
    tjc_cursor body = open->bytes;
    tjc_transform_plan *plan = &frame->plan;
    size_t steps = header->steps, numbers = tjc_step_numbers(header),
           first = (size_t)tjc_get_at_most(&body, 2 * steps + 1);
    bool fitted = first & 1;
    plan->planes = first / 2;
    if (fitted && plan->planes > TJC_MIN(numbers, MAX_MODES)) return TJC_ERROR_FORMAT;
    plan->time.box = fitted ? (tjc_box){0, {1, 1, 1, steps}, {0, 0, 0, 1}}
                            : (tjc_box){0, {1, 1, steps, numbers}, {0, 0, numbers, 1}};
    plan->space = (tjc_space){.box = tjc_header_box(header), .hierarchy = open->hierarchy};
    tjc_get_axis(&body, &plan->time, fitted ? 3 : 2);
    for (int a = 0; a < 4 && !open->hierarchy; a++) tjc_get_axis(&body, &plan->space, a);
    TJC_TRY(tjc_cursor_status(&body));
    open->memory = ((fitted ? plan->planes : steps) * numbers + 1) * sizeof(double);
    if (!(plan->values = tjc_on_huge_pages(malloc(open->memory), open->memory))) return TJC_ERROR_MEMORY;
    if (fitted && !(plan->basis = malloc((plan->planes * steps + 1) * sizeof(double)))) return TJC_ERROR_MEMORY;
    tjc_coder coder = tjc_coder_reading(body);
    TJC_TRY(code_stages(&coder, frame, steps));
    TJC_TRY(tjc_code_corrections(&coder, &frame->corrections, header));
    open->memory += frame->corrections.list.capacity + (fitted ? 2 * plan->planes : 0) * steps * sizeof(double);
    return TJC_OK;
}

typedef struct {
    const tjc_corrections *corrections;
    const tjc_request *request;
    size_t next[MIXED_STEPS]; /* correction of each step in progress */
} reading;

static void correct_and_store(void *context, size_t step, size_t first, size_t count, double *decoded) {
    reading *r = context;
    size_t *next = r->next + step % MIXED_STEPS;
    if (!first) *next = r->corrections->first[step];
    tjc_corrections_apply(r->corrections, step, first, count, next, decoded);
    tjc_store(r->request, step, first, count, decoded);
}

static int read_transform(const tjc_frame_body *body, const tjc_request *request) {
    const tjc_transform *frame = body->opened;
    return each_piece(frame, request->start, request->stop, correct_and_store,
                      &(reading){&frame->corrections, request, {0}});
}

static void close_transform(void *opened) {
    tjc_transform *frame = opened;
    free(frame->plan.values), free(frame->plan.basis), free(frame->weight);
    tjc_quanta_free(&frame->plan.quanta);
    tjc_corrections_free(&frame->corrections);
    free(frame);
}

const tjc_method tjc_transform_method = {
    TJC_FRAME_LOSSY | TJC_FRAME_MESH, true, true, write_transform, read_transform, open_transform, close_transform};
