/* The lossless method: each number is predicted from earlier ones, and coded as its distance from that on a grid. */
#include <float.h>
#include <stdlib.h>

#include "entropy/bits.h"
#include "methods/lossless/plan.h"
#include "methods/method.h"

enum { ON_GRID, AS_BEFORE, AS_WEST, AS_NORTH, RAW }; /* ways to code a number */

#define OCTAVE 16   /* a level is about OCTAVE (1023 + log2 x) */
#define CONTEXTS 24 /* half octaves of the expected distance */
#define ESCAPE 15
#define PIECE 32 /* numbers */

/* What is known of a number. */
typedef struct {
    uint64_t bits;
    int16_t level; /* of its distance from what was predicted */
    uint8_t way;
} note;

typedef struct {
    tjc_lossless_plan plan;
    tjc_grid grid;
    tjc_coder coder;
    tjc_buffer bits; /* plain ones. When reading, a padded copy */
    tjc_bit_writer writer;
    tjc_bit_reader reader;
    tjc_dtype type;
    size_t numbers, size;
    double low, high;                     /* of integers */
    double *value[TJC_EARLIER_STEPS + 1]; /* of this step and those before. What is not finite has the last that was */
    note *note[2];
    void *memory;
    tjc_symbol_model way[2][RAW + 1][RAW + 1], length[2][CONTEXTS];
    tjc_bit_model on_grid[2][RAW + 1][RAW + 1], below, turned;
} sweep;

static int level_of(double x) { return (int)(tjc_bits_of(tjc_abs(x)) >> 48); }

static double size_at(int level) {
    double x;
    return memcpy(&x, &(uint64_t){(uint64_t)TJC_MIN(level, 2046 * OCTAVE) << 48}, 8), x;
}

TJC_INLINE double value_of(const sweep *s, uint64_t bits) {
    double x;
    float single;
    if (s->type == TJC_TYPE_F64) memcpy(&x, &bits, 8);
    else if (s->type == TJC_TYPE_F32) memcpy(&single, &bits, 4), x = single;
    else tjc_widen(s->type, &bits, 1, &x);
    return x;
}

TJC_INLINE uint64_t bits_at(const sweep *s, int64_t place) {
    double x = tjc_grid_number(&s->grid, place);
    uint64_t bits = 0;
    if (s->type == TJC_TYPE_F64) bits = tjc_bits_of(x);
    else if (s->type == TJC_TYPE_F32) memcpy(&bits, &(float){(float)x}, 4);
    else tjc_narrow(s->type, &x, 1, s->low, s->high, &bits);
    return bits;
}

/* At most 64. */
TJC_INLINE uint64_t code_bits(sweep *s, bool writing, unsigned count, uint64_t bits) {
    unsigned first = TJC_MIN(count, 32);
    uint64_t low = bits & ((1ull << first) - 1), high = bits >> first & ((1ull << (count - first)) - 1);
    if (writing) tjc_put_bits(&s->writer, first, low);
    else low = tjc_get_bits(&s->reader, first);
    if (count <= 32) return low;
    if (writing) tjc_put_bits(&s->writer, count - 32, high);
    else high = tjc_get_bits(&s->reader, count - 32);
    return low | high << 32;
}

/* A magnitude below 2^63 whose binary digits are about `expected` / OCTAVE. */
TJC_INLINE uint64_t code_size(sweep *s, bool writing, tjc_symbol_model *models, int expected, uint64_t size) {
    int halves = TJC_MAX(expected / (OCTAVE / 2), 0), least = TJC_MAX(halves / 2 - 9, 0), length = tjc_bit_length(size);
    int symbol = tjc_code_symbol(&s->coder, writing, models + (halves < CONTEXTS ? halves : CONTEXTS - 2 + halves % 2),
                                 (int)TJC_MIN((unsigned)(length - least), ESCAPE));
    length = symbol == ESCAPE ? (int)code_bits(s, writing, 6, (uint64_t)length) : TJC_MIN(least + symbol, 63);
    return 1ull << length >> 1 | code_bits(s, writing, (unsigned)(length - (length > 0)), size);
}

/* Terms that lie in the same piece wait for their numbers. The others are summed for a whole piece at once. */
typedef struct {
    size_t before, near;
    tjc_term term[TJC_MOST_TERMS]; /* the `near` ones come first */
    double weight[TJC_MOST_TERMS], far[PIECE];
} predictor;

static void start_predictor(const sweep *s, size_t before, predictor *p) {
    size_t count = 0;
    p->before = before;
    for (int near = 1; near >= 0; near--) {
        for (const tjc_term *term = s->plan.term[before]; term < s->plan.term[before] + s->plan.terms[before]; term++)
            if ((!before || (!term->steps && term->back < PIECE)) == near)
                p->term[count] = *term,
                p->weight[count++] = (double)term->weight / (double)((int64_t)1 << s->plan.shift);
        if (near) p->near = count;
    }
}

