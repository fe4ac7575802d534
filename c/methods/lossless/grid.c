#include "methods/lossless/grid.h"

#include <float.h>

#define POWER(grid, exponent) ((grid)->power[TJC_POWERS + (exponent)])

/* Dekker's exact product: a b = product + *error. */
static double exact_product(double a, double b, double *error) {
    double product = a * b, spread_a = a * (0x1p27 + 1), spread_b = b * (0x1p27 + 1);
    double high_a = spread_a - (spread_a - a), high_b = spread_b - (spread_b - b), low_a = a - high_a,
           low_b = b - high_b;
    *error = (((high_a * high_b - product) + high_a * low_b) + low_a * high_b) + low_a * low_b;
    return product;
}

static void set_power(double *power, double high, double low) {
    power[0] = high + low, power[1] = low - (power[0] - high);
}

void tjc_grid_start(tjc_grid *grid) {
    set_power(POWER(grid, 0), 1, 0);
    for (int k = 0; k < TJC_POWERS; k++) {
        const double *up = POWER(grid, k), *down = POWER(grid, -k);
        double error, product = exact_product(up[0], 10, &error), tenth = down[0] / 10;
        set_power(POWER(grid, k + 1), product, error + up[1] * 10);
        product = exact_product(tenth, 10, &error);
        set_power(POWER(grid, -k - 1), tenth, (((down[0] - product) - error) + down[1]) / 10);
    }
}

/* What a parser makes of the digits: the nearest double, but for one case in some 2^45. */
static double decimal(const tjc_grid *grid, double digits, int exponent) {
    double error, product = exact_product(digits, POWER(grid, exponent)[0], &error);
    return product + (error + digits * POWER(grid, exponent)[1]);
}

static int64_t rounded(double x) { return (int64_t)(TJC_MIN(x, 0x1p52) + 0.5); }

/* In a grid of significant digits, place 0 is 0 and each decade has 9 `least` places. */
static int64_t least_digits(const tjc_grid *grid) { return (int64_t)POWER(grid, grid->digits - 1)[0]; }

static int64_t place_of_digits(const tjc_grid *grid, double size, double *spacing) {
    int decade = (int)((int64_t)(tjc_bits_of(size) >> 52) * 1233 >> 12) - 307;
    decade = TJC_MIN(TJC_MAX(decade, -TJC_DECADES), TJC_DECADES - 1);
    while (decade > -TJC_DECADES && size < POWER(grid, decade)[0]) decade--;
    *spacing = POWER(grid, decade + 1 - grid->digits)[0];
    int64_t least = least_digits(grid), digits = rounded(size * POWER(grid, grid->digits - 1 - decade)[0]);
    return digits < least ? 0 : (decade + TJC_DECADES) * 9 * least + (TJC_MIN(digits, 10 * least) - least) + 1;
}

static double number_of_digits(const tjc_grid *grid, int64_t place) {
    int64_t least = least_digits(grid), decade = TJC_MIN((place - 1) / (9 * least), 2 * TJC_DECADES);
    return place ? decimal(grid, (double)(least + (place - 1) % (9 * least)),
                           (int)decade - TJC_DECADES + 1 - grid->digits)
                 : 0;
}

/* The last entry that is not above x, or the first. */
static int64_t place_in_table(const tjc_grid *grid, double x, double *spacing) {
    size_t low = 0;
    for (size_t count = grid->entries; count > 1; count -= count / 2)
        low += grid->table[low + count / 2] <= x ? count / 2 : 0;
    size_t first = low - TJC_MIN(low, 2), last = TJC_MIN(low + 2, grid->entries - 1);
    *spacing = (grid->table[last] - grid->table[first]) * 0.25;
    return (int64_t)(low + (low < last && grid->table[low + 1] - x < x - grid->table[low]));
}

int64_t tjc_grid_place(const tjc_grid *grid, double x, double *spacing) {
    double size = tjc_abs(x);
    int64_t place;
    if (grid->kind == TJC_GRID_TABLE) return place_in_table(grid, x, spacing);
    if (grid->kind == TJC_GRID_DOUBLES) {
        place = (int64_t)tjc_bits_of(size), *spacing = size * 0x1.8p-53;
    } else if (grid->kind == TJC_GRID_SINGLES) {
        float single = (float)TJC_MIN(size, FLT_MAX);
        uint32_t bits;
        memcpy(&bits, &single, 4);
        place = bits, *spacing = size * 0x1.8p-24;
    } else if (grid->kind == TJC_GRID_DECIMALS) {
        place = rounded(size * POWER(grid, grid->digits)[0]), *spacing = POWER(grid, -grid->digits)[0];
    } else {
        place = place_of_digits(grid, size, spacing);
    }
    return tjc_bits_of(x) >> 63 ? ~place : place;
}

double tjc_grid_number(const tjc_grid *grid, int64_t place) {
    if (grid->kind == TJC_GRID_TABLE) return grid->table[TJC_MIN((size_t)TJC_MAX(place, 0), grid->entries - 1)];
    int64_t above = place < 0 ? ~place : place;
    double size;
    if (grid->kind == TJC_GRID_DOUBLES) {
        above = TJC_MIN(above, 0x7FEFFFFFFFFFFFFF), memcpy(&size, &above, 8);
    } else if (grid->kind == TJC_GRID_SINGLES) {
        float single;
        memcpy(&single, &(int32_t){(int32_t)TJC_MIN(above, 0x7F7FFFFF)}, 4), size = single;
    } else {
        size =
            grid->kind == TJC_GRID_DIGITS ? number_of_digits(grid, above) : decimal(grid, (double)above, -grid->digits);
    }
    return place < 0 ? -size : size;
}

/* For each kind but a table and each count of digits, about the bits that `numbers` need on that grid, less a constant.
 * With `single`, they are floats. */
TJC_API void tjc_grid_costs(const double *numbers, size_t count, bool single, double *costs) {
    tjc_grid grid;
    tjc_grid_start(&grid);
    for (grid.kind = 0; grid.kind < TJC_GRID_TABLE; grid.kind++)
        for (grid.digits = 0; grid.digits <= TJC_MOST_DIGITS; grid.digits++, costs++) {
            bool exists = grid.kind == TJC_GRID_DECIMALS || (grid.digits > 0) == (grid.kind == TJC_GRID_DIGITS);
            *costs = exists ? 0 : DBL_MAX;
            for (size_t i = 0; exists && i < count; i++) {
                double spacing, x = numbers[i], back = tjc_grid_number(&grid, tjc_grid_place(&grid, x, &spacing));
                bool on_grid = (single ? (float)back : back) == x;
                *costs += on_grid  ? ((double)tjc_bits_of(tjc_abs(x)) - (double)tjc_bits_of(spacing)) * 0x1p-52
                          : single ? 48
                                   : 80;
            }
        }
}
