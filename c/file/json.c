#include "file/json.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool tjc_is_utf8(const char *chars) {
    for (const unsigned char *text = (const unsigned char *)chars; *text;) {
        unsigned lead = *text++, more = (lead >= 0xC2) + (lead >= 0xE0) + (lead >= 0xF0);
        /* The second byte's range rules out overlong forms, surrogates and code points above 0x10FFFF. */
        unsigned low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
        unsigned high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
        if (lead > 0xF4 || (lead >= 0x80 && !more)) return false;
        for (; more; more--, text++, low = 0x80, high = 0xBF)
            if (*text < low || *text > high) return false;
    }
    return true;
}

static bool is_digit(int c) { return c >= '0' && c <= '9'; }
static bool is_among(int c, const char *chars) { return c && strchr(chars, c); }

void tjc_put_chars(tjc_buffer *out, const char *chars) { tjc_put_bytes(out, chars, strlen(chars)); }

void tjc_json_put_text(tjc_buffer *out, const char *text) {
    tjc_put_u8(out, '"');
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        char escaped[8] = {(char)*at};
        if (*at < ' ' || *at == '"' || *at == '\\') snprintf(escaped, sizeof escaped, "\\u%04x", *at);
        tjc_put_chars(out, escaped);
    }
    tjc_put_u8(out, '"');
}

void tjc_json_put_integer(tjc_buffer *out, int64_t value) {
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, value);
    tjc_put_chars(out, text);
}

void tjc_json_put_double(tjc_buffer *out, double value) {
    char text[48];
    if (value - value != 0) {
        tjc_put_chars(out, "{\"$\":\"float\",\"text\":");
        tjc_json_put_text(out, value > 0 ? "inf" : value < 0 ? "-inf" : "nan");
        tjc_put_u8(out, '}');
        return;
    }
    snprintf(text, sizeof text, "%.16e", value);
    tjc_put_bytes(out, text, 1 + (*text == '-'));
    tjc_put_u8(out, '.'); /* the locale may have another mark */
    tjc_put_chars(out, strrchr(text, 'e') - 16);
}

void tjc_json_put_next(tjc_buffer *out, const char *key_or_null) {
    if (out->size && !is_among(out->data[out->size - 1], "[{")) tjc_put_u8(out, ',');
    if (key_or_null) tjc_json_put_text(out, key_or_null), tjc_put_u8(out, ':');
}

static tjc_cursor trimmed(const uint8_t *at, const uint8_t *end) {
    while (at < end && is_among(*at, " \t\r\n")) at++;
    while (at < end && is_among(end[-1], " \t\r\n")) end--;
    return (tjc_cursor){at, end, false};
}

tjc_cursor tjc_json_enter(tjc_cursor value, char bracket) {
    value = trimmed(value.at, value.end);
    if (tjc_remaining(&value) < 2 || *value.at != bracket || value.end[-1] != (bracket == '[' ? ']' : '}'))
        return (tjc_cursor){value.at, value.at, true};
    return trimmed(value.at + 1, value.end - 1);
}

/* Up to the next `mark` that is in no text and no brackets, or to the end. */
static tjc_cursor take_until(tjc_cursor *within, char mark) {
    const uint8_t *at = within->at;
    ptrdiff_t depth = 0;
    bool quoted = false;
    for (; at < within->end && depth >= 0 && (quoted || depth || *at != mark); at++) {
        if (*at == '"') quoted = !quoted;
        else if (quoted) at += *at == '\\' && at + 1 < within->end;
        else depth += is_among(*at, "[{") - is_among(*at, "]}");
    }
    tjc_cursor value = trimmed(within->at, at);
    within->failed |= quoted || depth || !tjc_remaining(&value);
    within->at = at + (at < within->end);
    return value;
}

bool tjc_json_next(tjc_cursor *within, tjc_cursor *key_or_null, tjc_cursor *value) {
    if (within->failed || !tjc_remaining(within)) return false;
    if (key_or_null) *key_or_null = take_until(within, ':');
    *value = take_until(within, ',');
    return !within->failed;
}

bool tjc_json_find(tjc_cursor object, const char *key, tjc_cursor *value) {
    tjc_cursor within = tjc_json_enter(object, '{'), name, item;
    bool found = false;
    while (tjc_json_next(&within, &name, &item))
        if (tjc_json_is(name, key)) *value = item, found = true;
    return found;
}

static unsigned get_hex(tjc_cursor *text) {
    static const char digits[] = "0123456789abcdef0123456789ABCDEF";
    unsigned code = 0;
    for (int k = 0; k < 4; k++) {
        int digit = (int)tjc_get_u8(text);
        text->failed |= !is_among(digit, digits);
        if (!text->failed) code = code << 4 | (unsigned)(strchr(digits, digit) - digits) % 16;
    }
    return code;
}

