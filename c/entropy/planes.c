/* The coder's memory, and its walk over the bands of a plane. */
#include <stdlib.h>

#include "entropy/planes.h"
#include "entropy/state.h"

static size_t strips_in(const band_state *s) { return (s->columns + STRIP - 1) / STRIP; }

static bool allocate(tjc_planes *p) {
    if (!(p->state = calloc((size_t)p->bands->count, sizeof *p->state))) return false;
    size_t widest = 0, padded = PAD, strips = 0;
    for (int b = 0; b < p->bands->count; b++) {
        const size_t *size = p->bands->band[b].box.size;
        band_state *s = p->state + b;
        s->base = padded, s->pitch = size[3] + PAD, s->slabs = size[0] * size[1], s->rows = size[2],
        s->columns = size[3];
        s->faded = true;
        padded += s->slabs * s->rows * s->pitch, strips += strips_in(s);
        widest = TJC_MAX(widest, s->pitch + 4 * PAD);
    }
    p->padded = padded += 4 * PAD, p->widest = widest;
    p->memory = calloc((3 + p->kept) * padded + 2 * widest + 2 * PAD, sizeof(float));
    p->strips = calloc(p->prediction ? strips : 1, sizeof *p->strips);
    if (!p->memory || !p->strips) return false;
    p->size[0] = p->memory, p->size[1] = p->size[0] + padded, p->past = p->size[1] + padded;
    for (size_t k = 0; k < p->kept; k++) p->value[k] = p->past + (k + 1) * padded;
    p->zeros = p->past + (p->kept + 1) * padded + PAD, p->borrowed = p->zeros + widest;
    for (int b = 0; p->prediction && b < p->bands->count; b++)
        p->state[b].strips = b ? p->state[b - 1].strips + strips_in(p->state + b - 1) : p->strips;
    return true;
}

tjc_planes *tjc_planes_keeping(size_t kept, const tjc_bands *bands, tjc_prediction prediction, bool whole,
                               double greed) {
    tjc_planes *p = calloc(1, sizeof *p);
    if (!p) return NULL;
    p->kept = kept;
    p->bands = bands, p->prediction = prediction, p->whole = whole, p->greed = (float)greed;
    if (!allocate(p)) return tjc_planes_free(p), NULL;
    tjc_bits_start(p->run[0], RUN_CONTEXTS), tjc_bits_start(p->run[1], RUN_CONTEXTS), tjc_bits_start(p->band, 4);
    return p;
}

tjc_planes *tjc_planes_new(const tjc_bands *bands, tjc_prediction prediction, bool whole, double greed) {
    tjc_planes *p = tjc_planes_keeping(3, bands, prediction, whole, greed);
    if (p) tjc_residual_models_start(&p->residuals);
    return p;
}

void tjc_planes_free(tjc_planes *planes) {
    if (!planes) return;
    free(planes->state), free(planes->strips), free(planes->memory);
    free(planes);
}

TJC_HOT static bool exceeds(const tjc_box *box, const double *plane, double limit) {
    for (size_t row = 0; row < tjc_box_rows(box); row++) {
        const double *numbers = plane + tjc_box_row(box, row);
        int64_t found = 0;
        if (box->stride[3] == 1)
            for (size_t x = 0; x < box->size[3]; x++) found |= tjc_abs(numbers[x]) > limit;
        else
            for (size_t x = 0; x < box->size[3]; x++) found |= tjc_abs(numbers[x * box->stride[3]]) > limit;
        if (found) return true;
    }
    return false;
}

static void clear(const tjc_box *box, double *plane) {
    for (size_t row = 0; row < tjc_box_rows(box); row++) {
        double *numbers = plane + tjc_box_row(box, row);
        if (box->stride[3] == 1) memset(numbers, 0, box->size[3] * sizeof *numbers);
        else
            for (size_t x = 0; x < box->size[3]; x++) numbers[x * box->stride[3]] = 0;
    }
}

/* Returns whether all of the past is now zero. */
TJC_HOT static bool fade(float *restrict past, const float *restrict size, size_t count) {
    int32_t any = 0;
    for (size_t i = 0; i < count; i++) {
        float mixed = (past[i] + size[i]) * 0.5f;
        past[i] = mixed < 0x1p-7f ? 0 : mixed;
        any |= mixed >= 0x1p-7f;
    }
    return !any;
}

/* The oldest arrays become this plane's. Bands that held nothing are zero already. */
void tjc_next_plane(tjc_planes *p) {
    float *size = p->size[1], *value = p->value[p->kept - 1];
    for (int b = 0; b < p->bands->count; b++) {
        band_state *s = p->state + b;
        size_t count = s->slabs * s->rows * s->pitch;
        if (s->occupied & 1 || !s->faded) s->faded = fade(p->past + s->base, p->size[0] + s->base, count);
        if (s->occupied & 2) memset(size + s->base, 0, count * sizeof *size);
        if (s->occupied >> (p->kept - 1) & 1 && p->prediction)
            memset(value + s->base - PAD / 2, 0, count * sizeof *value);
        s->occupied <<= 1;
    }
    p->size[1] = p->size[0], p->size[0] = size;
    memmove(p->value + 1, p->value, (p->kept - 1) * sizeof value), p->value[0] = value;
}

bool tjc_code_occupied(tjc_planes *p, tjc_coder *coder, int b, const tjc_box *box, double quantum, double *plane) {
    band_state *s = p->state + b;
    tjc_bit_model *model = p->band + (s->occupied & 2) + (b && s[-1].occupied & 1);
    bool writing = coder->out;
    s->occupied |= tjc_code_bit(coder, writing, model, writing && exceeds(box, plane, quantum * (0.5 + 4 * p->greed)));
    if (!(s->occupied & 1)) clear(box, plane);
    return s->occupied & 1;
}

void tjc_planes_code(tjc_planes *p, tjc_coder *coder, const double *quantum, double *plane) {
    const float *inherited = SCALE_START;
    for (int b = 0; b < p->bands->count; b++) {
        band_state *s = p->state + b;
        double unit = quantum ? quantum[b] : 1;
        if (tjc_code_occupied(p, coder, b, &p->bands->band[b].box, unit, plane)) {
            if (!s->started) memcpy(s->scale, inherited, sizeof s->scale), s->started = true;
            tjc_code_band(p, coder, b, unit, plane);
        }
        if (s->started) inherited = s->scale;
    }
    tjc_next_plane(p);
}
