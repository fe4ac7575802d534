/* The fast method. Each brick has a basis in time, its modes under a wavelet, and corrections. This file reads it. */
#include <stdlib.h>

#include "methods/fast/corrections.h"
#include "methods/fast/encode.h"
#include "methods/fast/sweep.h"
#include "methods/method.h"

#define MOST_LINES 48 /* of a span that are fetched ahead */

typedef struct {
    tjc_sweep sweep;
    tjc_brick_reader reader;
    tjc_cursor bytes;
    tjc_buffer corrections;
    bool has_states;
} reading;

static int get_brick_header(reading *r, size_t steps_left) {
    tjc_sweep *s = &r->sweep;
    s->steps = tjc_get_u8(&r->bytes) + 1, s->rank = tjc_get_u8(&r->bytes), s->flags = tjc_get_u8(&r->bytes);
    s->quantum = s->rank ? tjc_get_u8(&r->bytes) : 0;
    s->looseness = s->flags & TJC_BRICK_LOOSE ? (uint32_t)tjc_get_at_most(&r->bytes, 2 * TJC_CODE_SPREAD) : 0;
    double stored = 0;
    if (s->flags & TJC_BRICK_OFFSET) tjc_get_bytes(&r->bytes, &stored, s->single ? 4 : 8);
    tjc_widen(s->single ? TJC_TYPE_F32 : TJC_TYPE_F64, &stored, 1, &s->scale.offset);
    tjc_cursor bits = tjc_get_section(&r->bytes);
    r->reader.bits = (tjc_bit_reader){bits.at, 0, 8 * tjc_remaining(&bits)};
    if (s->rank && !r->has_states) tjc_get_bytes(&r->bytes, r->reader.ans.state, sizeof r->reader.ans.state);
    r->has_states |= s->rank > 0;
    if (s->steps > steps_left || s->rank > TJC_MIN(s->steps, TJC_BRICK_MODES) || s->flags > 127 || !tjc_set_widths(s))
        return TJC_ERROR_FORMAT;
    return tjc_cursor_status(&r->bytes);
}

static int get_brick(reading *r, size_t steps_left) {
    tjc_sweep *s = &r->sweep;
    TJC_TRY(get_brick_header(r, steps_left));
    if (s->rank) {
        tjc_arrange_brick(s);
        r->reader.ans.at = (uint8_t *)r->bytes.at, r->reader.end = r->bytes.end;
        TJC_TRY(s->loops->get_modes(&r->reader, &s->space, s->modes, s->rank));
        for (size_t j = 0; j < s->rank; j++) s->octaves[j] = (uint8_t)tjc_get_bits(&r->reader.bits, 5);
        TJC_TRY(s->loops->get_modes(&r->reader, &s->time, s->vectors, s->rank));
        r->bytes.at = r->reader.ans.at;
    }
    return tjc_get_corrections(&r->reader.bits, (uint32_t)(tjc_spans(s->brick.numbers) * s->steps * TJC_SPAN),
                               &r->corrections);
}

/* Those in `mixed`, which are at `out`. */
static void store_rows(const tjc_sweep *s, const tjc_request *request, size_t span, size_t step, size_t rows,
                       char *out) {
    const tjc_stretch *stretches = s->brick.stretches + s->brick.first[span];
    size_t count = s->brick.first[span + 1] - s->brick.first[span];
    if (s->single || tjc_number_type(request->header) == TJC_TYPE_F64) {
        s->loops->store(stretches, count, s->single, out, request->stride, &s->scale, s->mixed, rows);
        return;
    }
    for (size_t t = 0; t < rows; t++) {
        double x[TJC_SPAN];
        for (size_t i = 0; i < TJC_SPAN; i++) x[i] = tjc_unscaled(&s->scale, false, s->mixed[t][i]);
        for (size_t k = 0; k < count; k++)
            tjc_store(request, step + t, stretches[k].first, stretches[k].count, x + stretches[k].at);
    }
}

