/* The mask of holes: for each number 0, or which of a few exact values it has. A mask that stays is stored once. */
#include <stdlib.h>

#include "entropy/range.h"
#include "frame/overlay.h"

typedef struct {
    size_t numbers, lag[3];
    uint8_t *memory, *now, *before; /* each mask has zeros on both sides, as far as a lag reaches */
    unsigned kind;                  /* of the last hole */
    tjc_bit_model unchanged, same_kind, hole[1024];
} masks;

static masks *masks_new(const tjc_header *header) {
    masks *m = malloc(sizeof *m);
    if (!m) return NULL;
    size_t n = m->numbers = tjc_step_numbers(header);
    tjc_lags(header, m->lag);
    m->memory = calloc(8, n);
    if (!m->memory) return free(m), NULL;
    m->now = m->memory + 2 * n, m->before = m->memory + 5 * n, m->kind = 1;
    tjc_bits_start(&m->unchanged, 1), tjc_bits_start(&m->same_kind, 1), tjc_bits_start(m->hole, 1024);
    return m;
}

static void masks_free(masks *m) {
    if (m) free(m->memory);
    free(m);
}

/* The part of each context that the last two numbers of a row do not decide. */
TJC_INLINE void far_contexts(const masks *m, size_t first, size_t count, uint16_t *restrict out) {
    ptrdiff_t west = (ptrdiff_t)m->lag[0], north = (ptrdiff_t)m->lag[1], up = (ptrdiff_t)m->lag[2];
    const uint8_t *restrict now = m->now + first, *restrict before = m->before + first;
    ptrdiff_t east = north > west ? west - north : -north;
    uint16_t has_east = north > west ? 32 : 0;
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
        out[i] = (uint16_t)((now[i - north - west] ? 8 : 0) | (now[i - north] ? 16 : 0) |
                            (now[i + east] ? has_east : 0) | (now[i - up] ? 64 : 0) | (before[i] ? 128 : 0) |
                            (before[i + west] ? 256 : 0) | (before[i + north] ? 512 : 0));
}

TJC_INLINE void code_numbers(masks *m, tjc_coder *shared, bool writing, unsigned kinds) {
    enum { SEGMENT = 256 };
    size_t west = m->lag[0], north = m->lag[1], numbers = m->numbers;
    size_t length = TJC_MIN(TJC_MIN(north > west ? north - west : north, m->lag[2]), SEGMENT); /* of known neighbours */
    uint16_t contexts[SEGMENT];
    tjc_coder coder = *shared;
    unsigned last = 0; /* whether each of the numbers before was a hole, the nearest lowest */
    for (size_t first = 0; first < numbers; first += length) {
        size_t count = TJC_MIN(length, numbers - first);
        uint8_t *now = m->now + first;
        far_contexts(m, first, count, contexts);
        for (size_t i = 0; i < count; i++, now++) {
            unsigned near = west == 1 ? (last & 3) | (last & 1) << 2
                                      : (last & 1) | (*(now - 2 * west) != 0) << 1 | (*(now - west) != 0) << 2;
            /* A branch, which the processor guesses, keeps the next context from waiting for this bit. */
            if (!tjc_code_bit(&coder, writing, m->hole + (contexts[i] | near), *now != 0)) {
                *now = 0, last <<= 1;
                continue;
            }
            if (kinds > 1 && !tjc_code_bit(&coder, writing, &m->same_kind, *now == m->kind)) {
                *shared = coder;
                m->kind = (unsigned)tjc_code_wide(shared, tjc_bit_length(kinds - 1), *now - 1u) % kinds + 1;
                coder = *shared;
            }
            *now = (uint8_t)m->kind, last = last << 1 | 1;
        }
    }
    *shared = coder;
}

TJC_HOT static void code_changed_mask(masks *m, tjc_coder *coder, unsigned kinds) {
    if (coder->out) code_numbers(m, coder, true, kinds);
    else code_numbers(m, coder, false, kinds);
}

/* Codes m->now, and makes it m->before. Returns whether it changed. */
static bool code_mask(masks *m, tjc_coder *coder, unsigned kinds) {
    bool writing = coder->out;
    if (tjc_code_bit(coder, writing, &m->unchanged, writing && !memcmp(m->now, m->before, m->numbers))) return false;
    code_changed_mask(m, coder, kinds);
    uint8_t *swap = m->now;
    m->now = m->before, m->before = swap;
    return true;
}

/* The usual case in one pass: marks the holes of a chunk as `kind`. False if some have other bits than `value`. */
#define MARK_ALIKE(name, word)                                                                                         \
    TJC_HOT static bool name(const double *restrict x, const void *stored, size_t count, uint64_t value, uint8_t kind, \
                             uint8_t *restrict mask) {                                                                 \
        typedef word bits __attribute__((may_alias));                                                                  \
        word others = 0;                                                                                               \
        for (size_t i = 0; i < count; i++) {                                                                           \
            word hole = x[i] != x[i];                                                                                  \
            mask[i] = (uint8_t)(-hole & kind), others |= -hole & (((const bits *)stored)[i] ^ (word)value);            \
        }                                                                                                              \
        return !others;                                                                                                \
    }

