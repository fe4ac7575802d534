/* The delta and exact methods: integers, differences in time and space, bit packing. All arithmetic wraps. */
#include <stdlib.h>

#include "methods/delta/lattice.h"
#include "methods/delta/pack.h"

typedef struct {
    tjc_lattice lattice;
    tjc_orders orders;
    tjc_packer packer;
    size_t numbers, size, lag[3];
    char *memory, *now, *spare[2], *history[3]; /* history[j]: difference j of the step before */
} sweep;

static int sweep_start(sweep *s, const tjc_header *header) {
    s->numbers = tjc_step_numbers(header), s->size = s->lattice.wide ? 8 : 4;
    size_t groups = s->numbers / TJC_GROUP + 1, plane = groups * TJC_GROUP * s->size + 64;
    if (!(s->memory = malloc(6 * plane + groups + 64))) return TJC_ERROR_MEMORY;
    s->now = s->memory + (0 - (uintptr_t)s->memory) % 64;
    for (size_t k = 0; k < 3; k++) s->history[k] = s->now + (k + 1) * plane;
    for (size_t k = 0; k < 2; k++) s->spare[k] = s->now + (k + 4) * plane;
    tjc_lags(header, s->lag);
    tjc_packer_start(&s->packer, s->lattice.wide, s->numbers, memset(s->now + 6 * plane, 0, groups + 1));
    return TJC_OK;
}

static int sweep_end(sweep *s, int status) {
    free(s->memory);
    tjc_quanta_free(&s->lattice.quanta);
    return status;
}

static int code_settings(tjc_coder *coder, sweep *s, const tjc_header *header) {
    s->orders.time = (unsigned)tjc_code_wide(coder, 2, s->orders.time);
    for (unsigned t = 0; t <= s->orders.time; t++)
        s->orders.space[t] = (unsigned)tjc_code_wide(coder, 6, s->orders.space[t]);
    if (s->lattice.exact) return TJC_OK;
    s->lattice.wide = tjc_code_wide(coder, 1, s->lattice.wide);
    return tjc_code_quanta(coder, &s->lattice.quanta, header->steps, tjc_step_numbers(header));
}

#define EITHER_WIDTH(...)      \
    if (s->lattice.wide) {     \
        typedef uint64_t word; \
        __VA_ARGS__            \
    } else {                   \
        typedef uint32_t word; \
        __VA_ARGS__            \
    }

/* `out` may be `b`. */
TJC_HOT static void subtract(const sweep *s, void *out, const void *a, const void *b, size_t count) {
    EITHER_WIDTH(for (size_t i = 0; i < count; i++)((word *)out)[i] = ((const word *)a)[i] - ((const word *)b)[i];)
}

TJC_HOT static void add(const sweep *s, void *restrict out, const void *restrict b, size_t count) {
    EITHER_WIDTH(for (size_t i = 0; i < count; i++)((word *)out)[i] += ((const word *)b)[i];)
}

/* Running sums, eight at a time. Only the carry waits for the eight before. */
TJC_HOT static void accumulate(tjc_u32x8 *x, size_t count) {
    tjc_u32x8 carry = {0}, zero = {0};
    for (size_t i = 0; i < (count + 7) / 8; i++) {
        tjc_u32x8 v = x[i];
        v += (tjc_u32x8)((tjc_u64x4)v << 32);
        v += TJC_SHUFFLE(v, v, 1, 1, 1, 1, 5, 5, 5, 5) & (tjc_u32x8){0, 0, -1u, -1u, 0, 0, -1u, -1u};
        tjc_u32x8 halves = TJC_SHUFFLE(v, v, 3, 3, 3, 3, 7, 7, 7, 7);
        tjc_u32x8 swapped = TJC_SHUFFLE(halves, halves, 4, 5, 6, 7, 0, 1, 2, 3);
        x[i] = v + TJC_SHUFFLE(zero, swapped, 0, 1, 2, 3, 12, 13, 14, 15) + carry;
        carry += halves + swapped;
    }
}

/* Undoes `order` differences with a lag of 1. Wide integers take one pass whatever the order. */
static void integrate_along(const sweep *s, void *x, unsigned order) {
    size_t count = s->numbers;
    uint64_t *w = x, a = 0, b = 0, c = 0;
    if (!s->lattice.wide)
        for (unsigned pass = 0; pass < order; pass++) accumulate(x, count);
    else if (order == 1)
        for (size_t i = 0; i < count; i++) w[i] = a += w[i];
    else if (order == 2)
        for (size_t i = 0; i < count; i++) w[i] = b += a += w[i];
    else if (order == 3)
        for (size_t i = 0; i < count; i++) w[i] = c += b += a += w[i];
}

static void integrate(const sweep *s, char *x, size_t lag, unsigned order) {
    size_t count = s->numbers;
    if (lag == 1) integrate_along(s, x, order);
    else
        for (unsigned pass = 0; pass < order; pass++) {
            if (lag == 3) { /* the components of a vector: their sums stay in registers */
                EITHER_WIDTH(word a = 0, b = 0, c = 0;
                             for (word *w = (word *)x; w < (word *)x + count; w += 3) w[0] = a += w[0],
                             w[1] = b += w[1], w[2] = c += w[2];)
            } else if (lag < 16) {
                EITHER_WIDTH(for (size_t i = lag; i < count; i++)((word *)x)[i] += ((word *)x)[i - lag];)
            } else {
                for (size_t i = lag; i < count; i += lag)
                    add(s, x + i * s->size, x + (i - lag) * s->size, TJC_MIN(lag, count - i));
            }
        }
}

