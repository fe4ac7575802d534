#include "frame/mapped/corrections.h"

#include "entropy/range.h"

typedef struct {
    tjc_coder coder;
    tjc_symbol_model gap[4], exponent[3], amount[3];
    uint64_t next;
    int last_exponent, last_gap, last_change;
} stream;

static stream start(tjc_coder coder) {
    stream s = {.coder = coder};
    tjc_symbols_start(s.gap, 4), tjc_symbols_start(s.exponent, 3), tjc_symbols_start(s.amount, 3);
    return s;
}

/* False if what was read is not valid. */
static bool code_move(stream *s, tjc_move *move, uint64_t positions) {
    uint64_t gap = tjc_code_number(&s->coder, s->gap + s->last_gap, move->position - s->next);
    int64_t change = tjc_code_signed(&s->coder, s->exponent + s->last_change, move->exponent - s->last_exponent);
    int64_t exponent = s->last_exponent + change;
    if (gap >= positions - s->next || exponent < TJC_FINEST_MOVE || exponent > TJC_REPLACE) return false;
    move->position = s->next + gap, s->next = move->position + 1;
    move->exponent = s->last_exponent = (int)exponent;
    s->last_gap = (gap > 0) + (gap > 3) + (gap > 31), s->last_change = (change != 0) + (change > 0);
    if (exponent == TJC_REPLACE) {
        uint64_t bits = tjc_bits_of(move->amount), low = tjc_code_wide(&s->coder, 32, bits);
        move->amount = tjc_from_bits(low | tjc_code_wide(&s->coder, 32, bits >> 32) << 32);
    } else {
        move->amount = (double)tjc_code_signed(&s->coder, s->amount + s->last_change, (int64_t)move->amount);
    }
    return true;
}

void tjc_put_moves(const tjc_buffer *moves, tjc_buffer *out) {
    size_t count = moves->size / sizeof(tjc_move);
    if (!count) return;
    tjc_buffer bytes = {0};
    stream s = start(tjc_coder_writing(&bytes));
    for (size_t k = 0; k < count; k++) {
        tjc_move move = ((const tjc_move *)(const void *)moves->data)[k];
        code_move(&s, &move, UINT64_MAX);
    }
    tjc_coder_finish(&s.coder);
    tjc_put_varint(out, count);
    tjc_put_bytes(out, bytes.data, bytes.size);
    out->failed |= bytes.failed || moves->failed;
    tjc_buffer_free(&bytes);
}

int tjc_get_moves(tjc_cursor bytes, uint64_t positions, tjc_buffer *moves) {
    uint64_t count = tjc_remaining(&bytes) ? tjc_get_at_most(&bytes, positions) : 0;
    TJC_TRY(tjc_cursor_status(&bytes));
    stream s = start(tjc_coder_reading(bytes));
    for (; count && !moves->failed; count--) {
        tjc_move move = {0};
        if (!code_move(&s, &move, positions)) return TJC_ERROR_FORMAT;
        tjc_put_bytes(moves, &move, sizeof move);
    }
    return tjc_buffer_status(moves);
}