TJC_INLINE void sum_far_terms(const sweep *s, predictor *p, size_t first, size_t count) {
    double *restrict far = memset(p->far, 0, sizeof p->far);
    const double *restrict base = s->value[1] + first;
    for (size_t k = p->near; k < (size_t)s->plan.terms[p->before]; k++) {
        const double *restrict from = s->value[p->term[k].steps], weight = p->weight[k];
        uint64_t at = first - (uint64_t)p->term[k].back;
        if (count == PIECE && at < s->numbers && at + PIECE <= s->numbers)
            for (size_t i = 0; i < PIECE; i++) far[i] += (from[at + i] - base[i]) * weight;
        else
            for (size_t i = 0; i < count; i++)
                if (at + i < s->numbers) far[i] += (from[at + i] - base[i]) * weight;
    }
}

TJC_INLINE double predict(const sweep *s, const predictor *p, size_t i, double base) {
    double sum = p->far[i % PIECE];
    for (size_t k = p->near; k-- > 0;)
        if (i >= (uint64_t)p->term[k].back) sum += (s->value[0][i - (size_t)p->term[k].back] - base) * p->weight[k];
    return tjc_abs(base + sum) <= DBL_MAX ? base + sum : base;
}

/* Number i of the step. Returns its bits. */
TJC_INLINE uint64_t code_number(sweep *s, bool writing, const predictor *p, size_t i, uint64_t bits) {
    const size_t before = p->before, west = (size_t)s->plan.lag[0], north = (size_t)s->plan.lag[1];
    /* Of the step before, or else of the last number, which is 0 at first. */
    const note *last = before ? s->note[1] + i : s->note[0] + i - 1,
               *to_west = i >= west ? s->note[0] + i - west : last;
    const note *to_north = i >= north ? s->note[0] + i - north : to_west;
    const note *to_east = before && i + west < s->numbers ? last + west : to_north;
    double base = before ? s->value[1][i] : i ? s->value[0][i - (i >= west ? west : 1)] : 0, spacing;
    double predicted = predict(s, p, i, base);
    int64_t centre = tjc_grid_place(&s->grid, predicted, &spacing), place = 0;
    const note *beyond = i >= 2 * west ? to_west - west : to_west;
    int level =
        (5 * to_west->level + 3 * to_north->level + 4 * last->level + 2 * to_east->level + 2 * beyond->level) / 16;
    int expected = level - level_of(spacing) + OCTAVE;
    /* Where the error may well exceed the number, the magnitude is the better guess, on grids whose spacing follows it.
     */
    bool adrift =
        s->grid.kind != TJC_GRID_DECIMALS && s->grid.kind != TJC_GRID_TABLE && level + OCTAVE > level_of(predicted);
    if (adrift) {
        double size = TJC_MIN(size_at(level) * 1.5 + tjc_abs(predicted) * 0.5, DBL_MAX);
        centre = tjc_grid_place(&s->grid, size, &spacing), expected = level_of(size) - level_of(spacing);
    }
    bool wide = expected > 3 * OCTAVE, turned = false;
    int way = ON_GRID;
    uint64_t size = 0;
    if (writing) {
        double x = value_of(s, bits);
        place = tjc_abs(x) <= DBL_MAX ? tjc_grid_place(&s->grid, x, &(double){0}) : 0;
        bool on_grid = bits_at(s, place) == bits;
        if ((turned = adrift && place < 0)) place = ~place;
        size = place < centre ? (uint64_t)centre - (uint64_t)place : (uint64_t)place - (uint64_t)centre;
        on_grid &= size >> 63 == 0;
        if (!on_grid || wide || size > 8)
            way = bits == last->bits       ? AS_BEFORE
                  : bits == to_west->bits  ? AS_WEST
                  : bits == to_north->bits ? AS_NORTH
                  : on_grid                ? ON_GRID
                                           : RAW;
    }
    if (tjc_code_bit(&s->coder, writing, &s->on_grid[wide][last->way][to_west->way], way != ON_GRID))
        way = 1 + tjc_code_symbol(&s->coder, writing, &s->way[wide][last->way][to_west->way], way - 1) % 4;
    if (way == ON_GRID) {
        size = code_size(s, writing, s->length[adrift], expected, size);
        bool below = adrift ? size && tjc_code_bit(&s->coder, writing, &s->below, place < centre)
                            : code_bits(s, writing, size > 0, place < centre);
        place = (int64_t)(below ? (uint64_t)centre - size : (uint64_t)centre + size);
        bool negative = predicted < 0;
        if (adrift && negative != tjc_code_bit(&s->coder, writing, &s->turned, turned != negative)) place = ~place;
        if (!writing) bits = bits_at(s, place);
    } else if (way == RAW) {
        bits = code_bits(s, writing, 8 * (unsigned)s->size, bits);
    } else {
        bits = (way == AS_BEFORE ? last : way == AS_WEST ? to_west : to_north)->bits;
    }
    double x = value_of(s, bits);
    s->value[0][i] = x = tjc_abs(x) <= DBL_MAX ? x : base;
    if (way == ON_GRID) level = level_of(tjc_abs(x - predicted) + spacing * 0.25);
    s->note[0][i] = (note){bits, (int16_t)level, (uint8_t)way};
    return bits;
}

