/* The orthonormal cosine transform, by Lee's recursion on the even part of the length and a matrix for the odd part,
 * and the real Fourier transform of a periodic axis, as two cosine transforms of half the length. */
#include <stdlib.h>

#include "core/simd.h"
#include "space/axis.h"
#include "core/system.h"

#define LANES 8 /* lines transformed together */

typedef struct {
    double x[LANES];
} sample;

#define EACH_LANE(l) for (int l = 0; l < LANES; l++)

/* cos(pi a / b) from its Taylor series, the same on every machine. */
static double cos_pi(size_t a, size_t b) {
    a %= 2 * b;
    if (a > b) a = 2 * b - a;
    /* cos(pi a / b) = sin(x) with |x| <= pi / 2 */
    double x = 3.141592653589793 * ((double)b - 2 * (double)a) / (2 * (double)b), sum = 1;
    for (int k = 22; k > 0; k -= 2) sum = 1 - sum * (x * x / (k * (k + 1)));
    return x * sum;
}

/* For a length n: if even, 1 / (2 cos(pi (2i + 1) / 2n)) for i < n / 2, then the table for n / 2.
 * If odd, cos(pi j / 2n) for j < 4n. */
static void fill_table(double *table, size_t n) {
    for (; n % 2 == 0; table += n /= 2)
        for (size_t i = 0; i < n / 2; i++) table[i] = 0.5 / cos_pi(2 * i + 1, 2 * n);
    for (size_t j = 0; j < 4 * n; j++) table[j] = cos_pi(j, 2 * n);
}

#define SUMS 4 /* formed side by side, so that no add waits for another */

/* out[s] is the sum over i < count of terms[i * skip] * table[(first + s first_step + i (step + s step_step)) mod
 * period]. */
TJC_INLINE void weighted(const sample *terms, size_t skip, size_t count, const double *table, size_t period,
                         size_t first, size_t first_step, size_t step, size_t step_step, sample *out) {
    tjc_f64x4 sum[SUMS][2] = {{{0}}};
    size_t at[SUMS], by[SUMS];
    for (size_t s = 0; s < SUMS; s++)
        at[s] = (first + s * first_step) % period, by[s] = (step + s * step_step) % period;
    for (size_t i = 0; i < count; i++) {
        const tjc_f64x4 *term = (const tjc_f64x4 *)(terms + i * skip);
#pragma GCC unroll 4
        for (int s = 0; s < SUMS; s++) {
            sum[s][0] += term[0] * table[at[s]], sum[s][1] += term[1] * table[at[s]];
            at[s] += by[s], at[s] = TJC_MIN(at[s], at[s] - period); /* the difference wraps if it is negative */
        }
    }
    memcpy(out, sum, sizeof sum);
}

/* x[i] becomes the sum over k of x[k] cos(pi k (2i + 1) / 2n). The recursion is unrolled by size: all parts of one
 * size lie side by side. Returns whichever of the two arrays holds the result. */
TJC_INLINE sample *synthesise(sample *x, sample *y, size_t length, const double *table) {
    size_t n = length;
    for (sample *swap; n % 2 == 0; table += n /= 2, swap = x, x = y, y = swap)
        for (size_t part = 0; part < length; part += n) {
            const sample *from = x + part;
            sample *even = y + part, *odd = even + n / 2;
            even[0] = from[0], odd[0] = from[1];
            for (size_t k = 1; k < n / 2; k++)
                EACH_LANE (l)
                    even[k].x[l] = from[2 * k].x[l], odd[k].x[l] = from[2 * k + 1].x[l] + from[2 * k - 1].x[l];
        }
    for (size_t part = 0; n > 1 && part < length; part += n) {
        for (size_t first = 0; first <= n / 2; first += SUMS) {
            size_t angle = 2 * first + 1;
            sample even[SUMS], odd[SUMS];
            weighted(x + part, 2, n / 2 + 1, table, 4 * n, 0, 0, 2 * angle, 4, even);
            weighted(x + part + 1, 2, n / 2, table, 4 * n, angle, 2, 2 * angle, 4, odd);
            for (size_t s = 0, i = first; s < SUMS && i <= n / 2; s++, i++) {
                EACH_LANE (l) y[part + n - 1 - i].x[l] = even[s].x[l] - odd[s].x[l];
                EACH_LANE (l) y[part + i].x[l] = even[s].x[l] + odd[s].x[l];
            }
        }
        memcpy(x + part, y + part, n * sizeof *x);
    }
    for (sample *swap; n < length; n *= 2, swap = x, x = y, y = swap) {
        table -= n;
        for (size_t part = 0; part < length; part += 2 * n)
            for (size_t i = 0; i < n; i++) {
                sample even = x[part + i], odd = x[part + n + i];
                EACH_LANE (l) odd.x[l] *= table[i];
                EACH_LANE (l) y[part + i].x[l] = even.x[l] + odd.x[l];
                EACH_LANE (l) y[part + 2 * n - 1 - i].x[l] = even.x[l] - odd.x[l];
            }
    }
    return x;
}

