#include "text/decimal.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/float_mode.h"
#include "core/status.h"

enum {
    WORD_DIGITS = 19,      /* fit in 64 bits */
    DECIDING_DIGITS = 768, /* no midpoint between two doubles has more */
    EXACT_POWER = 22,      /* 10^22 is the last that a double holds */
};
static const int64_t HUGE_EXPONENT = INT64_MAX / 16; /* beyond what the digits of any text can make up for */
static const double POWERS[EXACT_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                               1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
static const bool SEPARATES[256] = {
    [' '] = 1, ['\t'] = 1, ['\n'] = 1, ['\v'] = 1, ['\f'] = 1, ['\r'] = 1, ['('] = 1, [')'] = 1};

/* Each of these readers returns where it stopped, or NULL if the text is not what it reads. */

static inline const char *skip_separators(const char *at, const char *end) {
    while (at < end && SEPARATES[(uint8_t)*at]) at++;
    return at;
}

static inline const char *read_sign(const char *at, const char *end, bool *negative) {
    char first = at < end ? *at : 0;
    *negative = first == '-';
    return at + (*negative | (first == '+'));
}

static inline bool is_digit(char c) { return (unsigned)(c - '0') < 10; }

/* Appends digits to `word`, modulo 2^64. */
static inline const char *read_digits(const char *at, const char *end, uint64_t *word) {
    uint64_t sum = *word;
    for (; at < end && is_digit(*at); at++) sum = 10 * sum + (uint64_t)(*at - '0');
    *word = sum;
    return at;
}

static inline const char *read_exponent(const char *at, const char *end, int64_t *exponent) {
    bool negative;
    const char *first = at = read_sign(at, end, &negative);
    int64_t size = 0;
    for (; at < end && is_digit(*at); at++) size = size < HUGE_EXPONENT ? 10 * size + (*at - '0') : size;
    *exponent = negative ? -size : size;
    return at > first ? at : NULL;
}

static const char *read_word(const char *at, const char *end, const char *lower_case) {
    for (; *lower_case; at++, lower_case++)
        if (at == end || (*at | 0x20) != *lower_case) return NULL;
    return at;
}

static const char *read_not_finite(const char *at, const char *end, double *value) {
    const char *after = read_word(at, end, "nan");
    *value = after ? NAN : INFINITY;
    if (!after) after = read_word(at, end, "infinity");
    return after ? after : read_word(at, end, "inf");
}

/* The digits, read as an integer, times 10^power. strtod is shown no point, the one thing that a locale changes. */
static double by_strtod(const char *at, const char *end, int64_t power) {
    char text[DECIDING_DIGITS + 32];
    size_t length = 0;
    bool more = false;
    for (; at < end; at++) {
        if (*at == '.' || (!length && *at == '0')) continue;
        if (length < DECIDING_DIGITS) text[length++] = *at;
        else more |= *at != '0', power++;
    }
    if (more) text[length++] = '1', power--;
    if (!length) return 0;
    snprintf(text + length, sizeof text - length, "e%d", (int)(power < -9999 ? -9999 : power > 9999 ? 9999 : power));
    return strtod(text, NULL);
}

static inline const char *read_magnitude(const char *at, const char *end, double *value) {
    const char *first = at;
    uint64_t word = 0;
    int64_t power = 0, exponent = 0;
    at = read_digits(at, end, &word);
    int64_t digits = at - first;
    if (at < end && *at == '.') {
        const char *fraction = at + 1;
        at = read_digits(fraction, end, &word);
        power = fraction - at, digits -= power;
    }
    if (!digits) return read_not_finite(first, end, value);
    const char *last = at;
    if (at < end && (*at | 0x20) == 'e' && !(at = read_exponent(at + 1, end, &exponent))) return NULL;
    power += exponent;
    /* One operation on two exact doubles rounds once (Clinger, How to read floating point numbers accurately). */
    bool exact = digits <= WORD_DIGITS && word <= 1ull << 53 && power >= -EXACT_POWER && power <= EXACT_POWER;
    if (exact && (FLT_EVAL_METHOD == 0 || FLT_EVAL_METHOD == 16))
        *value = power < 0 ? (double)(int64_t)word / POWERS[-power] : (double)(int64_t)word * POWERS[power];
    else *value = by_strtod(first, last, power);
    return at;
}

static inline bool ends_a_number(const char *at, const char *end) {
    return at && (at == end || SEPARATES[(uint8_t)*at]);
}

TJC_NOT_INLINED static int parse_reals(const char *at, const char *end, size_t count, double *out) {
    for (size_t i = 0; i < count; i++) {
        bool negative;
        double value = 0;
        at = read_magnitude(read_sign(skip_separators(at, end), end, &negative), end, &value);
        if (!ends_a_number(at, end)) return TJC_ERROR_FORMAT;
        out[i] = negative ? -value : value;
    }
    return skip_separators(at, end) == end ? TJC_OK : TJC_ERROR_FORMAT;
}

int tjc_parse_reals(const char *text, size_t size, size_t count, double *out) {
    return TJC_IN_DEFAULT_FLOAT_MODE(parse_reals(text, text + size, count, out));
}

int tjc_parse_integers(const char *text, size_t size, size_t count, int64_t *out) {
    const char *at = text, *end = text + size;
    for (size_t i = 0; i < count; i++) {
        bool negative;
        uint64_t word = 0;
        const char *first = at = read_sign(skip_separators(at, end), end, &negative);
        while (at < end && *at == '0') at++;
        const char *significant = at;
        at = read_digits(at, end, &word);
        bool fits = at - significant <= WORD_DIGITS && word <= (uint64_t)INT64_MAX + negative;
        if (at == first || !fits || !ends_a_number(at, end)) return TJC_ERROR_FORMAT;
        out[i] = (int64_t)(negative ? 0 - word : word);
    }
    return skip_separators(at, end) == end ? TJC_OK : TJC_ERROR_FORMAT;
}