static char *differences(sweep *s, size_t step) {
    unsigned time = (unsigned)TJC_MIN(step, s->orders.time);
    for (unsigned j = 0; j < time; j++) {
        char *difference = s->history[j];
        subtract(s, difference, s->now, difference, s->numbers);
        s->history[j] = s->now, s->now = difference;
    }
    if (time < s->orders.time) memcpy(s->history[time], s->now, s->numbers * s->size);
    char *from = s->now;
    for (int k = 0, flip = 0; k < 3; k++)
        for (unsigned pass = s->orders.space[time] >> 2 * k & 3; pass; pass--, from = s->spare[flip], flip ^= 1) {
            size_t skip = s->lag[k] * s->size;
            memcpy(s->spare[flip], from, skip);
            subtract(s, s->spare[flip] + skip, from + skip, from, s->numbers - s->lag[k]);
        }
    return from;
}

/* Undoes `order` differences in time in one pass, which leaves the integers in history[0]. */
TJC_HOT static void advance(const sweep *s, unsigned order, size_t first, size_t count) {
    EITHER_WIDTH(const word *restrict x = (word *)s->now + first; word *restrict a = (word *)s->history[0] + first;
                 word *restrict b = (word *)s->history[1] + first; word *restrict c = (word *)s->history[2] + first;
                 if (order == 1) for (size_t i = 0; i < count; i++) a[i] += x[i];
                 if (order == 2) for (size_t i = 0; i < count; i++) a[i] += b[i] += x[i];
                 if (order == 3) for (size_t i = 0; i < count; i++) a[i] += b[i] += c[i] += x[i];)
}

/* Undoes the differences, and stores the step if it is wanted. */
static void restore(sweep *s, size_t step, const tjc_request *request) {
    unsigned time = (unsigned)TJC_MIN(step, s->orders.time);
    for (int k = 0; k < 3; k++) integrate(s, s->now, s->lag[k], s->orders.space[time] >> 2 * k & 3);
    if (time < s->orders.time) memcpy(s->history[time], s->now, s->numbers * s->size);
    for (size_t first = 0; first < s->numbers; first += TJC_CHUNK) {
        size_t count = TJC_MIN(TJC_CHUNK, s->numbers - first), at = first * s->size;
        const char *from = (time ? s->history[0] : s->now) + at;
        advance(s, time, first, count);
        if (step >= request->start) tjc_from_integers(&s->lattice, from, request, step, first, count);
    }
}

/* The body is the packed bits as a section, then the coded settings and widths. */
static int write_integers(tjc_draft *draft, bool exact) {
    const tjc_block *block = draft->block;
    tjc_buffer bits = {0}, stream = {0};
    tjc_coder coder = tjc_coder_writing(&stream);
    sweep s = {0};
    int status = tjc_lattice_of_block(block, exact, &s.lattice);
    if (!status) {
        s.orders = tjc_choose_orders(&s.lattice, block, 40);
        status = code_settings(&coder, &s, &block->header);
    }
    if (!status) status = sweep_start(&s, &block->header);
    for (size_t t = 0; t < block->header.steps && !status; t++) {
        tjc_to_integers(&s.lattice, block, t, 0, s.numbers, s.now, draft);
        status = tjc_pack(&s.packer, &coder, differences(&s, t), &bits);
    }
    tjc_coder_finish(&coder);
    tjc_buffer_reserve(&draft->body, bits.size + stream.size + 10);
    tjc_put_section(&draft->body, &bits);
    tjc_put_bytes(&draft->body, stream.data, stream.size);
    draft->body.failed |= stream.failed;
    tjc_buffer_free(&bits), tjc_buffer_free(&stream);
    return sweep_end(&s, status ? status : tjc_buffer_status(&draft->body));
}

static int read_integers(tjc_cursor body, bool exact, const tjc_request *request) {
    const tjc_header *header = request->header;
    tjc_cursor bits = tjc_get_section(&body);
    TJC_TRY(tjc_cursor_status(&bits));
    tjc_coder coder = tjc_coder_reading(body);
    sweep s = {.lattice = {exact, tjc_dtype_size(tjc_number_type(header)) == 8, {0}}};
    int status = code_settings(&coder, &s, header);
    if (!status) status = sweep_start(&s, header);
    for (size_t t = 0; t < request->stop && !status; t++) {
        status = tjc_unpack(&s.packer, &coder, &bits, s.now);
        if (!status) restore(&s, t, request);
    }
    return sweep_end(&s, status);
}

static int write_exact(tjc_draft *draft, const void *plan) { return (void)plan, write_integers(draft, true); }
static int write_delta(tjc_draft *draft, const void *plan) { return (void)plan, write_integers(draft, false); }
static int read_exact(const tjc_frame_body *body, const tjc_request *to) {
    return read_integers(body->bytes, true, to);
}
static int read_delta(const tjc_frame_body *body, const tjc_request *to) {
    return read_integers(body->bytes, false, to);
}

const tjc_method tjc_exact_method = {.joinable = true, .write = write_exact, .read = read_exact};
const tjc_method tjc_delta_method = {TJC_FRAME_LOSSY, .joinable = true, .write = write_delta, .read = read_delta};
