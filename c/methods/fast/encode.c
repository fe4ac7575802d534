/* The entropy coder is read in the opposite order to that in which it is written, so the last brick is encoded first.
 */
#include "methods/fast/encode.h"

#include <stdlib.h>

#include "methods/fast/corrections.h"
#include "methods/fast/source.h"

#define BRICK_VALUES (1 << 21) /* the most that are held at once */
#define LARGEST 0x1p20f        /* in widths: beyond it, a float's rounding takes too much of the bound */
#define SHORTEST 16u           /* steps, unless the frame has fewer */
#define TURN_BYTES (TJC_LANES * sizeof(uint32_t))
#define MOST_RANK 32
#define USEFUL_RANK 14 /* time grows with the rank, and the gain of a longer brick shrinks */

typedef struct {
    tjc_sweep sweep;
    tjc_source source;
    tjc_brick_writer writer;
    tjc_ans ans;
    tjc_buffer bits, corrections, bricks; /* each brick's bytes are followed by a `trailer` */
    size_t wanted, longest;               /* steps of the next brick, and of any */
} writing;

typedef struct {
    size_t head, words; /* their sizes */
    bool coded;
} trailer;

/* Loads the steps before `stop`, as many as keep the rank useful, and fits their basis. */
static int fit_brick(writing *w, size_t stop) {
    tjc_sweep *s = &w->sweep;
    float least = tjc_weakest_mode(s->brick.numbers), strengths[TJC_BRICK_MODES];
    for (bool first = true;; first = false) {
        size_t parts = (stop + w->wanted * 3 / 4) / w->wanted;
        parts = TJC_MAX(parts, (stop - 1) / w->longest + 1);
        s->steps = w->wanted < SHORTEST * 3 / 2 ? TJC_MIN(stop, SHORTEST) : (stop + parts - 1) / parts;
        s->start = stop - s->steps;
        if (!tjc_set_widths(s)) return TJC_ERROR_CODEC;
        tjc_load_brick(&w->source, s);
        if (!(w->source.largest < LARGEST)) return TJC_ERROR_CODEC;
        size_t most = TJC_MIN(s->steps, MOST_RANK);
        s->rank = w->source.largest < 0.499f
                      ? 0
                      : s->loops->fit(w->source.sketch, s->steps, most, least, s->weights, strengths);
        bool too_long = s->rank == most && most < s->steps, has_more = s->start && 2 * s->steps <= w->longest + 1;
        bool too_short = first && has_more && s->rank && 5 * s->rank <= 2 * USEFUL_RANK;
        size_t wanted = too_long ? s->steps / 4 : s->steps * USEFUL_RANK / TJC_MAX(s->rank, 1);
        w->wanted = TJC_MAX(SHORTEST, TJC_MIN(wanted, w->longest));
        if (!too_long && !too_short) return TJC_OK;
    }
}

/* The vectors are stored at the scale of their modes, whose norms multiply their errors. */
static void put_basis(writing *w, const float *squares) {
    tjc_sweep *s = &w->sweep;
    size_t lanes = s->loops->width;
    memset(s->vectors, 0, (s->rank + lanes - 1) / lanes * lanes * TJC_BRICK_STEPS * sizeof(float));
    for (size_t j = 0; j < s->rank; j++) {
        int octaves = tjc_quantum_code(TJC_MAX(squares[j] * 2.f, 16.f * (float)s->steps)) >> 7;
        tjc_put_bits(&w->writer.bits, 5, s->octaves[j] = (uint8_t)TJC_MIN(octaves, 26));
        float *vector = s->vectors + tjc_mode_at(lanes, s->steps, j, 0),
              size = squares[j] ? (float)(1 << s->octaves[j]) : 0;
        for (size_t t = 0; t < s->steps; t++) vector[t * lanes] = s->weights[t][j] * size;
    }
    if (s->loops->smooth_axes(s->vectors, s->rank, s->time.size)) s->flags |= TJC_BRICK_SMOOTH_BASIS;
    tjc_arrange_brick(s);
    float unused[TJC_BRICK_MODES];
    s->loops->wavelet(&s->time, true, s->vectors, s->rank);
    s->loops->put_modes(&w->writer, &s->time, s->vectors, s->rank, unused);
}