/* The transpose of `synthesise`. */
TJC_INLINE sample *analyse(sample *x, sample *y, size_t length, const double *table) {
    size_t n = length;
    for (sample *swap; n % 2 == 0; table += n /= 2, swap = x, x = y, y = swap)
        for (size_t part = 0; part < length; part += n)
            for (size_t i = 0; i < n / 2; i++) {
                sample left = x[part + i], right = x[part + n - 1 - i];
                EACH_LANE (l) y[part + i].x[l] = left.x[l] + right.x[l];
                EACH_LANE (l) y[part + n / 2 + i].x[l] = (left.x[l] - right.x[l]) * table[i];
            }
    for (size_t part = 0; n > 1 && part < length; part += n) {
        sample *line = x + part, *sums = y + part, *differences = sums + n / 2 + 1;
        for (size_t i = 0; i < n / 2; i++)
            EACH_LANE (l) {
                sums[i].x[l] = line[i].x[l] + line[n - 1 - i].x[l];
                differences[i].x[l] = line[i].x[l] - line[n - 1 - i].x[l];
            }
        sums[n / 2] = line[n / 2];
        for (size_t odd = 0; odd < 2; odd++)
            for (size_t k = odd; k < n; k += 2 * SUMS) {
                sample out[SUMS];
                weighted(odd ? differences : sums, 1, n / 2 + !odd, table, 4 * n, k, 2, 2 * k, 4, out);
                for (size_t s = 0; s < SUMS && k + 2 * s < n; s++) line[k + 2 * s] = out[s];
            }
    }
    for (sample *swap; n < length; n *= 2, swap = x, x = y, y = swap)
        for (size_t part = 0; part < length; part += 2 * n) {
            const sample *even = x + part, *odd = even + n;
            sample *to = y + part;
            for (size_t k = 0; k + 1 < n; k++)
                EACH_LANE (l) to[2 * k].x[l] = even[k].x[l], to[2 * k + 1].x[l] = odd[k].x[l] + odd[k + 1].x[l];
            to[2 * n - 2] = even[n - 1], to[2 * n - 1] = odd[n - 1];
        }
    return x;
}

TJC_INLINE void normalise(sample *x, size_t n, size_t length) {
    double first = __builtin_sqrt(1 / (double)length), rest = __builtin_sqrt(2 / (double)length);
    for (size_t k = 0; k < n; k++)
        EACH_LANE (l) x[k].x[l] *= k ? rest : first;
}

/* The orthonormal transform of x[0 .. n), in place; `length` is that of the whole axis. */
TJC_HOT static void cosine(bool forward, sample *x, sample *spare, size_t n, size_t length, const double *table) {
    if (!forward) normalise(x, n, length);
    sample *result = forward ? analyse(x, spare, n, table) : synthesise(x, spare, n, table);
    if (result != x) memcpy(x, result, n * sizeof *x);
    if (forward) normalise(x, n, length);
}

/* The part symmetric about the middle has a cosine series, and the rest, with every other sign changed, has one with
 * the frequencies reversed. Coefficients 2k - 1 and 2k are the sine and the cosine of frequency k. */
TJC_HOT static void fourier(bool forward, sample *restrict x, sample *restrict halves, size_t length,
                            const double *table) {
    size_t n = length / 2;
    sample *even = halves, *odd = halves + n;
    for (size_t i = 0; i < n; i++) {
        double sign = i % 2 ? -1 : 1;
        if (!forward) even[i] = x[2 * i], odd[i] = x[length - 1 - 2 * i];
        else
            EACH_LANE (l)
                even[i].x[l] = x[i].x[l] + x[length - 1 - i].x[l],
                odd[i].x[l] = sign * (x[i].x[l] - x[length - 1 - i].x[l]);
    }
    cosine(forward, even, x, n, length, table);
    cosine(forward, odd, x, n, length, table);
    for (size_t i = 0; i < n; i++) {
        double sign = i % 2 ? -1 : 1;
        sample a = even[i], b = odd[i];
        if (forward) x[2 * i] = a, x[length - 1 - 2 * i] = b;
        else {
            EACH_LANE (l) x[i].x[l] = a.x[l] + sign * b.x[l];
            EACH_LANE (l) x[length - 1 - i].x[l] = a.x[l] - sign * b.x[l];
        }
    }
}

/* Copies between the lanes and lines that start at `start`. */
TJC_HOT static void exchange(bool gather, sample *restrict x, double *const *start, size_t length, size_t inner) {
    bool adjacent = start[LANES - 1] == start[0] + LANES - 1 && inner >= LANES;
    for (size_t i = 0; i < length; i++) {
        if (adjacent && gather) memcpy(x + i, start[0] + i * inner, sizeof *x);
        else if (adjacent) memcpy(start[0] + i * inner, x + i, sizeof *x);
        else if (gather)
            EACH_LANE (l) x[i].x[l] = start[l][i * inner];
        else
            EACH_LANE (l) start[l][i * inner] = x[i].x[l];
    }
}

int tjc_cosine_axis(bool periodic, bool forward, double *array, size_t outer, size_t length, size_t inner) {
    sample *x = tjc_aligned(3 * length * sizeof *x);
    if (!x) return TJC_ERROR_MEMORY;
    double *table = (double *)(x + 2 * length), *start[LANES];
    fill_table(table, periodic ? length / 2 : length);
    for (size_t first = 0, lines = outer * inner; first < lines; first += LANES) {
        EACH_LANE (l) { /* spare lanes repeat the last line */
            size_t line = TJC_MIN(first + (size_t)l, lines - 1);
            start[l] = array + line / inner * length * inner + line % inner;
        }
        exchange(true, x, start, length, inner);
        if (periodic) fourier(forward, x, x + length, length, table);
        else cosine(forward, x, x + length, length, length, table);
        exchange(false, x, start, length, inner);
    }
    tjc_aligned_free(x);
    return TJC_OK;
}
