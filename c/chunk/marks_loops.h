/* The loops of marks.c for floats of WORD_BITS bits, computed in the type `real`. Included once for each width.
 * They have no branches and keep to one width, so that they vectorise. */
#define PASTE_(a, b, c) a##b##c
#define PASTE(a, b, c) PASTE_(a, b, c)
#define SIZED(name) PASTE(name, WORD_BITS, )
#define word PASTE(int, WORD_BITS, _t)
#define MAGNITUDE PASTE(INT, WORD_BITS, _MAX)
#define LOAD SIZED(load)
#define STORE SIZED(store)

/* The nearest multiple of q, or the magnitude itself where its ulp is q / 2 or more. */
TJC_INLINE real SIZED(nearest)(const tjc_marks *m, real magnitude) {
    real shifter = (real)m->shifter, near = LOAD(STORE(magnitude + shifter)) - shifter;
    return magnitude < shifter / 2 ? near : magnitude;
}

TJC_INLINE word SIZED(marked)(const tjc_marks *m, real near) {
    return STORE(TJC_MAX(near, (real)m->spacing) + (real)m->offset) | 1;
}

TJC_INLINE bool SIZED(is_hole)(const tjc_marks *m, real value, real magnitude) {
    return !(magnitude < (real)__builtin_inf()) | (value == (real)m->markers[0]) | (value == (real)m->markers[1]) |
           (value == (real)m->markers[2]) | (value == (real)m->markers[3]);
}

TJC_HOT static void SIZED(classify)(tjc_marks m, const void *restrict data, size_t count, uint8_t *restrict kinds,
                                    tjc_marks_survey *survey) {
    enum { BATCH = 512 };
    /* The range is taken over keys, which are magnitudes as integers with the value's sign. */
    word low = MAGNITUDE, high = -MAGNITUDE, largest = 0, batch[BATCH];
    uint8_t seen = 0;
    for (size_t start = 0; start < count; start += BATCH) {
        const word *values = (const word *)data + start;
        size_t n = TJC_MIN(count - start, (size_t)BATCH);
        for (size_t i = 0; i < n; i++) {
            word bits = values[i] & MAGNITUDE, key = values[i] < 0 ? -bits : bits;
            real magnitude = LOAD(bits);
            word hole = SIZED(is_hole)(&m, LOAD(values[i]), magnitude) ? -1 : 0;
            word wide = magnitude >= (real)m.wide ? -1 : 0;
            real apart = LOAD(SIZED(marked)(&m, SIZED(nearest)(&m, magnitude))) - magnitude;
            word kind = TJC_MAX(apart, -apart) <= (real)m.near ? MARKED : FRESH;
            kind = (kind & ~wide) | (WIDE & wide) | (bits == 0 ? ZERO : 0);
            batch[i] = (kind & ~hole) | (HOLE & hole);
            word as_low = (key & ~hole) | (MAGNITUDE & hole), as_high = (key & ~hole) | (-MAGNITUDE & hole);
            word narrow = bits & ~(hole | wide);
            low = TJC_MIN(low, as_low), high = TJC_MAX(high, as_high), largest = TJC_MAX(largest, narrow);
        }
        for (size_t i = 0; i < n; i++) {
            uint8_t kind = kinds[start + i] = (uint8_t)batch[i];
            seen |= (kind == MARKED ? 1 << MARKED : 0) | (kind == ZERO ? 1 << ZERO : 0) |
                    (kind == HOLE ? 1 << HOLE : 0) | (kind == WIDE ? 1 << WIDE : 0);
        }
    }
    if (low > high) low = high = 0;
    survey->low = low < 0 ? -LOAD(-low) : LOAD(low), survey->high = high < 0 ? -LOAD(-high) : LOAD(high);
    survey->largest = LOAD(largest), survey->kinds = seen;
}

TJC_INLINE void SIZED(snap_loop)(const tjc_marks *m, word *restrict values, size_t count, bool mark, real low,
                                 real high) {
    for (size_t i = 0; i < count; i++) {
        real value = LOAD(values[i]), magnitude = LOAD(values[i] & MAGNITUDE), near = SIZED(nearest)(m, magnitude);
        if (mark) near = magnitude < (real)m->wide ? LOAD(SIZED(marked)(m, near)) : magnitude;
        near = value < 0 ? 0 - near : near; /* never -0 */
        near = near < low ? low : near;
        near = near > high ? high : near;
        values[i] = SIZED(is_hole)(m, value, magnitude) ? values[i] : STORE(near);
    }
}

TJC_HOT static void SIZED(snap)(tjc_marks m, void *values, size_t count, bool mark, double low, double high) {
    if (mark) SIZED(snap_loop)(&m, values, count, true, (real)low, (real)high);
    else SIZED(snap_loop)(&m, values, count, false, (real)low, (real)high);
}

#undef real
#undef WORD_BITS
