#include "methods/fast/brick.h"

#include "core/simd.h"

tjc_bricks tjc_bricks_of(const tjc_header *header) {
    tjc_bricks bricks;
    tjc_step_axes(header, bricks.size);
    memcpy(bricks.side, bricks.size, sizeof bricks.size);
    return bricks;
}

static size_t divide_up(size_t a, size_t b) { return (a + b - 1) / b; }

/* Cuts the longest side until the brick is small. The last long axis counts for less: memory is read along it. */
void tjc_choose_sides(tjc_bricks *bricks) {
    size_t *side = bricks->side, parts[4] = {1, 1, 1, 1};
    int along = 3;
    while (along && side[along] <= TJC_SHORT_AXIS) along--;
    while (side[0] * side[1] * side[2] * side[3] > 8192u) {
        int cut = 0;
        for (int a = 1; a < 4; a++)
            if (side[a] / (a == along ? 3 : 1) > side[cut] / (cut == along ? 3 : 1)) cut = a;
        parts[cut] += 1 + parts[cut] / 16;
        side[cut] = divide_up(bricks->size[cut], parts[cut]);
    }
}

size_t tjc_brick_count(const tjc_bricks *bricks) {
    size_t count = 1;
    for (int a = 0; a < 4; a++) count *= divide_up(bricks->size[a], bricks->side[a]);
    return count;
}

size_t tjc_most_stretches(const tjc_bricks *bricks) {
    return bricks->side[0] * bricks->side[1] * bricks->side[2] + TJC_BRICK_NUMBERS / TJC_SPAN;
}

void tjc_locate_brick(const tjc_bricks *bricks, size_t index, tjc_brick *brick) {
    size_t *size = brick->size, stride[4], corner = 0, count = 0;
    for (size_t a = 4, step = 1; a-- > 0; step *= bricks->size[a]) {
        size_t across = divide_up(bricks->size[a], bricks->side[a]), start = index % across * bricks->side[a];
        size[a] = TJC_MIN(bricks->side[a], bricks->size[a] - start), stride[a] = step;
        corner += start * step, index /= across;
    }
    /* Rows that are whole join into one. */
    size_t rows[3] = {size[0], size[1], size[2]}, length = size[3];
    for (int a = 2; a >= 0 && length == stride[a]; a--) length *= rows[a], rows[a] = 1;
    brick->numbers = 0;
    for (size_t i = 0; i < rows[0]; i++)
        for (size_t j = 0; j < rows[1]; j++)
            for (size_t k = 0; k < rows[2]; k++)
                for (size_t first = corner + i * stride[0] + j * stride[1] + k * stride[2], end = first + length;
                     first < end;) {
                    size_t at = brick->numbers % TJC_SPAN, taken = TJC_MIN(end - first, TJC_SPAN - at);
                    tjc_stretch *next = brick->stretches + count;
                    if (!at) brick->first[brick->numbers / TJC_SPAN] = count;

                    *next = (tjc_stretch){first, (uint32_t)at, (uint32_t)taken}, count++;
                    first += taken, brick->numbers += taken;
                }
    brick->first[tjc_spans(brick->numbers)] = count;
}
