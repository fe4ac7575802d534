#include "frame/mapped/check.h"

#include <stdlib.h>

#include "frame/mapped/corrections.h"
#include "frame/mapped/inner.h"

#define INFINITE __builtin_inf()
#define NOT_A_NUMBER __builtin_nan("")

/* A number must come back with its bits, or else nearer than `allowed`, from `least` to `most`, and as no marker. */
typedef struct {
    tjc_stretch at;
    double original[TJC_CHUNK], allowed[TJC_CHUNK], least[TJC_CHUNK], most[TJC_CHUNK];
    double guess[TJC_CHUNK];
} chunk;

TJC_INLINE bool fails(const chunk *c, size_t i, double stored, const double *marker) {
    double x = c->original[i];
    bool near = (tjc_abs(stored - x) < c->allowed[i]) & (stored >= c->least[i]) & (stored <= c->most[i]);
    bool passes = (tjc_bits_of(stored) == tjc_bits_of(x)) | (near & (stored != marker[0]) & (stored != marker[1]));
    return (x == x) & !passes;
}

TJC_HOT static bool any_fails(const chunk *restrict c, const double *restrict stored, const double *markers) {
    const double marker[2] = {markers[0], markers[1]};
    uint64_t found = 0;
    for (size_t i = 0; i < c->at.count; i++) found |= fails(c, i, stored[i], marker);
    return found;
}

TJC_HOT static void set_limits(const tjc_plan *plan, double atol, chunk *restrict c) {
    double ptol = plan->rules.ptol, bottom = plan->bottom, zero = plan->rules.zeros ? 0 : NOT_A_NUMBER;
    size_t count = c->at.count;
    for (size_t i = 0; i < count; i++) {
        double x = c->original[i];
        bool exact = (x == bottom) | (x == zero);
        c->allowed[i] = TJC_MAX(ptol * tjc_abs(x), atol);
        c->least[i] = exact ? x : -INFINITE, c->most[i] = exact ? x : INFINITE;
    }
    if (c->at.floor)
        for (size_t i = 0; i < count; i++) c->most[i] = c->original[i] == c->at.floor[i] ? c->original[i] : c->most[i];
    if (plan->signed_zeros) /* they are kinds */
        for (size_t i = 0; i < count; i++)
            c->original[i] = tjc_bits_of(c->original[i]) == 1ull << 63 ? NOT_A_NUMBER : c->original[i];
}

static void load(const tjc_plan *plan, size_t step, size_t first, const uint8_t *marks, chunk *c) {
    const tjc_block *block = &plan->block;
    tjc_dtype type = tjc_number_type(&block->header);
    size_t numbers = tjc_step_numbers(&block->header), count = TJC_MIN(TJC_CHUNK, numbers - first);
    c->at = (tjc_stretch){count, marks ? marks + step * numbers + first : NULL,
                          plan->rules.floor ? plan->rules.floor + first : NULL, NULL};
    tjc_load(block, step, first, count, c->original);
    set_limits(plan, block->atol_node ? 0 : tjc_allowed(block, step, 0), c);
    for (size_t i = 0; block->atol_node && i < count; i++)
        c->allowed[i] = TJC_MAX(c->allowed[i], tjc_allowed(block, step, first + i));
    if (block->holes && type != (tjc_dtype)block->header.dtype) /* a hole in one part makes the other exact too */
        for (size_t i = 0; i < count; i++)
            if (c->original[i ^ 1] != c->original[i ^ 1]) c->allowed[i] = 0;
}

static void guess(const tjc_plan *plan, const tjc_block *decoded, size_t step, size_t first, chunk *c) {
    uint8_t codes[TJC_CHUNK];
    tjc_map_guess(&plan->map, &c->at, plan->inner_type, tjc_block_at(decoded, step, first), c->guess, codes);
}