/* Where TJC_ROWS steps of a span will be stored, from the start of the first. */
static size_t list_lines(const tjc_brick *brick, size_t span, const tjc_request *request, ptrdiff_t *offsets) {
    size_t size = tjc_dtype_size(tjc_number_type(request->header)), count = 0;
    for (size_t k = brick->first[span]; k < brick->first[span + 1]; k++)
        for (size_t at = 0; at < brick->stretches[k].count * size && count < MOST_LINES; at += 64)
            offsets[count++] = (ptrdiff_t)(brick->stretches[k].first * size + at);
    for (size_t k = count; k < TJC_ROWS * count; k++) offsets[k] = offsets[k - count] + request->stride;
    return TJC_ROWS * count;
}

/* Steps `first` to `stop` of the brick. */
static void store_brick(tjc_sweep *s, const tjc_brick_correction *next, const tjc_request *request, size_t first,
                        size_t stop) {
    ptrdiff_t offsets[TJC_ROWS * MOST_LINES];
    size_t lines = list_lines(&s->brick, 0, request, offsets), spans = tjc_spans(s->brick.numbers);
    char *out = tjc_request_at(request, s->start + first, 0);
    if (s->rank) tjc_synthesise(s);
    for (size_t span = 0; span < spans; span++) {
        size_t rank = s->loops->mode_rows(s->modes, s->brick.numbers, s->rank, span, s->rows);
        while (next->position < (span * s->steps + first) * TJC_SPAN) next++;
        for (size_t t = first; t < stop; t += TJC_ROWS) {
            size_t rows = TJC_MIN(TJC_ROWS, stop - t), base = (span * s->steps + t) * TJC_SPAN;
            size_t later = t + TJC_ROWS < stop ? t + TJC_ROWS : first;
            if (later == first) lines = span + 1 < spans ? list_lines(&s->brick, span + 1, request, offsets) : 0;
            tjc_ahead ahead = {out + (ptrdiff_t)(later - first) * request->stride, offsets, lines};
            s->loops->mix(s->weights + t, s->rows, rank, s->mixed, ahead);
            for (; next->position < base + rows * TJC_SPAN; next++) {
                size_t row = (next->position - base) / TJC_SPAN;
                float *y = s->mixed[row] + next->position % TJC_SPAN;
                *y = tjc_corrected(*y, next->count, s->width[t + row]);
            }
            store_rows(s, request, span, s->start + t, rows, out + (ptrdiff_t)(t - first) * request->stride);
        }
    }
}

static int read_bricks(reading *r, tjc_cursor body, const tjc_request *request) {
    const tjc_header *header = request->header;
    tjc_sweep *s = &r->sweep;
    size_t numbers = 1;
    s->bricks = tjc_bricks_of(header);
    for (int a = 0; a < 4; a++)
        numbers *= s->bricks.side[a] = (size_t)tjc_get_at_most(&body, TJC_MIN(s->bricks.size[a], TJC_BRICK_NUMBERS));
    tjc_coder coder = tjc_coder_reading(tjc_get_section(&body));
    if (body.failed || !numbers || numbers > TJC_BRICK_NUMBERS) return TJC_ERROR_FORMAT;
    TJC_TRY(tjc_code_quanta(&coder, &s->quanta, header->steps, 0));
    void *padded;
    size_t size = tjc_remaining(&body);
    TJC_TRY(tjc_start_sweep(s, header, size + TJC_OVERREAD, &padded));
    memcpy(padded, body.at, size), memset((char *)padded + size, 0, TJC_OVERREAD);
    r->bytes = tjc_cursor_over(padded, size), s->scale.low = request->low, s->scale.high = request->high;
    for (size_t index = 0; index < tjc_brick_count(&s->bricks); index++) {
        tjc_locate_brick(&s->bricks, index, &s->brick);
        for (s->start = 0; s->start < header->steps; s->start += s->steps) {
            TJC_TRY(get_brick(r, header->steps - s->start));
            size_t first = TJC_MAX(request->start, s->start), stop = TJC_MIN(request->stop, s->start + s->steps);
            if (first < stop)
                store_brick(s, (tjc_brick_correction *)r->corrections.data, request, first - s->start, stop - s->start);
        }
    }
    return TJC_OK;
}

static int read_fast(const tjc_frame_body *body, const tjc_request *request) {
    reading r = {0};
    int status = read_bricks(&r, body->bytes, request);
    tjc_end_sweep(&r.sweep), tjc_buffer_free(&r.corrections);
    return status;
}

const tjc_method tjc_fast_method = {TJC_FRAME_LOSSY, .joinable = true, .write = tjc_write_fast, .read = read_fast};
