/* Any value that is a mark may have used up its bound, and comes back as it is. The thresholds here choose only among
 * encodings that all do that. */
#include "hdf5/choice.h"

#include "core/simd.h"

#define SAMPLE 509
#define SPARSE 8 /* with more than one mark in so many values, tighter frames cost less than points */

/* Places below `count` in steps of the golden ratio, which no grid is in tune with. */
#define FOR_SAMPLE(i, count)                                      \
    for (uint64_t turn = 0, i = 0; turn < TJC_MIN(SAMPLE, count); \
         i = (uint32_t)(++turn * 2654435769u) * (uint64_t)(count) >> 32)

typedef struct {
    tjc_cells *cells;
    const void *values;
    size_t count;
    tjc_cells_survey census;
    tjc_buffer places; /* of the marks, unless they are dense */
} survey;

static double at(const survey *s, size_t i) { return tjc_cells_get(s->cells, s->values, i); }

static double largest(const survey *s) { return TJC_MAX(-s->census.low, s->census.high); }

static void count_with(survey *s, double marker, double limit) {
    s->cells->marker = marker, s->places.size = 0;
    s->census = tjc_survey_cells(s->cells, s->values, s->count, limit, s->count / SPARSE, &s->places);
}

/* Whether an end of the range looks like a fill value that nobody declared: far from the rest, and common or whole. */
static bool stands_out(const survey *s, double end) {
    double gap = s->census.high / 8 - s->census.low / 8;
    bool likely = tjc_abs(end) >= 0x1p51 || tjc_round(end) == end;
    FOR_SAMPLE(i, s->count) {
        if (at(s, i) != end && tjc_abs(at(s, i) - end) < gap) return false;
        likely |= at(s, i) == end;
    }
    return likely && end && gap > s->cells->unit;
}

/* The value that most often equals the next one, by Boyer and Moore's vote over a sample; or 0. */
static double commonest(const survey *s) {
    double leader = 0;
    size_t lead = 0;
    FOR_SAMPLE(i, s->count - 1) {
        if (at(s, i) != at(s, i + 1)) continue;
        if (!lead) leader = at(s, i);
        at(s, i) == leader ? lead++ : lead--;
    }
    return leader;
}

/* Whether `value` borders on values far from it, as a mask or what is unwritten does, and not on some that fade to it.
 */
static bool has_sharp_edges(const survey *s, double value) {
    double sum = 0, terms = 0;
    FOR_SAMPLE(i, s->count) {
        if (at(s, i) != value && tjc_abs(at(s, i)) <= largest(s)) sum += tjc_abs(at(s, i) - value), terms++;
    }
    double far = TJC_MAX(s->cells->unit, terms ? sum / terms / 8 : 0);
    size_t sharp = 0, soft = 0, inside = 0;
    for (size_t i = 1; i < s->count && sharp + soft < SAMPLE; i++) {
        inside += at(s, i) == value;
        if ((at(s, i - 1) == value) != (at(s, i) == value))
            ++*(tjc_abs(at(s, i - 1) - at(s, i)) > far ? &sharp : &soft);
    }
    return sharp && 2 * sharp >= soft && inside >= 2 * (sharp + soft); /* lone values are data */
}

/* NaN if there seems to be none. Keeping a value exactly is safe, whatever it is. */
static double guess_marker(const survey *s) {
    if (stands_out(s, s->census.low)) return s->census.low;
    if (stands_out(s, s->census.high)) return s->census.high;
    double common = commonest(s);
    if (common && tjc_abs(common) <= largest(s) && tjc_cell_mark(s->cells, common) != common &&
        has_sharp_edges(s, common))
        return common;
    return s->census.zeros > s->count >> 14 && has_sharp_edges(s, 0) ? 0 : __builtin_nan("");
}

/* Settles the marker, and counts the other values. False if they leave no room for an error. */
static bool take_survey(survey *s, double fill) {
    const double all = __builtin_inf(), wide = tjc_cells_wide(s->cells);
    const tjc_cells_survey *census = &s->census;
    count_with(s, fill, all);
    if (!census->markers && !(census->low <= fill && fill <= census->high)) {
        double marker = s->cells->marker = guess_marker(s);
        if (marker == marker) count_with(s, marker, all);
    }
    /* From 16 times that on, the next value of the type is beyond the bound, so any frame keeps them. */
    if (largest(s) >= wide) count_with(s, s->cells->marker, 16 * wide);
    return census->low < census->high && largest(s) + 2 * s->cells->unit < wide;
}

