#include "methods/transform/stages.h"

#include <stdlib.h>

#include "core/system.h"
#include "entropy/halves/halves.h"
#include "entropy/planes.h"
#include "space/mix.h"

#define FEW_STEPS 6 /* mixed at once if the planes are no more: memory is better written in few streams */
#define MIXED_NUMBERS 256
#define MIXED_STRIDE (MIXED_NUMBERS + 8) /* rows a power of two apart would share cache sets */

/* A sequence of planes, in halves if there are `turns`. */
typedef struct {
    tjc_coder *coder;
    tjc_turns *turns;
    const tjc_quanta *quanta;
    tjc_bands bands;
    tjc_planes *planes;
    tjc_halves *halves;
    size_t coded;
} sequence;

static int start_sequence(sequence *s, tjc_coder *coder, tjc_turns *turns, const tjc_space *space,
                          const tjc_quanta *quanta, double greed) {
    s->coder = coder, s->turns = turns, s->quanta = quanta, s->planes = NULL, s->halves = NULL, s->coded = 0;
    uint64_t prediction = tjc_code_wide(coder, 2, (uint64_t)space->prediction);
    if (prediction > (turns ? TJC_PREDICT_MODES : TJC_PREDICT_STEPS)) return TJC_ERROR_FORMAT;
    tjc_space_bands(space, &s->bands);
    if (turns) s->halves = tjc_halves_new(&s->bands, (tjc_prediction)prediction, false, greed);
    else s->planes = tjc_planes_new(&s->bands, (tjc_prediction)prediction, false, greed);
    return s->planes || s->halves ? TJC_OK : TJC_ERROR_MEMORY;
}

static int code_next(sequence *s, double *values, size_t count) {
    double quantum[TJC_MAX_BANDS];
    for (; count--; values += s->bands.numbers, s->coded++) {
        for (int b = 0; b < s->bands.count; b++)
            quantum[b] = tjc_quantum(tjc_row_code(s->quanta, s->coded) +
                                     (s->quanta->column ? s->quanta->column[s->bands.band[b].level] : 0));
        if (s->turns) tjc_halves_code(s->halves, s->coder, s->turns, quantum, values);
        else tjc_planes_code(s->planes, s->coder, quantum, values);
    }
    return s->turns ? tjc_turns_status(s->turns) : TJC_OK;
}

static int end_sequence(sequence *s, int status) {
    tjc_planes_free(s->planes), tjc_halves_free(s->halves);
    return status;
}