TJC_INLINE void code_step(sweep *s, bool writing, size_t step, char *numbers) {
    predictor p;
    start_predictor(s, TJC_MIN(step, TJC_EARLIER_STEPS), &p);
    double *oldest = s->value[TJC_EARLIER_STEPS];
    memmove(s->value + 1, s->value, TJC_EARLIER_STEPS * sizeof oldest), s->value[0] = oldest;
    note *older = s->note[1];
    s->note[1] = s->note[0], s->note[0] = older;
    for (size_t i = 0; i < s->numbers; i++) {
        if (i % PIECE == 0) sum_far_terms(s, &p, i, TJC_MIN(PIECE, s->numbers - i));
        uint64_t bits = 0;
        if (writing && s->size == 8) memcpy(&bits, numbers + 8 * i, 8);
        else if (writing)
            s->size == 4 ? memcpy(&bits, numbers + 4 * i, 4) : memcpy(&bits, numbers + s->size * i, s->size);
        bits = code_number(s, writing, &p, i, bits);
        if (writing || !numbers) continue;
        if (s->size == 8) memcpy(numbers + 8 * i, &bits, 8);
        else s->size == 4 ? memcpy(numbers + 4 * i, &bits, 4) : memcpy(numbers + s->size * i, &bits, s->size);
    }
}

TJC_HOT static void write_step(sweep *s, size_t step, const void *numbers) {
    code_step(s, true, step, (char *)numbers);
}
TJC_HOT static void read_step(sweep *s, size_t step, void *numbers) { code_step(s, false, step, numbers); }

static int sweep_start(sweep *s, const tjc_header *header) {
    s->type = tjc_number_type(header), s->size = tjc_dtype_size(s->type), s->numbers = tjc_step_numbers(header);
    TJC_TRY(tjc_code_lossless_plan(&s->coder, &s->plan, header->steps, s->numbers, &s->grid));
    size_t count = s->numbers + 1;
    if (!(s->memory = calloc(count, 2 * sizeof(note) + sizeof s->value / sizeof *s->value * sizeof(double))))
        return TJC_ERROR_MEMORY;
    for (size_t k = 0; k < 2; k++) s->note[k] = (note *)s->memory + k * count + 1;
    for (size_t k = 0; k <= TJC_EARLIER_STEPS; k++) s->value[k] = (double *)((note *)s->memory + 2 * count) + k * count;
    for (int k = 0; k < 2; k++) {
        tjc_symbols_start(s->length[k], CONTEXTS);
        for (int way = 0; way <= RAW; way++)
            tjc_symbols_start(s->way[k][way], RAW + 1), tjc_bits_start(s->on_grid[k][way], RAW + 1);
    }
    tjc_bits_start(&s->below, 1), tjc_bits_start(&s->turned, 1);
    return TJC_OK;
}

static int write_lossless(tjc_draft *draft, const void *plan) {
    const tjc_block *block = draft->block;
    tjc_buffer stream = {0};
    sweep s = {*(const tjc_lossless_plan *)plan, .coder = tjc_coder_writing(&stream), .writer.out = &s.bits};
    tjc_widest_range(tjc_number_type(&block->header), &s.low, &s.high);
    int status = sweep_start(&s, &block->header);
    for (size_t t = 0; !status && t < block->header.steps; t++) write_step(&s, t, tjc_block_at(block, t, 0));
    tjc_coder_finish(&s.coder), tjc_finish_bits(&s.writer);
    tjc_put_section(&draft->body, &s.bits), tjc_put_bytes(&draft->body, stream.data, stream.size);
    draft->body.failed |= stream.failed;
    tjc_buffer_free(&stream), tjc_buffer_free(&s.bits), free(s.memory);
    return status;
}

static int read_lossless(const tjc_frame_body *body, const tjc_request *request) {
    tjc_cursor bytes = body->bytes;
    sweep s = {.low = request->low, .high = request->high};
    size_t size = tjc_copy_section(&bytes, 8, &s.bits);
    s.reader = (tjc_bit_reader){s.bits.data, 0, 8 * size}, s.coder = tjc_coder_reading(bytes);
    int status = bytes.failed ? TJC_ERROR_FORMAT : s.bits.failed ? TJC_ERROR_MEMORY : sweep_start(&s, request->header);
    for (size_t t = 0; !status && t < request->stop; t++) {
        read_step(&s, t, t < request->start ? NULL : tjc_request_at(request, t, 0));
        status = tjc_bit_reader_status(&s.reader);
    }
    tjc_buffer_free(&s.bits), free(s.memory), free(s.plan.table);
    return status;
}

const tjc_method tjc_lossless_method = {.joinable = true, .write = write_lossless, .read = read_lossless};
