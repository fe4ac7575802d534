/* The loops of lattice.c for one type: `real`, its `word`, FRACTION_BITS, and NAME, which adds a suffix. */

#define EPSILON ((real)1 / (real)((word)1 << FRACTION_BITS))
#define SIGN ((word)((uint64_t)1 << (8 * sizeof(word) - 1)))

TJC_INLINE word NAME(bits)(real x) {
    word bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

TJC_INLINE real NAME(value)(word bits) {
    real x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

TJC_INLINE real NAME(size)(real x) { return NAME(value)(NAME(bits)(x) & ~SIGN); }

TJC_INLINE real NAME(signed_as)(real size, real x) { return NAME(value)(NAME(bits)(size) ^ (NAME(bits)(x) & SIGN)); }

/* Half the width of the cell at z units: 1/32 below 2^(f - 15), and doubled at every second power of two, up to 1/2. */
TJC_INLINE real NAME(half_width)(real z) {
    const real least = 0x1p-17f / EPSILON, most = 0x1p-9f / EPSILON;
    z = z > least ? z : least, z = z < most ? z : most;
    uint64_t above = (uint64_t)(NAME(bits)(z) - NAME(bits)(least));
    word doublings = (word)(sizeof(word) == 4 ? (uint32_t)above >> 1 : above >> 1) & -((word)1 << FRACTION_BITS);
    return NAME(value)(NAME(bits)((real)0x1p-5) + doublings);
}

TJC_INLINE real NAME(mark)(real size, real unit) {
    real z = size / unit, half = NAME(half_width)(z), shifter = half * (3 / EPSILON);
    return ((((z - half) + shifter) - shifter) + half) * unit;
}

/* Floats order as these integers do. It is its own inverse. */
TJC_INLINE word NAME(key)(word bits) { return bits < 0 ? bits ^ ~SIGN : bits; }

/* Counts a span into `census`, and flags its marks. Returns their number. */
TJC_INLINE size_t NAME(count_span)(const tjc_cells *cells, const real *restrict x, size_t count, real limit,
                                   word *restrict flags, tjc_cells_survey *census) {
    const real unit = (real)cells->unit, marker = (real)cells->marker, wide = (real)tjc_cells_wide(cells);
    word low = ~SIGN, high = SIGN, zeros = 0, marks = 0, markers = 0;
    for (size_t i = 0; i < count; i++) {
        real size = NAME(size)(x[i]);
        word plain = -(word)((size < limit) & (x[i] != marker)), key = NAME(key)(NAME(bits)(x[i]));
        word below = (key & plain) | (~SIGN & ~plain), above = (key & plain) | (SIGN & ~plain);
        low = TJC_MIN(low, below), high = TJC_MAX(high, above);
        zeros += x[i] == 0, markers += x[i] == marker;
        marks -= flags[i] = -(word)((NAME(mark)(size, unit) == size) & (size < wide)) & plain;
    }
    if (low <= high) {
        census->low = TJC_MIN(census->low, NAME(value)(NAME(key)(low)));
        census->high = TJC_MAX(census->high, NAME(value)(NAME(key)(high)));
    }
    census->zeros += (size_t)zeros, census->marks += (size_t)marks, census->markers += (size_t)markers;
    return (size_t)marks;
}

TJC_HOT static void NAME(take_census)(const tjc_cells *cells, const real *x, size_t count, real limit, size_t most,
                                      tjc_buffer *places, tjc_cells_survey *census) {
    word flags[SPAN];
    for (size_t first = 0; first < count; first += SPAN) {
        bool has_room = census->marks <= most;
        size_t left = NAME(count_span)(cells, x + first, TJC_MIN(SPAN, count - first), limit, flags, census);
        for (const word *flag = flags; has_room && left; left--, flag++) {
            flag = memchr(flag, 255, (size_t)(flags + SPAN - flag) * sizeof *flag);
            tjc_put_bytes(places, &(uint32_t){(uint32_t)(first + (size_t)(flag - flags))}, sizeof(uint32_t));
        }
    }
}

TJC_INLINE void NAME(finish_as)(const tjc_cells *cells, real *x, size_t count, bool mark, real low, real high) {
    const real unit = (real)cells->unit, marker = (real)cells->marker, wide = (real)tjc_cells_wide(cells);
    const real shifter = (real)cells->spacing / EPSILON;
    for (size_t i = 0; i < count; i++) {
        real y = x[i], size = NAME(size)(y), rounded = size < shifter ? (size + shifter) - shifter : size;
        real r = NAME(signed_as)(mark ? NAME(mark)(size, unit) : rounded, y);
        r = r < low ? low : r, r = r > high ? high : r;
        x[i] = ((size < wide) & (y != marker)) ? r : y;
    }
}

TJC_HOT static void NAME(finish)(const tjc_cells *cells, real *x, size_t count, bool mark, real low, real high) {
    if (mark) NAME(finish_as)(cells, x, count, true, low, high);
    else NAME(finish_as)(cells, x, count, false, low, high);
}

#undef SIGN
#undef EPSILON
#undef NAME
#undef FRACTION_BITS
#undef word
#undef real
