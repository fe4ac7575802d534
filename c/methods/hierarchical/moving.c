/* The moving method: steps that each lie on their own mesh, joined along the node axis into the one step of a frame.
 * Hierarchical prediction on each mesh, from the last step to the first. On shared nodes an index is coded as its
 * difference from what the later steps suggest: Goetschel, "Adaptive Lossy Trajectory Compression for Optimal Control
 * of Parabolic PDEs", section 4.3, with extrapolation of higher order, and for hierarchies that need not be nested. */
#include <stdlib.h>

#include "methods/hierarchical/levels.h"
#include "mesh/history.h"
#include "methods/method.h"

#define ORDERS (TJC_HISTORY + 1)
#define ACTIVITIES 64
#define MOST_SURPRISE (1u << 24)

typedef struct {
    tjc_coder coder;
    tjc_history history;
    tjc_quanta quanta;
    tjc_level_settings settings;
    int32_t level_code[TJC_MAX_MESH_LEVELS];
    int tighten;
    double *original, *indices, *decoded, *guesses; /* of one step; ORDERS guesses for each index */
    tjc_symbol_model order, magnitude[2][ACTIVITIES];
} sweep;

/* The index that each order of extrapolation suggests. A young node uses the highest that its age allows. */
static void guess(sweep *s, int level, size_t place, size_t component, double *guesses) {
    size_t i = s->history.hierarchy->node[place] * s->history.components + component;
    double d[TJC_HISTORY];
    tjc_history_details(&s->history, place, component, d);
    double quantum =
        tjc_quantum(s->settings.code + s->level_code[level] + (s->settings.column ? s->settings.column[i] : 0));
    double extrapolated[ORDERS] = {0, d[0], 2 * d[0] - d[1], 3 * (d[0] - d[1]) + d[2]};
    for (int order = 0; order < ORDERS; order++) {
        double steps = extrapolated[TJC_MIN(order, s->history.memory[i].age)] / quantum;
        guesses[order] = tjc_abs(steps) < 0x1p46 ? tjc_round(steps) : 0;
    }
}

static int best_order(const double *indices, const double *guesses, size_t count) {
    uint64_t bits[ORDERS] = {0};
    for (size_t i = 0; i < count; i++)
        for (int order = 0; order < ORDERS; order++)
            bits[order] +=
                (uint64_t)tjc_bit_length((uint64_t)tjc_abs(indices[i] - guesses[i * ORDERS + (size_t)order]));
    int best = 0;
    for (int order = 1; order < ORDERS; order++) best = bits[order] < bits[best] ? order : best;
    return best;
}

/* Half octaves of a weighted sum of magnitudes: at the places just before, the nearest sources, and the step after. */
static int activity(const sweep *s, size_t place, size_t component, uint64_t recent, const tjc_memory *own) {
    const tjc_hierarchy *h = s->history.hierarchy;
    uint64_t sum = recent + 8 * (uint64_t)own->surprise;
    for (size_t k = h->first[place]; k < TJC_MIN(h->first[place] + 2, h->first[place + 1]); k++)
        sum += s->history.memory[h->node[h->source[k]] * s->history.components + component].surprise;
    int length = tjc_bit_length(sum);
    return length < 2 ? length : 2 * length - 2 + (int)(sum >> (length - 2) & 1);
}

static void code_level(sweep *s, int level, size_t component) {
    const tjc_hierarchy *h = s->history.hierarchy;
    size_t start = level ? h->level_end[level - 1] : 0, count = h->level_end[level] - start;
    double *indices = s->indices + component * h->nodes + start;
    bool writing = s->coder.out;
    for (size_t i = 0; i < count; i++) guess(s, level, start + i, component, s->guesses + i * ORDERS);
    size_t order =
        tjc_code_symbol(&s->coder, writing, &s->order, writing ? best_order(indices, s->guesses, count) : 0) % ORDERS;
    uint64_t recent = 0;
    for (size_t i = 0; i < count; i++) {
        tjc_memory *own = s->history.memory + h->node[start + i] * s->history.components + component;
        tjc_symbol_model *model = &s->magnitude[own->age > 0][activity(s, start + i, component, recent, own)];
        double expected = s->guesses[i * ORDERS + order], difference = writing ? indices[i] - expected : 0;
        uint64_t size = tjc_code_number(&s->coder, model, (uint64_t)tjc_abs(difference));
        bool negative = size && tjc_code_raw(&s->coder, writing, 1, difference < 0);
        indices[i] = negative ? expected - (double)size : expected + (double)size;
        own->surprise = (uint32_t)TJC_MIN(size, MOST_SURPRISE);
        recent = recent * 3 / 4 + 6 * own->surprise;
    }
}