/* A step gets the modes' error times the norm of its weights. If those norms differ, the quantum is a compromise that
 * leaves some corrections to the steps with the largest. */
static unsigned choose_quantum(const tjc_sweep *s) {
    float largest = 0;
    for (size_t t = 0; t < s->steps; t++) {
        float squares = 0;
        for (size_t j = 0; j < s->rank; j++) squares += s->weights[t][j] * s->weights[t][j];
        largest = TJC_MAX(largest, squares);
    }
    double compromise = tjc_quantum(tjc_quantum_code((double)s->steps / (double)s->rank) * 5 / 16);
    return (unsigned)TJC_MIN(16 * 0.85 * TJC_MAX(compromise, 1 / __builtin_sqrt(largest)) + 0.5, 255);
}

static void put_modes(writing *w) {
    tjc_sweep *s = &w->sweep;
    s->quantum = choose_quantum(s);
    tjc_weights *scaled = (tjc_weights *)w->source.sketch;
    for (size_t t = 0; t < s->steps; t++) {
        float factor = 16 / ((float)s->quantum * s->width[t]);
        for (size_t j = 0; j < TJC_BRICK_MODES; j++) scaled[t][j] = s->weights[t][j] * factor;
    }
    s->loops->project(w->source.rows, s->steps, s->brick.numbers, scaled, s->rank, s->modes);
    s->flags |= s->loops->smooth_axes(s->modes, s->rank, s->brick.size);
    tjc_arrange_brick(s);
    float squares[TJC_BRICK_MODES];
    s->loops->wavelet(&s->space, true, s->modes, s->rank);
    s->loops->put_modes(&w->writer, &s->space, s->modes, s->rank, squares);
    while (s->rank && !squares[s->rank - 1]) s->rank--;
    /* A correction takes about as many bits as two turns, and lone spikes make many of those. */
    if (tjc_brick_is_sparse(&w->source, s, w->writer.turns.size / TURN_BYTES / 2)) s->rank = w->writer.turns.size = 0;
    if (s->rank) put_basis(w, squares);
    else w->bits.size = 0, w->writer.bits = (tjc_bit_writer){.out = &w->bits};
}

static int put_brick(writing *w) {
    tjc_sweep *s = &w->sweep;
    tjc_buffer *out = &w->bricks;
    s->flags = (s->scale.offset ? TJC_BRICK_OFFSET : 0) | (s->looseness ? TJC_BRICK_LOOSE : 0);
    w->bits.size = w->writer.turns.size = 0;
    if (s->rank) put_modes(w);
    tjc_correct_brick(&w->source, s, &w->corrections);
    tjc_put_corrections(&w->writer.bits, (tjc_brick_correction *)w->corrections.data,
                        w->corrections.size / sizeof(tjc_brick_correction));
    tjc_finish_bits(&w->writer.bits);

    size_t start = out->size, turns = w->writer.turns.size / TURN_BYTES, room = 2 * TJC_LANES * turns + 2;
    tjc_put_bytes(out, (uint8_t[]){(uint8_t)(s->steps - 1), (uint8_t)s->rank, (uint8_t)s->flags, (uint8_t)s->quantum},
                  s->rank ? 4 : 3);
    if (s->looseness) tjc_put_varint(out, s->looseness);
    if (s->scale.offset)
        tjc_put_bytes(out, s->single ? (void *)&(float){(float)s->scale.offset} : &s->scale.offset, s->single ? 4 : 8);
    tjc_put_section(out, &w->bits);
    uint8_t *words = tjc_buffer_reserve(out, room);
    if (!words || w->writer.turns.failed || w->corrections.failed) return TJC_ERROR_MEMORY;
    w->ans.at = words + room;
    s->loops->put_turns(&w->ans, (const uint32_t *)w->writer.turns.data, turns);
    trailer end = {out->size - start, (size_t)(words + room - w->ans.at), s->rank > 0};
    memmove(words, w->ans.at, end.words), out->size += end.words;
    tjc_put_bytes(out, &end, sizeof end);
    return tjc_buffer_status(out);
}

