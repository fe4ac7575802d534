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
    ROW( 0, 4026,   31,   24,   10,    2,    1,    1,    1),
    ROW( 1, 3830,   95,   99,   59,   10,    1,    1,    1),
    ROW( 2, 3566,  132,  222,  138,   33,    3,    1,    1),
    ROW( 3, 2843,  176,  426,  442,  159,   38,    8,    4),
    ROW( 4, 3112,  397,  298,  169,  113,    5,    1,    1),
    ROW( 5, 2588,  578,  672,  225,   30,    1,    1,    1),
    ROW( 6, 2250,  547,  757,  451,   73,    9,    8,    1),
    ROW( 7, 3369,  102,  251,  215,   79,   59,   10,   11),
    ROW( 8, 2532,  331,  700,  442,   81,    7,    2,    1),
    ROW( 9, 1922,  337,  908,  752,  159,   14,    3,    1),
    ROW(10, 1717,  271,  918,  898,  257,   29,    5,    1),
    ROW(11, 2283,  178,  472,  508,  316,  240,   40,   59),
    ROW(12,  611,  175,  661, 1407,  987,  181,   26,   48),
    ROW(13,  212,   86,  414, 1304, 1698,  346,   19,   17),
    ROW(14,  300,  163,  521, 1092, 1274,  492,   59,  195),
    ROW(15,  534,  197,  538,  978,  877,  481,  186,  305),
}};

static const tjc_ans_table tjc_size_table = {{
    ROW( 0, 4087,    3,    1,    1,    1,    1,    1,    1),
    ROW( 1, 4080,   10,    1,    1,    1,    1,    1,    1),
    ROW( 2, 4063,   27,    1,    1,    1,    1,    1,    1),
    ROW( 3, 3969,  121,    1,    1,    1,    1,    1,    1),
    ROW( 4, 3898,  191,    2,    1,    1,    1,    1,    1),
    ROW( 5, 3638,  421,   30,    3,    1,    1,    1,    1),
    ROW( 6, 3375,  683,   31,    3,    1,    1,    1,    1),
    ROW( 7, 2999,  991,   85,   12,    5,    2,    1,    1),
    ROW( 8, 2510, 1355,  193,   27,    7,    2,    1,    1),
    ROW( 9, 2111, 1510,  351,   80,   23,    9,    4,    8),
    ROW(10, 1694, 1476,  629,  196,   63,   22,    8,    8),
    ROW(11, 1576, 1192,  714,  308,  139,   62,   31,   74),
    ROW(12, 2196, 1270,  439,  128,   40,   13,    6,    4),
    ROW(13, 1761, 1169,  639,  277,  117,   50,   29,   54),
    ROW(14, 2503, 1096,  345,  101,   31,   11,    5,    4),
    ROW(15, 2014, 1075,  548,  237,  102,   49,   25,   46),
}};
// clang-format on

#undef ENTRY
#undef ROW

#endif
