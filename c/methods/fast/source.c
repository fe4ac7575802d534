/* Why a number v that `misses` does not list is within its bound. Its row holds x, the float nearest to
 * (v - offset) / unit, or 0 for one below 2^-22 widths. So x is off by at most 2^-24 |x|, which `misses` adds to the
 * error. It wants the sum below half a width, and a width is 2^-20 less than twice what is allowed before the rounding
 * to the stored type. That slack covers the tiny numbers and the roundings of the test itself. */
#include "methods/fast/source.h"

#include "methods/fast/corrections.h"

#define TINY 0x1p-22f
#define SAMPLES 16

static bool can_screen(const tjc_block *block) {
    for (int k = 0; k < 2; k++)
        if (block->low <= block->marker[k] && block->marker[k] <= block->high) return false;
    size_t numbers = block->atol_node ? tjc_step_numbers(&block->header) : 1;
    for (size_t k = 0; k < (block->atol_step ? block->header.steps : 1) * numbers; k++)
        if (!(block->atol[k] > tjc_quantum(64 * 2 - TJC_CODE_LIMIT))) return false;
    return true;
}

size_t tjc_source_room(const tjc_block *block, size_t spans, size_t steps) {
    return (spans + 1) * (steps + 2) * sizeof(tjc_row) + (block->holes ? spans * TJC_SPAN * sizeof(tjc_absences) : 0);
}

tjc_source tjc_source_in(void *room, tjc_draft *draft, size_t spans, size_t steps) {
    tjc_row *sketch = (tjc_row *)room + 2 * spans, *rows = sketch + steps + 1;
    tjc_source source = {
        draft, rows, sketch, room, (tjc_absences *)(rows + spans * steps), .screened = can_screen(draft->block)};
    for (int k = 0; k < 32; k++)
        source.seen.doubles[k / 16][k % 8] = source.seen.singles[k / 16][k % 16] =
            k < 16 ? __builtin_inff() : -__builtin_inff();
    return source;
}

/* A field at rest becomes zeros, and one that varies little for its size fits in a float. Any other does as well
 * without. */
static double choose_offset(const tjc_block *block, const tjc_sweep *s) {
    size_t stretches = s->brick.first[tjc_spans(s->brick.numbers)];
    double first = __builtin_nan(""), spread = 0, width = s->width[0] * s->scale.unit, x;
    for (size_t k = 0; k < SAMPLES; k++) {
        const tjc_stretch *stretch = s->brick.stretches + k * stretches / SAMPLES;
        tjc_load(block, s->start + k * 7 % SAMPLES * s->steps / SAMPLES,
                 stretch->first + k * 5 % SAMPLES * stretch->count / SAMPLES, 1, &x);
        first = first == first ? first : x, spread = TJC_MAX(tjc_abs(x - first), spread);
    }
    if (first != first) return block->low;
    if (spread < width / 8 ? tjc_abs(first) > width / 8
                           : 2 * spread < tjc_abs(first) && tjc_abs(first) > 0x1p16 * width)
        return first;
    return 0;
}

static void load_step(tjc_source *source, const tjc_sweep *s, size_t t) {
    const tjc_block *block = source->draft->block;
    const tjc_brick *brick = &s->brick;
    size_t spans = tjc_spans(brick->numbers), tail = brick->numbers % TJC_SPAN;
    bool in_place = !block->holes && tjc_number_type(&block->header) <= TJC_TYPE_F32;
    tjc_row *rows = source->rows + t;
    for (size_t span = 0; span < spans; span++) {
        const tjc_stretch *stretch = brick->stretches + brick->first[span],
                          *end = brick->stretches + brick->first[span + 1];
        if (in_place)
            s->loops->load(stretch, (size_t)(end - stretch), s->single, tjc_block_at(block, s->start + t, 0),
                           tjc_block_at(block, s->start + TJC_MIN(t + 1, s->steps - 1), 0), &s->scale,
                           TINY * s->width[t], rows[span * s->steps], &source->seen);
        else
            for (; stretch < end; stretch++)
                tjc_load(block, s->start + t, stretch->first, stretch->count,
                         source->spare + span * TJC_SPAN + stretch->at);
    }
    if (block->holes) tjc_fill_in_space(s, t, source->spare, source->absences);
    for (size_t span = 0; !in_place && span < spans; span++) {
        tjc_stretch whole = {span * TJC_SPAN, 0, (uint32_t)TJC_MIN(TJC_SPAN, brick->numbers - span * TJC_SPAN)};
        s->loops->load(&whole, 1, false, source->spare, source->spare, &s->scale, TINY * s->width[t],
                       rows[span * s->steps], &source->seen);
    }
    if (tail) memset(rows[(spans - 1) * s->steps] + tail, 0, (TJC_SPAN - tail) * sizeof(float));
}

static void sketch_step(tjc_source *source, const tjc_sweep *s, size_t t) {
    float largest =
        s->loops->sketch(source->rows + t, s->steps, tjc_spans(s->brick.numbers), 1 / s->width[t], source->sketch[t]);
    source->largest = largest == largest ? TJC_MAX(source->largest, largest / s->width[t]) : __builtin_inff();
}

