#include "methods/fast/subbands.h"

#include "core/simd.h"

/* One over what a split adds to the norm of a coarse, and of a fine, coefficient. */
#define COARSE_GAIN 0.75f
#define FINE_GAIN 1.25f

/* Lists the band that is fine along `fine` on `level`, in small boxes of 16 so that a group of coefficients is compact.
 */
static void list_band(tjc_subbands *bands, int level, unsigned fine) {
    static const size_t boxes[5][4] = {{0}, {16}, {4, 4}, {4, 2, 2}, {2, 2, 2, 2}};
    size_t count[4], step[4], side[4], corner = 0, at[4];
    float gain = 1;
    int transformed = 0;
    for (int a = 0; a < 4; a++) transformed += bands->splits[a] > 0;
    for (size_t a = 4, stride = 1, seen = 0; a-- > 0; stride *= bands->size[a]) {
        int splits = TJC_MIN(bands->splits[a], level + 1), is_fine = fine >> a & 1;
        size_t start = is_fine ? (size_t)1 << level : 0;
        count[a] = ((bands->size[a] - start - 1) >> splits) + 1, step[a] = stride << splits, corner += start * stride;
        side[a] = !transformed ? count[a] : splits ? boxes[transformed][seen++] : 1;
        for (int k = 0; k < splits; k++) gain *= is_fine && k == splits - 1 ? FINE_GAIN : COARSE_GAIN;
    }
    uint16_t *order = bands->order + bands->numbers;
    for (at[0] = 0; at[0] < count[0]; at[0] += side[0])
        for (at[1] = 0; at[1] < count[1]; at[1] += side[1])
            for (at[2] = 0; at[2] < count[2]; at[2] += side[2])
                for (at[3] = 0; at[3] < count[3]; at[3] += side[3]) {
                    size_t end[4];
                    for (int a = 0; a < 4; a++) end[a] = TJC_MIN(at[a] + side[a], count[a]);
                    for (size_t i = at[0]; i < end[0]; i++)
                        for (size_t j = at[1]; j < end[1]; j++)
                            for (size_t k = at[2]; k < end[2]; k++)
                                for (size_t l = at[3]; l < end[3]; l++)
                                    *order++ =
                                        (uint16_t)(corner + i * step[0] + j * step[1] + k * step[2] + l * step[3]);
                }
    while (bands->order + bands->numbers < order) bands->gain[bands->numbers++] = gain;
}

void tjc_arrange_subbands(tjc_subbands *bands, const size_t size[4], unsigned axes) {
    if (bands->axes == axes && !memcmp(bands->size, size, sizeof bands->size)) return;
    memcpy(bands->size, size, sizeof bands->size);
    bands->axes = axes, bands->levels = 0, bands->numbers = 0;
    for (int a = 0; a < 4; a++) {
        int splits = 0;
        while (axes >> a & 1 && ((size[a] - 1) >> splits) + 1 >= TJC_SHORTEST_LINE) splits++;
        bands->splits[a] = splits, bands->levels = TJC_MAX(bands->levels, splits);
    }
    list_band(bands, bands->levels, 0);
    for (int level = bands->levels; level-- > 0;) {
        unsigned split = 0;
        for (int a = 0; a < 4; a++) split |= (unsigned)(level < bands->splits[a]) << a;
        for (unsigned fine = 1; fine < 16; fine++)
            if (!(fine & ~split)) list_band(bands, level, fine);
    }
    for (size_t i = bands->numbers; i % TJC_SPAN; i++) bands->gain[i] = 1; /* for whole vectors */
}
