/* A run is the even or the odd ones of a group of 16 columns, in the order of COLUMN. `x` is its first column. */
#ifndef TJC_HALVES_RUNS_H
#define TJC_HALVES_RUNS_H

#include "entropy/run.h"

#define LARGEST 0x1p29f

#define COLUMN ((tjc_i32x8){0, 2, 8, 10, 4, 6, 12, 14})
#define IN_ORDER ((tjc_i32x8){0, 1, 2, 3, 4, 5, 6, 7})
#define AT(array, east) TJC_LANES((array) + x + (east))
#define EVENS(a, b) TJC_SHUFFLE(a, b, 0, 2, 8, 10, 4, 6, 12, 14)
#define ODDS(a, b) TJC_SHUFFLE(a, b, 1, 3, 9, 11, 5, 7, 13, 15)
#define RUN(array, east) EVENS(AT(array, east), AT(array, (east) + 8))
#define FIRST_EIGHT(even, odd) TJC_SHUFFLE(even, odd, 0, 8, 1, 9, 4, 12, 5, 13)
#define SECOND_EIGHT(even, odd) TJC_SHUFFLE(even, odd, 2, 10, 3, 11, 6, 14, 7, 15)
#define AS_FLOATS(ints) __builtin_convertvector(ints, tjc_f32x8)
#define ZEROS ((tjc_f32x8){0})

TJC_INLINE void put_columns(float *row, tjc_f32x8 even, tjc_f32x8 odd) {
    *(tjc_f32x8 *)row = FIRST_EIGHT(even, odd), *(tjc_f32x8 *)(row + 8) = SECOND_EIGHT(even, odd);
}

#endif
