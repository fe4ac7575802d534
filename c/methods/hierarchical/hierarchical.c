/* The hierarchical method. Steps are stored from the last to the first, the order in which an adjoint solve wants them.
 */
#include <stdlib.h>

#include "entropy/planes.h"
#include "methods/hierarchical/levels.h"
#include "methods/method.h"
#include "space/space.h"

typedef struct {
    const tjc_hierarchy *hierarchy; /* NULL on a grid */
    int cubic, temporal;            /* temporal: store each index less that of the step after */
    const int32_t *level_code;      /* added to the quantum's code on each level, coarsest first; or NULL */
    const int32_t *step_code;       /* the quantum's code in each step; NULL to take it from the block's bound */
} tjc_hierarchical_plan;

typedef struct {
    tjc_levels levels;
    tjc_level_settings settings;
    tjc_quanta quanta, by_level;
    bool temporal;
    tjc_planes *planes;
    double *coded, *indices, *decoded; /* one step each */
} sweep;

static int count_levels(const tjc_levels *levels) { return levels->bands.band[levels->bands.count - 1].level + 1; }

TJC_API int tjc_count_levels(const tjc_header *header, const tjc_hierarchy *hierarchy) {
    tjc_box box = tjc_header_box(header);
    tjc_levels levels;
    tjc_levels_start(&levels, &box, hierarchy);
    return count_levels(&levels);
}

/* Codes the settings and makes room. */
static int sweep_start(sweep *s, tjc_coder *coder, const tjc_header *header, const tjc_hierarchy *hierarchy) {
    tjc_box box = tjc_header_box(header);
    size_t numbers = tjc_box_count(&box);
    tjc_levels_start(&s->levels, &box, hierarchy);
    s->settings.cubic = (int)tjc_code_wide(coder, 1, (uint64_t)s->settings.cubic);
    s->temporal = tjc_code_wide(coder, 1, s->temporal);
    TJC_TRY(tjc_code_quanta(coder, &s->quanta, header->steps, numbers));
    TJC_TRY(tjc_code_table(coder, &s->by_level.row, (size_t)count_levels(&s->levels)));
    s->settings.level_code = s->by_level.row, s->settings.column = s->quanta.column;
    s->planes = tjc_planes_new(&s->levels.bands, TJC_PREDICT_STEPS, true, 0);
    if (!s->planes || !(s->coded = calloc(3 * numbers, sizeof(double)))) return TJC_ERROR_MEMORY;
    s->indices = s->coded + numbers, s->decoded = s->indices + numbers;
    return TJC_OK;
}

static int sweep_end(sweep *s, int status) {
    tjc_quanta_free(&s->quanta);
    tjc_planes_free(s->planes);
    free(s->coded);
    return status;
}

static int write_steps(sweep *s, tjc_coder *coder, tjc_draft *draft) {
    const tjc_block *block = draft->block;
    size_t numbers = s->levels.bands.numbers;
    double *original = malloc(numbers * sizeof *original);
    if (!original) return TJC_ERROR_MEMORY;
    for (size_t t = block->header.steps; t-- > 0;) {
        s->settings.code = tjc_row_code(&s->quanta, t);
        tjc_load(block, t, 0, numbers, original);
        tjc_levels_sweep(&s->levels, &s->settings, original, s->coded, s->decoded);
        tjc_check(draft, t, 0, numbers, s->decoded);
        for (size_t i = 0; s->temporal && i < numbers; i++) {
            double index = s->coded[i];
            s->coded[i] -= s->indices[i], s->indices[i] = index;
        }
        tjc_planes_code(s->planes, coder, NULL, s->coded);
    }
    free(original);
    return TJC_OK;
}

static int given_quanta(const int32_t *step_code, size_t steps, tjc_quanta *quanta) {
    if (!(quanta->row = malloc(steps * sizeof *quanta->row))) return TJC_ERROR_MEMORY;
    quanta->base = step_code[0];
    for (size_t t = 0; t < steps; t++) quanta->row[t] = step_code[t] - step_code[0];
    return TJC_OK;
}

static int write_hierarchical(tjc_draft *draft, const void *given) {
    const tjc_hierarchical_plan *plan = given;
    const tjc_block *block = draft->block;
    draft->clamped = true, draft->on_mesh = plan->hierarchy;
    tjc_coder coder = tjc_coder_writing(&draft->body);
    sweep s = {.settings = {.cubic = plan->cubic, .low = block->low, .high = block->high},
               .temporal = plan->temporal,
               .by_level.row = (int32_t *)plan->level_code};
    int status = plan->step_code ? given_quanta(plan->step_code, block->header.steps, &s.quanta)
                                 : tjc_quanta_of_block(block, &s.quanta);
    if (!status) status = sweep_start(&s, &coder, &block->header, plan->hierarchy);
    if (!status) status = write_steps(&s, &coder, draft);
    tjc_coder_finish(&coder);
    return sweep_end(&s, status);
}

static int read_hierarchical(const tjc_frame_body *body, const tjc_request *request) {
    tjc_coder coder = tjc_coder_reading(body->bytes);
    sweep s = {.settings = {.low = request->low, .high = request->high}};
    int status = sweep_start(&s, &coder, request->header, body->hierarchy);
    size_t numbers = s.levels.bands.numbers;
    for (size_t t = request->header->steps; !status && t-- > request->start;) {
        tjc_planes_code(s.planes, &coder, NULL, s.temporal ? s.coded : s.indices);
        for (size_t i = 0; s.temporal && i < numbers; i++) s.indices[i] += s.coded[i];
        if (t >= request->stop) continue;
        s.settings.code = tjc_row_code(&s.quanta, t);
        tjc_levels_sweep(&s.levels, &s.settings, NULL, s.indices, s.decoded);
        tjc_store(request, t, 0, numbers, s.decoded);
    }
    tjc_quanta_free(&s.by_level);
    return sweep_end(&s, status);
}

const tjc_method tjc_hierarchical_method = {TJC_FRAME_LOSSY | TJC_FRAME_MESH, .joinable = true,
                                            .write = write_hierarchical, .read = read_hierarchical};