MARK_ALIKE(mark_alike_8, uint8_t)
MARK_ALIKE(mark_alike_32, uint32_t)
MARK_ALIKE(mark_alike_64, uint64_t)

static int classify(const tjc_block *block, size_t step, masks *m, uint64_t *values, unsigned *kinds) {
    size_t size = tjc_dtype_size(tjc_number_type(&block->header));
    double x[TJC_CHUNK];
    unsigned kind = 0;
    for (size_t first = 0; first < m->numbers; first += TJC_CHUNK) {
        size_t count = TJC_MIN(TJC_CHUNK, m->numbers - first);
        const char *stored = tjc_block_at(block, step, first);
        tjc_load(block, step, first, count, x);
        if (size != 2 && kind < *kinds &&
            (size == 1   ? mark_alike_8
             : size == 4 ? mark_alike_32
                         : mark_alike_64)(x, stored, count, values[kind], (uint8_t)(kind + 1), m->now + first))
            continue;
        for (size_t i = 0; i < count; i++) {
            m->now[first + i] = 0;
            if (x[i] == x[i]) continue;
            uint64_t bits = 0;
            memcpy(&bits, stored + i * size, size);
            if (kind >= *kinds || values[kind] != bits)
                for (kind = 0; kind < *kinds && values[kind] != bits;) kind++;
            if (kind == TJC_MAX_HOLE_VALUES) return TJC_ERROR_ARGUMENT;
            if (kind == *kinds) values[(*kinds)++] = bits;
            m->now[first + i] = (uint8_t)(kind + 1);
        }
    }
    return TJC_OK;
}

/* The coder must know the number of kinds, so a pass that meets a new kind only counts. Most blocks need one pass. */
static int code_masks(const tjc_block *block, uint64_t *values, unsigned *kinds, tjc_buffer *stream, bool *complete) {
    masks *m = masks_new(&block->header);
    if (!m) return TJC_ERROR_MEMORY;
    tjc_coder coder = tjc_coder_writing(stream);
    unsigned assumed = 0;
    int status = TJC_OK;
    for (size_t t = 0; t < block->header.steps && !(status = classify(block, t, m, values, kinds)); t++) {
        if (!t) assumed = TJC_MAX(*kinds, 1);
        if ((*complete = *kinds <= assumed)) code_mask(m, &coder, assumed);
    }
    tjc_coder_finish(&coder);
    masks_free(m);
    return status ? status : tjc_buffer_status(stream);
}

int tjc_put_holes(const tjc_block *block, tjc_buffer *out) {
    uint64_t values[TJC_MAX_HOLE_VALUES];
    unsigned kinds = 0;
    tjc_buffer stream = {0};
    int status = TJC_OK;
    for (bool complete = false; !complete && !status;) {
        stream.size = 0;
        status = code_masks(block, values, &kinds, &stream, &complete);
    }
    tjc_put_u8(out, kinds);
    for (unsigned k = 0; k < kinds; k++)
        tjc_put_bytes(out, values + k, tjc_dtype_size(tjc_number_type(&block->header)));
    tjc_put_bytes(out, stream.data, stream.size);
    tjc_buffer_free(&stream);
    return status;
}

static void collect_runs(const uint8_t *mask, size_t numbers, const uint64_t *values, tjc_buffer *runs) {
    for (size_t first = 0, end; first < numbers; first = end) {
        uint64_t eight = mask[first] * 0x0101010101010101u;
        for (end = first + 1; end + 8 <= numbers && !memcmp(mask + end, &eight, 8);) end += 8;
        while (end < numbers && mask[end] == mask[first]) end++;
        if (mask[first])
            tjc_put_bytes(runs, &(tjc_run){(uint32_t)first, (uint32_t)(end - first), values[mask[first] - 1]},
                          sizeof(tjc_run));
    }
}

int tjc_get_holes(tjc_cursor bytes, const tjc_header *header, tjc_overlay *overlay) {
    uint64_t values[TJC_MAX_HOLE_VALUES] = {0};
    unsigned kinds = tjc_get_u8(&bytes);
    for (unsigned k = 0; k < kinds; k++) tjc_get_bytes(&bytes, values + k, tjc_dtype_size(tjc_number_type(header)));
    if (bytes.failed || !kinds) return TJC_ERROR_FORMAT;
    masks *m = masks_new(header);
    overlay->span = calloc(2 * header->steps, sizeof *overlay->span);
    if (!m || !overlay->span) return masks_free(m), TJC_ERROR_MEMORY;
    tjc_coder coder = tjc_coder_reading(bytes);
    for (size_t t = 0, start = 0; t < header->steps; t++) {
        if (code_mask(m, &coder, kinds)) {
            start = overlay->runs.size / sizeof(tjc_run);
            collect_runs(m->before, m->numbers, values, &overlay->runs);
        }
        overlay->span[2 * t] = start, overlay->span[2 * t + 1] = overlay->runs.size / sizeof(tjc_run);
    }
    masks_free(m);
    return tjc_buffer_status(&overlay->runs);
}
