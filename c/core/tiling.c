#include "core/tiling.h"

#include "core/simd.h"

enum { SHORT_AXIS = 4 };

static size_t divide_up(size_t a, size_t b) { return (a + b - 1) / b; }

void tjc_cut_tiles(tjc_tiling *tiling, size_t most, size_t along) {
    size_t *side = tiling->side, parts[TJC_MAX_AXES];
    int last = tiling->axes - 1;
    while (last > 0 && side[last] <= SHORT_AXIS) last--;
    for (int a = 0; a < tiling->axes; a++) parts[a] = divide_up(tiling->shape[a], side[a]);
    for (;;) {
        size_t values = 1, longest = 0;
        int cut = 0;
        for (int a = 0; a < tiling->axes; a++) {
            size_t length = side[a] == 1 ? 0 : a == last ? side[a] : side[a] * along;
            if (length > longest) longest = length, cut = a;
            values *= side[a];
        }
        if (values <= most) return;
        side[cut] = divide_up(tiling->shape[cut], parts[cut] *= 2);
    }
}

size_t tjc_tile_count(const tjc_tiling *tiling) {
    size_t count = 1;
    for (int a = 0; a < tiling->axes; a++) count *= divide_up(tiling->shape[a], tiling->side[a]);
    return count;
}

tjc_tile tjc_tile_at(const tjc_tiling *tiling, size_t index) {
    tjc_tile tile = {.axes = tiling->axes, .values = 1};
    for (int a = tiling->axes; a-- > 0;) {
        size_t across = divide_up(tiling->shape[a], tiling->side[a]);
        tile.corner[a] = index % across * tiling->side[a], index /= across;
        tile.values *= tile.extent[a] = TJC_MIN(tiling->side[a], tiling->shape[a] - tile.corner[a]);
    }
    return tile;
}

void tjc_plain_strides(const tjc_tiling *tiling, size_t size, ptrdiff_t *strides) {
    for (int a = tiling->axes; a-- > 0; size *= tiling->shape[a]) strides[a] = (ptrdiff_t)size;
}

TJC_INLINE void copy_runs(bool gather, char *at, ptrdiff_t stride, char *dense, size_t run, size_t count) {
    for (size_t i = 0; i < count; i++, at += stride, dense += run)
        memcpy(gather ? dense : at, gather ? at : dense, run);
}

/* In the longest runs that are contiguous on both sides. */
TJC_INLINE void copy_tile(bool gather, const tjc_tile *tile, size_t run, char *at, const ptrdiff_t *strides,
                          char *dense) {
    size_t index[TJC_MAX_AXES] = {0};
    int outer = tile->axes;
    for (int a = 0; a < outer; a++) at += (ptrdiff_t)tile->corner[a] * strides[a];
    while (outer && (tile->extent[outer - 1] == 1 || strides[outer - 1] == (ptrdiff_t)run))
        run *= tile->extent[--outer];
    size_t count = outer ? tile->extent[outer - 1] : 1;
    ptrdiff_t stride = outer ? strides[outer - 1] : 0;
    for (;; dense += run * count) {
        if (run == 4) copy_runs(gather, at, stride, dense, 4, count);
        else if (run == 8) copy_runs(gather, at, stride, dense, 8, count);
        else copy_runs(gather, at, stride, dense, run, count);
        int a = outer - 2;
        for (; a >= 0 && ++index[a] == tile->extent[a]; index[a--] = 0) at -= (ptrdiff_t)(index[a] - 1) * strides[a];
        if (a < 0) return;
        at += strides[a];
    }
}

void tjc_gather_tile(const tjc_tile *tile, size_t size, const void *step, const ptrdiff_t *strides, void *dense) {
    copy_tile(true, tile, size, (char *)step, strides, dense);
}

void tjc_scatter_tile(const tjc_tile *tile, size_t size, void *step, const ptrdiff_t *strides, const void *dense) {
    copy_tile(false, tile, size, step, strides, (char *)dense);
}