/* Whether steps are coming one by one: there is a single one, or the first has waited already. */
static bool is_being_filled(const survey *s, size_t steps) {
    size_t step = s->count / steps, waiting = 0, others = 0;
    FOR_SAMPLE(i, step) {
        double x = at(s, i), multiple = x / s->cells->spacing;
        if (s->census.low < x && x < s->census.high && x && x != s->cells->marker)
            ++*(tjc_round(multiple) == multiple ? &waiting : &others);
    }
    return steps == 1 || waiting > 4 * others;
}

/* The first mark from `end` on, in the direction of `sign`. */
static double mark_inside(const tjc_cells *cells, double end, double sign) {
    double mark = tjc_cell_mark(cells, end), step = sign * tjc_cell_width(cells, tjc_abs(end)) / 4;
    for (double x = end + step; sign * mark < sign * end; x += step) mark = tjc_cell_mark(cells, x);
    return mark;
}

/* The error of frames under which the mark at this magnitude is still the mark of what they give. */
static double keeping_bound(const tjc_cells *cells, double magnitude) {
    return tjc_cell_width(cells, magnitude) / 2 - 1.001 * cells->epsilon * (magnitude + cells->unit);
}

/* Lists the marks that the finish may not give back by itself. */
static void put_points(const survey *s, tjc_choice *choice) {
    const uint32_t *places = (const uint32_t *)s->places.data;
    for (size_t k = 0, next = 0; k < s->census.marks; k++) {
        double x = at(s, places[k]), width = tjc_cell_width(s->cells, tjc_abs(x));
        if (choice->finish == TJC_FINISH_MARK && choice->bound <= keeping_bound(s->cells, tjc_abs(x))) continue;
        uint64_t halves = 2 * (uint64_t)(tjc_abs(x) / width) + 1;
        uint64_t index = halves * (uint64_t)(16 * width / s->cells->unit);
        tjc_put_varint(&choice->points, (uint64_t)(places[k] - next) << 7 | ((x < 0 ? 0 - index : index) & 127));
        next = (size_t)places[k] + 1;
    }
}

static void choose(const survey *s, bool wait, tjc_choice *choice) {
    const tjc_cells *cells = s->cells;
    double low = s->census.low, high = s->census.high, marker = cells->marker, top = largest(s);
    bool dense = s->census.marks > s->count / SPARSE;
    choice->low = mark_inside(cells, low, 1), choice->high = mark_inside(cells, high, -1);
    if (dense || (!wait && choice->low <= choice->high)) {
        if (low <= marker && marker <= high && tjc_cell_mark(cells, marker) == marker) return;
        if (TJC_MAX(choice->low - low, high - choice->high) > cells->unit) return;
        /* Marking adds half a cell and the rounding of two operations. */
        double width = tjc_cell_width(cells, top + cells->unit);
        choice->finish = TJC_FINISH_MARK;
        choice->bound = cells->unit - width / 2 - 1.001 * cells->epsilon * (top + 2 * cells->unit);
        double least = low > 0 ? low : high < 0 ? -high : 0, narrowest = tjc_cell_width(cells, least);
        if (dense && narrowest < cells->unit) choice->bound = TJC_MIN(choice->bound, narrowest / 2 - cells->unit / 256);
    } else {
        double multiple = marker / cells->spacing;
        bool near = low - cells->spacing <= marker && marker <= high + cells->spacing;
        for (size_t i = 0; near && i < s->count; i++)
            if (at(s, i) != marker && tjc_abs(at(s, i) / cells->spacing - multiple) <= 0.5) return;
        choice->finish = TJC_FINISH_ROUND, choice->low = low, choice->high = high, choice->bound = cells->spacing / 2;
    }
    if (!dense) put_points(s, choice);
}

int tjc_choose_finish(const tjc_tile *box, const void *values, double fill, bool has_room, tjc_choice *choice) {
    survey s = {.cells = &choice->cells, .values = values, .count = box->values};
    if (take_survey(&s, fill) && !s.places.failed) choose(&s, has_room && is_being_filled(&s, box->extent[0]), choice);
    int status = s.places.failed ? TJC_ERROR_MEMORY : tjc_buffer_status(&choice->points);
    tjc_buffer_free(&s.places);
    return status;
}