/* The step on `mesh`, whose numbers start at `first`. */
static int code_step(sweep *s, const tjc_mesh *mesh, size_t first, tjc_draft *draft, const tjc_request *request) {
    TJC_TRY(tjc_history_move(&s->history, mesh));
    const tjc_hierarchy *h = s->history.hierarchy;
    size_t numbers = mesh->nodes * s->history.components;
    if (!numbers) return TJC_OK;
    tjc_levels levels;
    tjc_levels_start(&levels, &(tjc_box){0, {1, 1, 1, numbers}, {0, 0, 0, 1}}, h);
    for (int level = 0; level < h->levels; level++)
        s->level_code[level] = -s->tighten * TJC_MIN(h->levels - 1 - level, 4);
    s->settings.column = s->quanta.column ? s->quanta.column + first : NULL;
    if (draft) {
        tjc_load(draft->block, 0, first, numbers, s->original);
        tjc_levels_sweep(&levels, &s->settings, s->original, s->indices, s->decoded);
        tjc_check(draft, 0, first, numbers, s->decoded);
    }
    for (size_t component = 0; component < s->history.components; component++)
        for (int level = 0; level < h->levels; level++) code_level(s, level, component);
    if (request) {
        tjc_levels_sweep(&levels, &s->settings, NULL, s->indices, s->decoded);
        tjc_store(request, 0, first, numbers, s->decoded);
    }
    tjc_history_push(&s->history, s->decoded);
    return TJC_OK;
}

static int code_steps(sweep *s, const tjc_header *header, const tjc_mesh *const *meshes, size_t count, tjc_draft *draft,
                      const tjc_request *request) {
    size_t nodes = 0, most = 0, first = tjc_step_numbers(header);
    for (size_t t = 0; t < count; t++) nodes += meshes[t]->nodes, most = TJC_MAX(most, meshes[t]->nodes);
    if (header->steps != 1 || !header->axes || !nodes || header->shape[0] != nodes) return TJC_ERROR_FORMAT;
    size_t components = s->history.components = first / nodes;
    s->tighten = (int)tjc_code_wide(&s->coder, 6, (uint64_t)s->tighten);
    TJC_TRY(tjc_code_quanta(&s->coder, &s->quanta, 1, first));
    s->settings.code = tjc_row_code(&s->quanta, 0), s->settings.level_code = s->level_code;
    tjc_symbols_start(&s->order, 1), tjc_symbols_start(s->magnitude[0], ACTIVITIES),
        tjc_symbols_start(s->magnitude[1], ACTIVITIES);
    if (!(s->original = calloc(most * (3 * components + ORDERS), sizeof(double)))) return TJC_ERROR_MEMORY;
    s->indices = s->original + most * components, s->decoded = s->indices + most * components,
    s->guesses = s->decoded + most * components;
    for (size_t t = count; t-- > 0;)
        TJC_TRY(code_step(s, meshes[t], first -= meshes[t]->nodes * components, draft, request));
    return TJC_OK;
}

static int sweep_end(sweep *s, int status) {
    tjc_history_free(&s->history), tjc_quanta_free(&s->quanta), free(s->original);
    return status;
}

typedef struct {
    const tjc_mesh *const *meshes;
    size_t count;
    int tighten; /* counted from the finest, each of the next four levels has a quantum so many codes finer */
} tjc_moving_plan;

static int write_moving(tjc_draft *draft, const void *given) {
    const tjc_moving_plan *plan = given;
    const tjc_block *block = draft->block;
    draft->clamped = true;
    sweep s = {.coder = tjc_coder_writing(&draft->body),
               .settings = {.low = block->low, .high = block->high},
               .tighten = plan->tighten};
    int status = tjc_quanta_of_block(block, &s.quanta);
    if (!status) status = code_steps(&s, &block->header, plan->meshes, plan->count, draft, NULL);
    tjc_coder_finish(&s.coder);
    return sweep_end(&s, status);
}

static int read_moving(const tjc_frame_body *body, const tjc_request *request) {
    sweep s = {.coder = tjc_coder_reading(body->bytes), .settings = {.low = request->low, .high = request->high}};
    return sweep_end(&s, code_steps(&s, request->header, body->meshes, body->mesh_count, NULL, request));
}

const tjc_method tjc_moving_method = {TJC_FRAME_LOSSY, .write = write_moving, .read = read_moving};