/* The bytes of the next byte or escape of a text, and their count. */
static size_t get_letter(tjc_cursor *text, uint8_t out[4]) {
    static const char escapes[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    if ((*out = (uint8_t)tjc_get_u8(text)) != '\\') return 1;
    int escape = (int)tjc_get_u8(text);
    if (is_among(escape, escapes)) return *out = (uint8_t)meanings[strchr(escapes, escape) - escapes], 1;
    text->failed |= escape != 'u';
    unsigned code = get_hex(text);
    tjc_cursor ahead = *text;
    if (code >> 10 == 0x36 && tjc_get_u8(&ahead) == '\\' && tjc_get_u8(&ahead) == 'u') { /* a pair of surrogates */
        unsigned low = get_hex(&ahead);
        if (low >> 10 == 0x37) code = 0x10000 + ((code & 1023) << 10 | (low & 1023)), *text = ahead;
    }
    size_t more = (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out = (uint8_t)((more ? 0xFF80u >> more : 0) | code >> 6 * more);
    for (size_t k = 1; k <= more; k++) out[k] = 0x80 | (code >> 6 * (more - k) & 63);
    return more + 1;
}

static tjc_cursor unquoted(tjc_cursor value) {
    bool quoted = tjc_remaining(&value) >= 2 && *value.at == '"' && value.end[-1] == '"';
    return (tjc_cursor){value.at + quoted, value.end - quoted, !quoted};
}

bool tjc_json_is(tjc_cursor value, const char *text) {
    tjc_cursor letters = unquoted(value);
    while (!letters.failed && tjc_remaining(&letters)) {
        uint8_t bytes[4];
        for (size_t k = 0, count = get_letter(&letters, bytes); k < count; k++)
            if (!*text || (uint8_t)*text++ != bytes[k]) return false;
    }
    return !letters.failed && !*text;
}

bool tjc_json_get_text(tjc_cursor value, tjc_buffer *out) {
    tjc_cursor letters = unquoted(value);
    out->size = 0, out->failed = false;
    while (!letters.failed && tjc_remaining(&letters)) {
        uint8_t bytes[4];
        tjc_put_bytes(out, bytes, get_letter(&letters, bytes));
        letters.failed |= !*bytes;
    }
    tjc_put_u8(out, 0);
    return !letters.failed && !out->failed;
}

static bool is_word(tjc_cursor value, const char *word) {
    return tjc_remaining(&value) == strlen(word) && !memcmp(value.at, word, strlen(word));
}

static bool skip(tjc_cursor *value, const char *chars) {
    return tjc_remaining(value) && is_among(*value->at, chars) && value->at++;
}

bool tjc_json_get_integer(tjc_cursor value, int64_t *out) {
    if (is_word(value, "true") || is_word(value, "false")) return *out = *value.at == 't', true;
    bool negative = skip(&value, "-");
    uint64_t size = 0;
    if (!tjc_remaining(&value) || tjc_remaining(&value) > 19) return false;
    for (; tjc_remaining(&value); value.at++) {
        if (!is_digit(*value.at)) return false;
        size = 10 * size + (uint64_t)(*value.at - '0');
    }
    *out = (int64_t)(negative ? 0 - size : size);
    return size <= (uint64_t)INT64_MAX + negative;
}

/* strtod is given the digits without the decimal mark, which it would expect in the form of the locale. */
bool tjc_json_get_double(tjc_cursor value, double *out) {
    tjc_cursor kind, word;
    int64_t power = 0;
    if (tjc_json_find(value, "$", &kind) && tjc_json_is(kind, "float") && tjc_json_find(value, "text", &word)) {
        *out = tjc_json_is(word, "inf")    ? __builtin_inf()
               : tjc_json_is(word, "-inf") ? -__builtin_inf()
                                           : __builtin_nan("");
        return *out == *out || tjc_json_is(word, "nan");
    }
    if (is_word(value, "true") || is_word(value, "false")) return *out = *value.at == 't', true;
    char text[400] = {skip(&value, "-") ? '-' : '+'};
    int length = 1, decimals = 0;
    for (int fraction = 0; fraction < 2 && (!fraction || skip(&value, ".")); fraction++)
        for (; tjc_remaining(&value) && is_digit(*value.at) && length < 370; decimals += fraction)
            text[length++] = (char)*value.at++;
    bool scaled = skip(&value, "eE");
    if (scaled) skip(&value, "+");
    if (length == 1 || (scaled ? !tjc_json_get_integer(value, &power) : tjc_remaining(&value))) return false;
    snprintf(text + length, sizeof text - (size_t)length, "e%" PRId64, power < -9999 ? -9999 : power - decimals);
    *out = strtod(text, NULL);
    return true;
}
