#include "methods/fast/sweep.h"

#include <stdlib.h>

#include "core/system.h"

int tjc_start_sweep(tjc_sweep *s, const tjc_header *header, size_t extra, void **room) {
    const size_t *side = s->bricks.side;
    size_t numbers = tjc_spans(side[0] * side[1] * side[2] * side[3]) * TJC_SPAN;
    size_t modes = (TJC_MIN(header->steps, TJC_BRICK_MODES) + 15) / 16 * 16;
    int octave = s->quanta.base >> 6;
    s->loops = tjc_fast_loops(), s->single = tjc_number_type(header) == TJC_TYPE_F32;
    s->scale.unit = tjc_quantum(64 * octave);
    if (abs(octave) > (s->single ? TJC_SINGLE_OCTAVES : TJC_CODE_LIMIT / 64)) return TJC_ERROR_FORMAT;
    const struct {
        void *pointer;
        size_t size;
    } parts[TJC_SWEEP_ARRAYS] = {{&s->brick.stretches, tjc_most_stretches(&s->bricks) * sizeof(tjc_stretch)},
                                 {&s->space.order, numbers * sizeof(uint16_t)},
                                 {&s->space.gain, numbers * sizeof(float)},
                                 {&s->time.order, TJC_BRICK_STEPS * sizeof(uint16_t)},
                                 {&s->time.gain, TJC_BRICK_STEPS * sizeof(float)},
                                 {&s->vectors, modes * TJC_BRICK_STEPS * sizeof(float)},
                                 {&s->weights, (TJC_BRICK_STEPS + TJC_ROWS) * sizeof(tjc_weights)},
                                 {&s->rows, modes * sizeof(tjc_row)},
                                 {&s->mixed, TJC_ROWS * sizeof(tjc_row)},
                                 {&s->modes, modes * numbers * sizeof(float)},
                                 {room, extra}};
    for (size_t k = 0; k < TJC_SWEEP_ARRAYS; k++) {
        size_t size = (parts[k].size + 63) / 64 * 64;
        if (!(s->arrays[k] = tjc_on_huge_pages(tjc_aligned(size), size))) return TJC_ERROR_MEMORY;
        memcpy(parts[k].pointer, s->arrays + k, sizeof(void *));
    }
    return TJC_OK;
}

void tjc_end_sweep(tjc_sweep *s) {
    for (size_t k = 0; k < TJC_SWEEP_ARRAYS; k++) tjc_aligned_free(s->arrays[k]);
    tjc_quanta_free(&s->quanta);
}

bool tjc_set_widths(tjc_sweep *s) {
    for (size_t t = 0; t < s->steps; t++) {
        int64_t code = tjc_row_code(&s->quanta, s->start + t) - (s->quanta.base & -64) + (int64_t)s->looseness;
        if (code < -TJC_CODE_SPREAD || code > TJC_CODE_SPREAD) return false;
        s->width[t] = (float)tjc_quantum((int32_t)code);
    }
    return true;
}

void tjc_arrange_brick(tjc_sweep *s) {
    tjc_arrange_subbands(&s->space, s->brick.size, s->flags & 15);
    tjc_arrange_subbands(&s->time, (size_t[4]){1, 1, 1, s->steps}, s->flags & TJC_BRICK_SMOOTH_BASIS ? 8 : 0);
}

void tjc_synthesise(tjc_sweep *s) {
    size_t lanes = s->loops->width;
    float size[TJC_BRICK_MODES];
    s->loops->wavelet(&s->space, false, s->modes, s->rank);
    s->loops->wavelet(&s->time, false, s->vectors, s->rank);
    for (size_t j = 0; j < s->rank; j++) size[j] = (float)(s->quantum * tjc_quantum(-64 * (4 + s->octaves[j])));
    for (size_t first = 0; first < s->rank; first += lanes) {
        const float *vectors = s->vectors + tjc_mode_at(lanes, s->steps, first, 0);
        for (size_t t = 0; t < s->steps; t++)
            for (size_t j = first; j < TJC_MIN(first + lanes, s->rank); j++)
                s->weights[t][j] = vectors[t * lanes + j - first] * size[j] * s->width[t];
    }
    memset(s->weights + s->steps, 0, TJC_ROWS * sizeof *s->weights);
}
