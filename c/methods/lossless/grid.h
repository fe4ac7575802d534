/* A grid is an ordered set of numbers, each with an integer as its place. Place -1 - k holds the negative of place k.
 */
#ifndef TJC_GRID_H
#define TJC_GRID_H

#include "core/simd.h"
#include "core/status.h"

typedef enum {
    TJC_GRID_DOUBLES,
    TJC_GRID_SINGLES,
    TJC_GRID_DECIMALS, /* so many digits after the point */
    TJC_GRID_DIGITS,   /* so many significant ones */
    TJC_GRID_TABLE,    /* places count its entries from 0 */
    TJC_GRID_KINDS
} tjc_grid_kind;

#define TJC_MOST_DIGITS 15
#define TJC_MOST_ENTRIES 65536
#define TJC_DECADES 64 /* on either side of 1, in a grid of significant digits */
#define TJC_POWERS (TJC_DECADES + TJC_MOST_DIGITS + 1)

typedef struct {
    int kind, digits;
    const double *table; /* finite and ascending */
    size_t entries;
    /* Set by tjc_grid_start: 10^(k - TJC_POWERS), each as the sum of two doubles. */
    double power[2 * TJC_POWERS + 1][2];
} tjc_grid;

void tjc_grid_start(tjc_grid *grid);

/* The place of about the nearest number to a finite `x`, and about the distance to the next. */
int64_t tjc_grid_place(const tjc_grid *grid, double x, double *spacing);

/* A finite number, whatever the place. */
double tjc_grid_number(const tjc_grid *grid, int64_t place);

#endif