void tjc_choose_snap(tjc_plan *plan, const tjc_block *decoded, const uint8_t *marks) {
    enum { LEVELS = 16, SAMPLED = 1 << 16 };
    const tjc_block *block = &plan->block;
    size_t steps = block->header.steps, numbers = tjc_step_numbers(&block->header);
    size_t chunks = (numbers + TJC_CHUNK - 1) / TJC_CHUNK, skip = steps * numbers / SAMPLED | 1;
    while (skip > 1 && chunks % skip == 0) skip += 2;
    double scale = LEVELS / tjc_lowering(plan, tjc_allowed(block, steps - 1, 0), 0);
    int64_t gain[LEVELS] = {0}, total = 0, best = 0;
    chunk c;
    plan->map.snap = 0;
    for (size_t k = skip / 2; k < steps * chunks; k += skip) {
        load(plan, k / chunks, k % chunks * TJC_CHUNK, marks, &c),
            guess(plan, decoded, k / chunks, k % chunks * TJC_CHUNK, &c);
        for (size_t i = 0; i < c.at.count; i++) {
            double x = c.original[i], to = !plan->map.snaps_down ? 0 : c.at.floor ? c.at.floor[i] : plan->map.low;
            double level = (plan->map.snaps_down ? c.guess[i] - to : tjc_abs(c.guess[i])) * scale;
            if (level > 0 && level < LEVELS) gain[(int)level] += x == to ? 1 : -(tjc_abs(x - to) >= c.allowed[i]);
        }
    }
    for (int level = 0; level < LEVELS; level++)
        if ((total += gain[level]) >= TJC_MAX(best, 1)) best = total, plan->map.snap = (level + 1) / scale;
}

static void store(const tjc_plan *plan, const double *raised, size_t count, double *out) {
    tjc_dtype type = tjc_number_type(&plan->block.header);
    double narrow[TJC_CHUNK];
    tjc_narrow(type, raised, count, plan->map.low, plan->map.high, type == TJC_TYPE_F64 ? out : narrow);
    if (type != TJC_TYPE_F64) tjc_widen(type, narrow, count, out);
}

/* Whether number i obeys the rules if it is `x` before it is raised. */
static bool passes(const tjc_plan *plan, const chunk *c, size_t i, double x, double *raised) {
    const tjc_stretch *at = &c->at;
    tjc_stretch one = {1, at->marks ? at->marks + i : NULL, at->floor ? at->floor + i : NULL,
                       at->before ? at->before + i : NULL};
    double stored;
    *raised = x;
    tjc_map_raise(&one, raised), store(plan, raised, 1, &stored);
    return !fails(c, i, stored, plan->block.marker);
}

/* The exponent of the lowest bit that is set. */
static int lowest_bit(double x) {
    return x == 0 ? TJC_COARSEST_MOVE : tjc_exponent(x) - 52 + __builtin_ctzll(tjc_bits_of(x) | 1ull << 52);
}

/* Finds a cheap move for number i. It comes with the exponent of the move before, which is the cheapest to repeat. */
static bool find_move(const tjc_plan *plan, const chunk *c, size_t i, tjc_move *move, double *raised) {
    double x = c->original[i];
    int coarse = c->allowed[i] > 0 ? TJC_MIN(tjc_exponent(c->allowed[i]) + 1, TJC_COARSEST_MOVE) : move->exponent;
    int exact = TJC_MIN(lowest_bit(x), coarse), last = move->exponent;
    const int exponents[] = {last >= coarse - 3 && last <= coarse + 1 ? last : coarse, coarse, coarse - 1,
                             last < exact && last >= exact - 3 ? last : exact};
    for (int k = 0; k < 4; k++) {
        if ((move->exponent = exponents[k]) < TJC_FINEST_MOVE || move->exponent > TJC_COARSEST_MOVE) continue;
        double scale = tjc_power_of_two(-move->exponent), from = c->guess[i] * scale, to = x * scale;
        if (!(tjc_abs(from) < 0x1p50 && tjc_abs(to) < 0x1p50)) continue;
        for (int other = 0; other < 2; other++) {
            move->amount = tjc_round(to) - tjc_round(from) + (other ? (tjc_round(to) > to ? -1 : 1) : 0);
            if (passes(plan, c, i, tjc_moved(move, c->guess[i]), raised)) return true;
        }
    }
    move->exponent = TJC_REPLACE, move->amount = x;
    return passes(plan, c, i, x, raised);
}

/* For each number of a step: the original that it had before, what that came back as, and its last original. */
typedef struct {
    double *previous, *before, *last;
} history;

TJC_HOT static void keep_greater(const double *restrict x, size_t count, double *restrict most) {
    for (size_t i = 0; i < count; i++) most[i] = x[i] > most[i] ? x[i] : most[i];
}

