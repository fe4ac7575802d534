/* The weights of a mean of up to MOST_TERMS terms, fitted by least squares to some of the runs so far. */
#ifndef TJC_REGRESSION_H
#define TJC_REGRESSION_H

#include "entropy/mean.h"

#define MOST_TERMS 11
#define MOST_OBSERVED 16 /* runs between two fits */

/* Terms and the number itself in each lane, times the lane's trust. */
typedef struct {
    tjc_f32x8 run[MOST_OBSERVED][MOST_TERMS + 1];
    int count;
} tjc_observed;

/* Fading sums of products: row i is sound up to column i. */
typedef struct {
    float product[MOST_TERMS + 1][16], weight[MOST_TERMS];
} tjc_regression;

/* Columns `first` to `first + count` of row i. */
TJC_INLINE void tjc_add_products(tjc_regression *r, const tjc_observed *seen, int i, int first, int count, float keep) {
    tjc_f32x8 sum[8] = {0}, sums;
    for (int n = 0; n < seen->count; n++) {
        tjc_f32x8 x = seen->run[n][i];
#pragma GCC unroll 8
        for (int k = 0; k < count; k++) sum[k] += x * seen->run[n][first + k];
    }
    tjc_sum_each(sum, &sums);
    tjc_fade_into((tjc_f32x8 *)(r->product[i] + first), keep, &sums);
}

TJC_INLINE void tjc_add_observed(tjc_regression *r, tjc_observed *seen, int terms, float keep) {
    for (int i = 0; i < 4; i++) tjc_add_products(r, seen, i, 0, 4, keep);
    for (int i = 4; i <= terms; i++) tjc_add_products(r, seen, i, 0, 8, keep);
    for (int i = 8; i <= terms; i++) tjc_add_products(r, seen, i, 8, 4, keep);
    seen->count = 0;
}

/* Solves the normal equations, with a ridge, by elimination. */
TJC_INLINE void tjc_fit_weights(tjc_regression *r, int terms) {
    double a[MOST_TERMS + 1][MOST_TERMS + 1], column[MOST_TERMS + 1] = {0}, w[MOST_TERMS + 1];
    for (int i = 0; i <= terms; i++) {
        for (int j = 0; j <= terms; j++) a[i][j] = r->product[i][j];
        a[i][i] = a[i][i] * (1 + 0x1p-20) + 4;
    }
    for (int p = 0; p < terms; p++) {
        double inverse = 1 / (a[p][p] > 1 ? a[p][p] : 1);
        for (int i = p + 1; i <= terms; i++) column[i] = a[i][p];
        for (int i = p + 1; i <= terms; i++) {
            double factor = column[i] * inverse;
            for (int j = (p + 1) & ~3; j <= i; j += 4) *(tjc_f64x4 *)(a[i] + j) -= *(tjc_f64x4 *)(column + j) * factor;
        }
        for (int i = p + 1; i <= terms; i++) a[p][i] = column[i] * inverse; /* the upper triangle keeps the factors */
    }
    for (int p = terms - 1; p >= 0; p--) {
        w[p] = a[p][terms];
        for (int i = terms - 1; i > p; i--) w[p] -= a[p][i] * w[i];
        r->weight[p] = tjc_abs(w[p]) > 0x1p-12 && tjc_abs(w[p]) < 16 ? (float)w[p] : 0;
    }
}

#endif
