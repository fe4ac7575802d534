/* An exponential and a logarithm from IEEE operations alone, so that every machine gets the same bits. */
#ifndef TJC_CURVES_H
#define TJC_CURVES_H

#include "core/simd.h"

#define TJC_LN2 0.6931471805599453
#define TJC_LOG2E 1.4426950408889634

TJC_INLINE double tjc_from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, 8);
    return x;
}

/* 2^n, for a whole n from -1022 to 1023. */
TJC_INLINE double tjc_power_of_two(double n) { return tjc_from_bits((tjc_bits_of(n + 0x1.8p52) + 1023) << 52); }

/* 2^z, to a relative 1e-14. The format fixes each operation. */
TJC_INLINE double tjc_exp2(double z) {
    z = z >= -1100 ? z : -1100;
    z = z > 1100 ? 1100 : z;
    double n = tjc_round(z), half = tjc_round(n * 0.5), r = (z - n) * TJC_LN2, sum = 1.0 / 39916800;
    sum = sum * r + 1.0 / 3628800, sum = sum * r + 1.0 / 362880, sum = sum * r + 1.0 / 40320;
    sum = sum * r + 1.0 / 5040, sum = sum * r + 1.0 / 720, sum = sum * r + 1.0 / 120, sum = sum * r + 1.0 / 24;
    sum = sum * r + 1.0 / 6, sum = sum * r + 0.5, sum = sum * r + 1, sum = sum * r + 1;
    return sum * tjc_power_of_two(half) * tjc_power_of_two(n - half);
}

/* For encoders. With x = 2^n m and m near 1, ln m = 2 atanh((m - 1) / (m + 1)). Finite for any x that is not negative.
 */
TJC_INLINE double tjc_log2(double x) {
    double lift = x < 0x1p-1000 ? 64 : 0;
    uint64_t bits = tjc_bits_of(x * (x < 0x1p-1000 ? 0x1p64 : 1)), n = (bits + 0x00095F619980C433) >> 52;
    double m = tjc_from_bits(bits - ((n - 1023) << 52)), s = (m - 1) / (m + 1), t = s * s, sum = 1.0 / 17;
    sum = sum * t + 1.0 / 15, sum = sum * t + 1.0 / 13, sum = sum * t + 1.0 / 11, sum = sum * t + 1.0 / 9;
    sum = sum * t + 1.0 / 7, sum = sum * t + 1.0 / 5, sum = sum * t + 1.0 / 3, sum = sum * t + 1;
    return (tjc_from_bits(n | 0x4330000000000000) - (0x1p52 + 1023) - lift) + 2 * TJC_LOG2E * s * sum;
}

/* The n with 2^n <= |x| < 2^(n + 1); -1023 for 0 and subnormals. */
TJC_INLINE int tjc_exponent(double x) { return (int)(tjc_bits_of(x) >> 52 & 2047) - 1023; }

#endif
