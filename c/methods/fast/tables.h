/* The frequencies of the fast method's symbols, in 4096ths. They were counted on simulations of many kinds. */
#ifndef TJC_FAST_TABLES_H
#define TJC_FAST_TABLES_H

#include "entropy/ans.h"

// clang-format off
#define ENTRY(symbol, context, start, frequency) [symbol][context] = TJC_ANS_ENTRY((0u + start), frequency) | symbol
#define ROW(k, a, b, c, d, e, f, g, h)                                                         \
    ENTRY(0, k, 0, a), ENTRY(1, k, a, b), ENTRY(2, k, a + b, c), ENTRY(3, k, a + b + c, d),    \
    ENTRY(4, k, a + b + c + d, e), ENTRY(5, k, a + b + c + d + e, f),                          \
    ENTRY(6, k, a + b + c + d + e + f, g), ENTRY(7, k, a + b + c + d + e + f + g, h)

static const tjc_ans_table tjc_grade_table = {{
    ROW( 0, 4045,   18,   19,   10,    1,    1,    1,    1),
    ROW( 1, 3900,   65,   71,   49,    8,    1,    1,    1),
    ROW( 2, 3680,  105,  171,  108,   27,    3,    1,    1),
    ROW( 3, 3084,  158,  355,  348,  117,   25,    6,    3),
    ROW( 4, 2991,  381,  293,  262,  162,    5,    1,    1),
    ROW( 5, 2790,  549,  530,  211,   13,    1,    1,    1),
    ROW( 6, 2424,  582,  619,  401,   54,    6,    9,    1),
    ROW( 7, 3435,   97,  223,  197,   72,   53,    9,   10),
    ROW( 8, 2518,  299,  704,  456,  109,    8,    1,    1),
    ROW( 9, 1996,  414,  860,  677,  132,   14,    2,    1),
    ROW(10, 1917,  255,  896,  780,  217,   25,    5,    1),
    ROW(11, 2400,  170,  442,  471,  279,  215,   48,   71),
    ROW(12,  600,   90,  398,  888, 1235,  746,  121,   18),
    ROW(13,  230,   42,  251,  706, 1356, 1293,  203,   15),
    ROW(14,  344,  125,  320,  770, 1110,  960,  292,  175),
    ROW(15,  558,  106,  350,  714,  971,  748,  321,  328),
}};

static const tjc_ans_table tjc_size_table = {{
    ROW( 0, 4088,    2,    1,    1,    1,    1,    1,    1),
    ROW( 1, 4081,    9,    1,    1,    1,    1,    1,    1),
    ROW( 2, 4070,   20,    1,    1,    1,    1,    1,    1),
    ROW( 3, 4042,   48,    1,    1,    1,    1,    1,    1),
    ROW( 4, 3939,  151,    1,    1,    1,    1,    1,    1),
    ROW( 5, 3837,  248,    6,    1,    1,    1,    1,    1),
    ROW( 6, 3559,  493,   35,    5,    1,    1,    1,    1),
    ROW( 7, 3276,  769,   42,    5,    1,    1,    1,    1),
    ROW( 8, 2830, 1125,  109,   19,    8,    3,    1,    1),
    ROW( 9, 2358, 1450,  234,   39,   10,    3,    1,    1),
    ROW(10, 1950, 1569,  406,  106,   34,   14,    6,   11),
    ROW(11, 1528, 1503,  682,  235,   87,   33,   14,   14),
    ROW(12, 2604, 1102,  252,   66,   21,    9,   12,   30),
    ROW(13, 1966, 1320,  517,  175,   66,   27,   12,   13),
    ROW(14, 2963,  836,  188,   61,   21,   10,    5,   12),
    ROW(15, 2256, 1187,  417,  140,   52,   22,   11,   11),
}};
// clang-format on

#undef ENTRY
#undef ROW

#endif