static int start_history(const tjc_plan *plan, history *h) {
    const tjc_block *block = &plan->block;
    size_t numbers = tjc_step_numbers(&block->header);
    if (!(h->previous = malloc(3 * numbers * sizeof(double)))) return TJC_ERROR_MEMORY;
    h->before = h->previous + numbers, h->last = h->before + numbers;
    for (size_t i = 0; i < 3 * numbers; i++)
        h->previous[i] = i >= 2 * numbers && plan->rules.open_end ? INFINITE : -INFINITE;
    if (plan->rules.open_end) return TJC_OK;
    double x[TJC_CHUNK];
    for (size_t t = block->holes ? 0 : block->header.steps - 1; t < block->header.steps; t++)
        for (size_t first = 0; first < numbers; first += TJC_CHUNK) {
            size_t count = TJC_MIN(TJC_CHUNK, numbers - first);
            keep_greater(tjc_view(block, t, first, count, x), count, h->last + first);
        }
    return TJC_OK;
}

/* A number that hardly moves is marked as still too, since the last bits of a sum would make the mask ragged. */
TJC_HOT static void set_rising_limits(const tjc_rules *rules, const double *restrict previous,
                                      const double *restrict last, chunk *restrict c, uint8_t *restrict marks) {
    double zero = rules->zeros ? 0 : -INFINITE, none = rules->open_start ? NOT_A_NUMBER : -INFINITE;
    size_t count = c->at.count;
    for (size_t i = 0; i < count; i++) {
        double x = c->original[i], most = TJC_MIN(c->most[i], last[i]);
        bool end = (previous[i] == none) | (x == last[i]);
        most = ((x < zero) & (most > 0)) ? 0 : most;
        c->least[i] = end ? x : c->least[i], c->most[i] = end ? x : most;
    }
    for (size_t i = 0; i < count; i++)
        marks[i] = c->original[i] - previous[i] <= c->allowed[i] * 0x1p-8 ? TJC_MARK_STILL : marks[i];
}

/* Mends the numbers of a chunk that fail. `position` is that of its first. */
static int mend(const tjc_plan *plan, const chunk *c, const double *stored, const double *previous, uint8_t *marks,
                uint64_t position, double *raised, tjc_move *move, tjc_buffer *moves) {
    for (size_t i = 0; i < c->at.count; i++) {
        if (!fails(c, i, stored[i], plan->block.marker)) continue;
        if (previous && marks[i] == TJC_MARK_STILL) {
            bool flips = c->allowed[i] == 0 && stored[i] == c->original[i]; /* from one zero to the other */
            if (c->original[i] == previous[i] && !flips) return TJC_ERROR_ARGUMENT;
            marks[i] = plan->map.curve == TJC_CURVE_EXPONENTIAL && c->guess[i] < 0 ? TJC_MARK_NEGATIVE : 0;
            if (passes(plan, c, i, c->guess[i], raised + i)) continue;
        }
        move->position = position + i;
        if (!find_move(plan, c, i, move, raised + i)) return TJC_ERROR_ARGUMENT;
        tjc_put_bytes(moves, move, sizeof *move);
    }
    return tjc_buffer_status(moves);
}

int tjc_check_rules(const tjc_plan *plan, const tjc_block *decoded, uint8_t *marks, tjc_buffer *moves) {
    const tjc_block *block = &plan->block;
    size_t numbers = tjc_step_numbers(&block->header);
    history h = {0};
    int status = plan->map.rising ? start_history(plan, &h) : TJC_OK;
    double raised[TJC_CHUNK], stored[TJC_CHUNK];
    tjc_move move = {0};
    chunk c;
    for (size_t t = 0; t < block->header.steps; t++)
        for (size_t first = 0; first < numbers && !status; first += TJC_CHUNK) {
            size_t position = t * numbers + first;
            double *previous = h.previous ? h.previous + first : NULL;
            uint8_t *own = marks ? marks + position : NULL;
            load(plan, t, first, marks, &c), guess(plan, decoded, t, first, &c);
            if (previous) c.at.before = h.before + first;
            if (previous) set_rising_limits(&plan->rules, previous, h.last + first, &c, own);
            tjc_map_raise(&c.at, memcpy(raised, c.guess, c.at.count * sizeof *raised));
            store(plan, raised, c.at.count, stored);
            if (any_fails(&c, stored, block->marker))
                status = mend(plan, &c, stored, previous, own, position, raised, &move, moves);
            tjc_map_remember(&c.at, raised);
            if (previous) keep_greater(c.original, c.at.count, previous);
        }
    free(h.previous);
    return status;
}