/* How much looser than its steps' tightest bounds all those in the brick are. */
static uint32_t looseness_of(const tjc_brick *brick, const int32_t *column) {
    int32_t least = column ? TJC_CODE_SPREAD / 2 : 0;
    for (size_t k = 0; column && k < brick->first[tjc_spans(brick->numbers)]; k++)
        for (size_t i = 0; i < brick->stretches[k].count; i++)
            least = TJC_MIN(least, column[brick->stretches[k].first + i]);
    return (uint32_t)TJC_MAX(least, 0);
}

/* The bricks from the first on. The coder's states go before the first words. */
static void put_body(writing *w, const tjc_header *header, tjc_buffer *body) {
    tjc_sweep *s = &w->sweep;
    tjc_coder coder = tjc_coder_writing(&w->bits);
    w->bits.size = 0;
    tjc_code_quanta(&coder, &(tjc_quanta){s->quanta.base, s->quanta.row, NULL}, header->steps, 0);
    tjc_coder_finish(&coder);
    tjc_buffer_reserve(body, w->bricks.size + w->bits.size + 256);
    for (int a = 0; a < 4; a++) tjc_put_varint(body, s->bricks.side[a]);
    tjc_put_section(body, &w->bits);
    bool has_states = false;
    for (size_t at = w->bricks.size; at;) {
        trailer end;
        memcpy(&end, w->bricks.data + at - sizeof end, sizeof end);
        at -= sizeof end + end.words + end.head;
        tjc_put_bytes(body, w->bricks.data + at, end.head);
        if (end.coded && !has_states) tjc_put_bytes(body, w->ans.state, sizeof w->ans.state), has_states = true;
        tjc_put_bytes(body, w->bricks.data + at + end.head, end.words);
    }
}

static int write_bricks(writing *w, tjc_draft *draft) {
    const tjc_block *block = draft->block;
    tjc_sweep *s = &w->sweep;
    s->bricks = tjc_bricks_of(&block->header);
    tjc_choose_sides(&s->bricks);
    size_t spans = tjc_spans(s->bricks.side[0] * s->bricks.side[1] * s->bricks.side[2] * s->bricks.side[3]);
    w->longest = TJC_MIN(TJC_MIN(block->header.steps, TJC_BRICK_STEPS), BRICK_VALUES / (spans * TJC_SPAN));
    w->wanted = 32;
    TJC_TRY(tjc_quanta_of_block(block, &s->quanta));
    void *room;
    int status = tjc_start_sweep(s, &block->header, tjc_source_room(block, spans, w->longest), &room);
    if (status) return status == TJC_ERROR_FORMAT ? TJC_ERROR_CODEC : status;
    w->source = tjc_source_in(room, draft, spans, w->longest);
    s->scale.low = block->low, s->scale.high = block->high, draft->clamped = true;
    for (int k = 0; k < 2 * TJC_LANES; k++) w->ans.state[k / TJC_LANES][k % TJC_LANES] = TJC_ANS_LOW;
    for (size_t index = tjc_brick_count(&s->bricks); index-- > 0;) {
        tjc_locate_brick(&s->bricks, index, &s->brick);
        s->looseness = looseness_of(&s->brick, s->quanta.column);
        for (size_t stop = block->header.steps; stop; stop = s->start) {
            TJC_TRY(fit_brick(w, stop));
            TJC_TRY(put_brick(w));
        }
    }
    put_body(w, &block->header, &draft->body);
    return tjc_buffer_status(&draft->body);
}

int tjc_write_fast(tjc_draft *draft, const void *plan) {
    writing w = {.writer.bits.out = &w.bits};
    int status = write_bricks(&w, draft);
    if (plan && status != TJC_ERROR_MEMORY) {
        tjc_block *guessed = (tjc_block *)plan;
        double low, high;
        tjc_range_loaded(&w.source, &low, &high);
        if (status || low < guessed->low || high > guessed->high) status = TJC_ERROR_RANGE;
        else guessed->low = low, guessed->high = high;
    }
    tjc_end_sweep(&w.sweep);
    tjc_buffer_free(&w.bits), tjc_buffer_free(&w.corrections), tjc_buffer_free(&w.bricks),
        tjc_buffer_free(&w.writer.turns);
    return status;
}