static int code_planes(tjc_coder *coder, const tjc_space *space, double *values, size_t count, const tjc_quanta *quanta,
                       double greed) {
    sequence s;
    int status = start_sequence(&s, coder, NULL, space, quanta, greed);
    return end_sequence(&s, status ? status : code_next(&s, values, count));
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
static int unit_vectors(tjc_stages *stages, size_t steps) {
    size_t planes = stages->plan.planes;
    if (!(stages->weight = malloc((steps * planes + 1) * sizeof(double)))) return TJC_ERROR_MEMORY;
    for (size_t j = 0; j < planes; j++) {
        const double *vector = stages->plan.basis + j * steps;
        double squares = 0;
        for (size_t t = 0; t < steps; t++) squares += vector[t] * vector[t];
        double inverse = squares > 0 ? 1 / __builtin_sqrt(squares) : 0;
        for (size_t t = 0; t < steps; t++) stages->weight[t * planes + j] = vector[t] * inverse;
    }
    return TJC_OK;
}

/* A transform in time as weights. */
static int time_weights(tjc_stages *stages, size_t steps) {
    size_t planes = stages->plan.planes;
    if (!(stages->weight = calloc(steps * planes + 1, sizeof(double)))) return TJC_ERROR_MEMORY;
    for (size_t j = 0; j < planes; j++) stages->weight[j * planes + j] = 1;
    tjc_space time = stages->plan.time;
    time.box = (tjc_box){0, {1, 1, steps, planes}, {0, 0, planes, 1}};
    return planes ? tjc_space_transform(&time, false, stages->weight, 1) : TJC_OK;
}

static size_t in_strips(size_t numbers) { return (numbers + TJC_STRIP - 1) / TJC_STRIP * TJC_STRIP; }

static size_t singles_size(const tjc_transform_plan *plan, size_t steps) {
    return ((in_strips(tjc_box_count(&plan->space.box)) + steps + TJC_STRIP_ROWS) * plan->planes + 1) * sizeof(float);
}

static int start_singles(tjc_stages *stages, size_t steps) {
    const tjc_transform_plan *plan = &stages->plan;
    size_t size = singles_size(plan, steps);
    if (!plan->basis) TJC_TRY(time_weights(stages, steps));
    if (!(stages->singles = tjc_on_huge_pages(tjc_aligned(size), size))) return TJC_ERROR_MEMORY;
    float *weight = stages->singles + in_strips(tjc_box_count(&plan->space.box)) * plan->planes;
    for (size_t k = 0; k < (steps + TJC_STRIP_ROWS) * plan->planes; k++)
        weight[k] = k < steps * plan->planes ? (float)stages->weight[k] : 0;
    return TJC_OK;
}

size_t tjc_stages_room(const tjc_transform_plan *plan, size_t steps) {
    size_t planes = plan->single  ? TJC_MIN(plan->planes, tjc_space_batch(&plan->space))
                    : plan->basis ? plan->planes
                                  : steps;
    return planes * tjc_box_count(&plan->space.box) + 1;
}

size_t tjc_stages_memory(const tjc_stages *stages, size_t steps) {
    const tjc_transform_plan *plan = &stages->plan;
    return (plan->single ? singles_size(plan, steps) : tjc_stages_room(plan, steps) * sizeof(double)) +
           (stages->weight ? 2 * plan->planes * steps * sizeof(double) : 0);
}

/* A batch at a time, while it is in the cache. */
static int code_space(tjc_coder *coder, tjc_stages *stages) {
    const tjc_transform_plan *plan = &stages->plan;
    size_t numbers = tjc_box_count(&plan->space.box), batch = tjc_space_batch(&plan->space);
    sequence s;
    int status = start_sequence(&s, coder, stages->turns, &plan->space, &plan->quanta, plan->greed);
    for (size_t first = 0; !status && first < plan->planes; first += batch) {
        size_t count = TJC_MIN(batch, plan->planes - first);
        double *values = plan->values + (plan->single && !coder->out ? 0 : first * numbers);
        status = code_next(&s, values, count);
        if (!status) status = tjc_space_transform(&plan->space, false, values, count);
        for (size_t j = 0; !status && plan->single && j < count; j++)
            tjc_to_strips(values + j * numbers, numbers, plan->planes, stages->singles + (first + j) * TJC_STRIP);
    }
    return end_sequence(&s, status);
}

int tjc_code_stages(tjc_coder *coder, tjc_stages *stages, size_t steps) {
    tjc_transform_plan *plan = &stages->plan;
    size_t numbers = tjc_box_count(&plan->space.box);
    TJC_TRY(tjc_code_quanta(coder, &plan->quanta, plan->planes, (size_t)tjc_space_levels(&plan->space)));
    if (plan->basis) {
        TJC_TRY(code_planes(coder, &plan->time, plan->basis, plan->planes, &(tjc_quanta){0}, plan->greed));
        TJC_TRY(tjc_space_transform(&plan->time, false, plan->basis, plan->planes));
        TJC_TRY(unit_vectors(stages, steps));
    }
    if (plan->single) TJC_TRY(start_singles(stages, steps));
    TJC_TRY(code_space(coder, stages));
    if (stages->weight) return TJC_OK;
    memset(plan->values + plan->planes * numbers, 0, (steps - plan->planes) * numbers * sizeof(double));
    return tjc_space_transform(&plan->time, false, plan->values, 1);
}

void tjc_stages_free(tjc_stages *stages) {
    tjc_turns_free(stages->turns), free(stages->weight), tjc_aligned_free(stages->singles);
}

int tjc_each_piece(const tjc_stages *stages, size_t start, size_t stop, tjc_piece_handler *handle, void *context) {
    const tjc_transform_plan *plan = &stages->plan;
    size_t numbers = tjc_box_count(&plan->space.box), planes = plan->planes;
    size_t together = !stages->weight ? 1 : planes <= FEW_STEPS ? FEW_STEPS : TJC_MIXED_STEPS;
    double *mixed = tjc_aligned((TJC_MIXED_STEPS + TJC_STRIP_ROWS) * MIXED_STRIDE * sizeof *mixed);
    if (!mixed) return TJC_ERROR_MEMORY;
    for (size_t step = start; step < stop; step += together)
        for (size_t first = 0; first < numbers; first += MIXED_NUMBERS) {
            size_t rows = TJC_MIN(together, stop - step), count = TJC_MIN(MIXED_NUMBERS, numbers - first);
            if (stages->singles)
                tjc_mix_singles(stages->singles + (in_strips(numbers) + step) * planes, rows, planes,
                                stages->singles + first * planes, in_strips(count) / TJC_STRIP, mixed, MIXED_STRIDE);
            else if (stages->weight)
                tjc_mix(stages->weight + step * planes, rows, planes, plan->values + first, numbers, count, mixed,
                        MIXED_STRIDE);
            else memcpy(mixed, plan->values + step * numbers + first, count * sizeof *mixed);
            for (size_t t = 0; t < rows; t++) handle(context, step + t, first, count, mixed + t * MIXED_STRIDE);
        }
    tjc_aligned_free(mixed);
    return TJC_OK;
}