void tjc_load_brick(tjc_source *source, tjc_sweep *s) {
    const tjc_block *block = source->draft->block;
    s->scale.offset = 0, source->largest = 0;
    /* In a frame at rest, clamping to the range is enough. */
    if (source->screened && !block->atol_step && block->high - block->low < tjc_allowed_unrounded(block, 0, 0)) return;
    s->scale.offset = choose_offset(block, s);
    if (block->holes) memset(source->absences, 0, s->brick.numbers * sizeof *source->absences);
    for (size_t t = 0; t < s->steps; t++) load_step(source, s, t), sketch_step(source, s, t);
    if (block->holes && tjc_fill_in_time(s, source->absences, source->rows, source->sketch))
        for (size_t t = 0; t < s->steps; t++) sketch_step(source, s, t);
}

void tjc_range_loaded(const tjc_source *source, double *low, double *high) {
    const tjc_extremes *seen = &source->seen;
    *low = seen->doubles[0][0], *high = seen->doubles[1][0];
    for (int l = 0; l < 16; l++) {
        *low = TJC_MIN(*low, TJC_MIN(seen->singles[0][l], seen->doubles[0][l % 8]));
        *high = TJC_MAX(*high, TJC_MAX(seen->singles[1][l], seen->doubles[1][l % 8]));
    }
}

bool tjc_brick_is_sparse(const tjc_source *source, const tjc_sweep *s, size_t most) {
    static const tjc_row zeros;
    uint32_t places[TJC_SPAN + 16];
    size_t count = 0, rows = tjc_spans(s->brick.numbers) * s->steps;
    for (size_t k = 0; k < rows && count < most; k++) {
        size_t row = k * 16411 % rows; /* all of them, in an order that finds a local feature soon */
        count += s->loops->misses(source->rows[row], zeros, s->width[row % s->steps] / 2, places);
    }
    return count < most;
}

static void check_row(tjc_draft *draft, const tjc_sweep *s, size_t span, size_t t, const float *row) {
    double x[TJC_SPAN];
    for (size_t i = 0; i < TJC_SPAN; i++) x[i] = tjc_unscaled(&s->scale, s->single, row[i]);
    for (size_t k = s->brick.first[span]; k < s->brick.first[span + 1]; k++) {
        const tjc_stretch *stretch = s->brick.stretches + k;
        tjc_check(draft, s->start + t, stretch->first, stretch->count, x + stretch->at);
    }
}

/* With bounds by node, those that are looser than the brick's need fewer corrections, and those of 0 get patches. */
static size_t without_excused(const tjc_block *block, const tjc_sweep *s, size_t span, size_t t, const float *original,
                              const float *row, uint32_t *places, size_t count) {
    const tjc_stretch *stretch = s->brick.stretches + s->brick.first[span];
    size_t kept = 0;
    for (size_t k = 0; k < count; k++) {
        size_t i = places[k];
        while (i >= stretch->at + stretch->count) stretch++;
        double allowed = tjc_allowed_unrounded(block, s->start + t, stretch->first + i - stretch->at) / s->scale.unit;
        if (allowed > 0 &&
            !(tjc_abs((double)row[i] - original[i]) + 0x1p-24 * tjc_abs(original[i]) < allowed * (1 - 0x1p-20)))
            places[kept++] = (uint32_t)i;
    }
    return kept;
}

static void correct_row(tjc_source *source, const tjc_sweep *s, size_t span, size_t t, float *row, tjc_buffer *out) {
    const float *original = source->rows[span * s->steps + t];
    float width = s->width[t], inverse = 1 / (0.75f * width);
    uint32_t places[TJC_SPAN + 16];
    size_t count = s->loops->misses(original, row, width / 2, places);
    bool proven = source->screened;
    if (count && source->draft->block->atol_node)
        count = without_excused(source->draft->block, s, span, t, original, row, places, count);
    tjc_brick_correction *list = count ? (tjc_brick_correction *)tjc_buffer_reserve(out, count * sizeof *list) : NULL;
    for (size_t k = 0; list && k < count; k++) {
        float x = original[places[k]], *y = row + places[k], wanted = (x - *y) * inverse;
        float size = TJC_MIN(__builtin_fabsf(wanted) + 0.4f, TJC_MOST_CORRECTION);
        int32_t steps = TJC_MAX((int32_t)size, 1) * (wanted < 0 ? -1 : 1);
        list[k] = (tjc_brick_correction){(uint32_t)((span * s->steps + t) * TJC_SPAN + places[k]), steps};
        *y = tjc_corrected(*y, steps, width);
        proven &= __builtin_fabsf(*y - x) + 0x1p-24f * __builtin_fabsf(x) < width / 2;
    }
    if (list) out->size += count * sizeof *list;
    if (!proven) check_row(source->draft, s, span, t, row);
}

void tjc_correct_brick(tjc_source *source, tjc_sweep *s, tjc_buffer *corrections) {
    enum { LINES = TJC_ROWS * sizeof(tjc_row) / 64 };
    ptrdiff_t offsets[LINES];
    for (ptrdiff_t k = 0; k < LINES; k++) offsets[k] = 64 * (LINES + k);
    corrections->size = 0;
    if (s->rank) tjc_synthesise(s);
    else if (source->screened && source->largest < 0.499f) return;
    for (size_t span = 0; span < tjc_spans(s->brick.numbers); span++) {
        size_t rank = s->loops->mode_rows(s->modes, s->brick.numbers, s->rank, span, s->rows);
        for (size_t t = 0; t < s->steps; t++) {
            if (t % TJC_ROWS == 0)
                s->loops->mix(s->weights + t, s->rows, rank, s->mixed,
                              (tjc_ahead){(const char *)source->rows[span * s->steps + t], offsets, LINES});
            correct_row(source, s, span, t, s->mixed[t % TJC_ROWS], corrections);
        }
    }
}
