#include "methods/fast/holes.h"

#define MOST_RANK 32

/* The first hole from `at` on, or `count`. */
TJC_HOT static size_t next_hole(const double *x, size_t at, size_t count) {
    for (; at + 32 <= count; at += 32) {
        uint64_t found = 0;
        for (size_t i = 0; i < 32; i++) found |= x[at + i] != x[at + i];
        if (found) break;
    }
    while (at < count && x[at] == x[at]) at++;
    return at;
}

void tjc_fill_in_space(const tjc_sweep *s, size_t t, double *x, tjc_absences *absences) {
    size_t count = s->brick.numbers, lag = s->brick.size[3] <= TJC_SHORT_AXIS ? s->brick.size[3] : 1;
    for (size_t i = 0; (i = next_hole(x, i, count)) < count; i++) {
        size_t end = i, length = 1;
        while (end < count && x[end] != x[end]) end += lag, length++;
        double right = end < count ? x[end]
                       : i >= lag  ? x[i - lag]
                                   : s->scale.offset,
               left = i >= lag ? x[i - lag] : right;
        double slope = (right - left) / (double)length;
        for (size_t k = i; k < end; k += lag) x[k] = left += slope, absences[k].word[t / 64] |= 1ull << t % 64;
    }
}

static bool is_absent(const tjc_absences *absences, size_t t) { return absences->word[t / 64] >> t % 64 & 1; }

static size_t count_absences(const tjc_absences *absences) {
    size_t count = 0;
    for (size_t k = 0; k < TJC_BRICK_STEPS / 64; k++)
        count += absences->word[k] ? (size_t)__builtin_popcountll(absences->word[k]) : 0;
    return count;
}

/* Least squares for the modes of a number, from the steps that it has. */
typedef struct {
    size_t rank;
    double prior[MOST_RANK]; /* the noise's variance over each mode's */
    tjc_absences absences;
    double normal[MOST_RANK][MOST_RANK], factor[MOST_RANK][MOST_RANK]; /* the normal equations, and Cholesky's factor */
} equations;

/* Adds `sign` times the products of the basis in step t. */
TJC_HOT static void add_products(double (*restrict sums)[MOST_RANK], size_t rank, const float *weights, double sign) {
    for (size_t j = 0; j < rank; j++)
        for (size_t k = 0; k < MOST_RANK; k++) sums[j][k] += sign * weights[j] * weights[k];
}

/* Neighbours have nearly the same absences, so only the steps that differ are added or taken out. */
static void factorise(equations *e, const tjc_sweep *s, const tjc_absences *absences) {
    for (size_t t = 0; t < s->steps; t++)
        if (is_absent(absences, t) != is_absent(&e->absences, t))
            add_products(e->normal, e->rank, s->weights[t], is_absent(absences, t) ? -1 : 1);
    e->absences = *absences;
    for (size_t j = 0; j < e->rank; j++)
        for (size_t k = 0; k <= j; k++) {
            double sum = e->normal[j][k];
            for (size_t m = 0; m < k; m++) sum -= e->factor[j][m] * e->factor[k][m];
            e->factor[j][k] = k < j ? sum / e->factor[k][k] : __builtin_sqrt(TJC_MAX(sum, 0) + e->prior[j]);
        }
}

/* `column` has its steps TJC_SPAN apart. */
TJC_HOT static void fill_column(const equations *e, const tjc_sweep *s, const tjc_absences *absences, float *column) {
    double modes[MOST_RANK] = {0}, low = (s->scale.low - s->scale.offset) / s->scale.unit,
           high = (s->scale.high - s->scale.offset) / s->scale.unit;
    for (size_t t = 0; t < s->steps; t++) {
        double x = is_absent(absences, t) ? 0 : column[t * TJC_SPAN] / s->width[t];
        for (size_t j = 0; j < MOST_RANK; j++) modes[j] += x * s->weights[t][j];
    }
    for (size_t j = 0; j < e->rank; j++) {
        for (size_t k = 0; k < j; k++) modes[j] -= e->factor[j][k] * modes[k];
        modes[j] /= e->factor[j][j];
    }
    for (size_t j = e->rank; j-- > 0;) {
        for (size_t k = j + 1; k < e->rank; k++) modes[j] -= e->factor[k][j] * modes[k];
        modes[j] /= e->factor[j][j];
    }
    for (size_t t = 0; t < s->steps; t++) {
        if (!is_absent(absences, t)) continue;
        double x = 0;
        for (size_t j = 0; j < e->rank; j++) x += modes[j] * s->weights[t][j];
        column[t * TJC_SPAN] = (float)TJC_MAX(low - (high - low), TJC_MIN(x * s->width[t], high + (high - low)));
    }
}

bool tjc_fill_in_time(tjc_sweep *s, const tjc_absences *absences, tjc_row *rows, tjc_row *sketch) {
    size_t numbers = s->brick.numbers, whole = 0, moving = 0;
    for (size_t i = 0; i < numbers; i++) {
        size_t count = count_absences(absences + i);
        whole += !count, moving += count && count < s->steps;
    }
    if (!moving || whole < 2 * s->steps) return false;
    memset(sketch, 0, s->steps * sizeof *sketch);
    for (size_t span = 0; span < tjc_spans(numbers); span++) {
        tjc_row sign = {0};
        for (size_t i = 0, at = span * TJC_SPAN; i < TJC_SPAN && at < numbers; i++, at++)
            if (!count_absences(absences + at)) sign[i] = (uint32_t)(at * at * 2654435761u) >> 31 ? 1 : -1;
        for (size_t t = 0; t < s->steps; t++)
            for (size_t i = 0; i < TJC_SPAN; i++) sketch[t][i] += sign[i] / s->width[t] * rows[span * s->steps + t][i];
    }
    float squares[TJC_BRICK_MODES];
    size_t most = TJC_MIN(MOST_RANK, 3 * s->steps / 4);
    equations e = {.rank = s->loops->fit(sketch, s->steps, most, tjc_weakest_mode(whole), s->weights, squares)};
    if (!e.rank || e.rank == most) return false;
    for (size_t j = 0; j < e.rank; j++) e.prior[j] = 1e-3 * (double)whole / squares[j] + 1e-13;
    memset(&e.absences, 0xFF, sizeof e.absences);
    for (size_t i = 0; i < numbers; i++) {
        size_t count = count_absences(absences + i);
        if (!count || count == s->steps) continue;
        if (memcmp(&e.absences, absences + i, sizeof *absences)) factorise(&e, s, absences + i);
        fill_column(&e, s, absences + i, rows[i / TJC_SPAN * s->steps] + i % TJC_SPAN);
    }
    return true;
}
