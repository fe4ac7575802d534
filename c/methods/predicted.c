/* The predicted method: each number from its neighbours in this step and in those after it, with weights that are
 * learnt on the way. Steps are stored from the last to the first. Numbers count quanta from the least value. */
#include <stdlib.h>

#include "block/quanta.h"
#include "entropy/halves/halves.h"
#include "methods/method.h"
#include "space/space.h"

typedef struct {
    int whole; /* numbers stay on one lattice, so that what is at rest stays exactly so */
} tjc_predicted_plan;

typedef struct {
    tjc_bands bands;
    tjc_halves *halves;
    tjc_turns *turns;
    double quantum, *step;
} sweep;

static int sweep_start(sweep *s, tjc_coder *coder, const tjc_header *header, bool whole, int32_t code) {
    tjc_space_bands(&(tjc_space){.box = tjc_header_box(header)}, &s->bands);
    whole = tjc_code_wide(coder, 1, whole);
    s->quantum = tjc_quantum((int32_t)tjc_code_wide(coder, 17, (uint64_t)(code + 65536)) - 65536);
    s->halves = tjc_halves_new(&s->bands, TJC_PREDICT_STEPS, whole, 0);
    s->step = calloc(s->bands.numbers + 1, sizeof *s->step);
    return s->turns && s->halves && s->step ? TJC_OK : TJC_ERROR_MEMORY;
}

static int sweep_end(sweep *s, int status) {
    tjc_halves_free(s->halves), tjc_turns_free(s->turns), free(s->step);
    return status;
}

TJC_HOT static void add(double *numbers, size_t count, double offset) {
    for (size_t i = 0; i < count; i++) numbers[i] += offset;
}

static int write_predicted(tjc_draft *draft, const void *plan) {
    const tjc_block *block = draft->block;
    tjc_quanta quanta = {0};
    tjc_buffer stream = {0};
    tjc_coder coder = tjc_coder_writing(&stream);
    sweep s = {.turns = tjc_turns_writing()};
    int status = tjc_quanta_of_block(block, &quanta);
    if (!status)
        status = sweep_start(&s, &coder, &block->header, ((const tjc_predicted_plan *)plan)->whole, quanta.base);
    draft->clamped = true;
    for (size_t t = block->header.steps; !status && t-- > 0;) {
        tjc_load(block, t, 0, s.bands.numbers, s.step);
        add(s.step, s.bands.numbers, -block->low);
        tjc_halves_code(s.halves, &coder, s.turns, &s.quantum, s.step);
        add(s.step, s.bands.numbers, block->low);
        tjc_check(draft, t, 0, s.bands.numbers, s.step);
    }
    tjc_coder_finish(&coder);
    if (!status) tjc_turns_put(s.turns, &draft->body), tjc_put_bytes(&draft->body, stream.data, stream.size);
    draft->body.failed |= stream.failed;
    tjc_buffer_free(&stream), tjc_quanta_free(&quanta);
    return sweep_end(&s, status);
}

static int read_predicted(const tjc_frame_body *body, const tjc_request *request) {
    if (!(request->header->flags & TJC_FRAME_RANGE)) return TJC_ERROR_FORMAT;
    tjc_cursor bytes = body->bytes;
    sweep s = {.turns = tjc_turns_reading(&bytes)};
    tjc_coder coder = tjc_coder_reading(bytes);
    int status = bytes.failed ? TJC_ERROR_FORMAT : sweep_start(&s, &coder, request->header, false, 0);
    for (size_t t = request->header->steps; !status && t-- > request->start;) {
        tjc_halves_code(s.halves, &coder, s.turns, &s.quantum, s.step);
        status = tjc_turns_status(s.turns);
        if (t >= request->stop) continue;
        add(s.step, s.bands.numbers, request->low);
        tjc_store(request, t, 0, s.bands.numbers, s.step);
    }
    return sweep_end(&s, status);
}

const tjc_method tjc_predicted_method = {TJC_FRAME_LOSSY, .joinable = true, .write = write_predicted,
                                         .read = read_predicted};
