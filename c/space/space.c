#include "space/space.h"

#include <stdlib.h>

#include "core/simd.h"

static bool is_wavelet(int kind) { return kind >= TJC_AXIS_CDF97; }

bool tjc_axis_allows(int kind, size_t length) {
    if (kind == TJC_AXIS_NONE) return true;
    if (kind < 0 || kind >= TJC_AXIS_KINDS || length <= TJC_SHORT_AXIS) return false;
    if (is_wavelet(kind)) return true;
    return length <= TJC_MAX_COSINE && length >> __builtin_ctzll(length) <= TJC_MAX_COSINE_ODD &&
           (kind == TJC_AXIS_COSINE || length % 2 == 0);
}

void tjc_put_axis(tjc_buffer *out, const tjc_space *space, int axis) {
    if (space->box.size[axis] > TJC_SHORT_AXIS)
        tjc_put_u8(out, (unsigned)(space->kind[axis] | space->levels[axis] << 4));
}

static size_t low_length(size_t length, int level) { return ((length - 1) >> level) + 1; }

void tjc_get_axis(tjc_cursor *cursor, tjc_space *space, int axis) {
    size_t length = space->box.size[axis];
    unsigned byte = length > TJC_SHORT_AXIS ? tjc_get_u8(cursor) : 0;
    int kind = space->kind[axis] = byte & 15, levels = space->levels[axis] = (int)(byte >> 4);
    cursor->failed |= !tjc_axis_allows(kind, length) || (levels > 0) != is_wavelet(kind) ||
                      (levels && low_length(length, levels - 1) <= TJC_SHORT_AXIS);
}

static int deepest(const tjc_space *space) {
    return TJC_MAX(TJC_MAX(space->levels[0], space->levels[1]), TJC_MAX(space->levels[2], space->levels[3]));
}

int tjc_space_levels(const tjc_space *space) {
    return space->hierarchy ? space->hierarchy->levels : deepest(space) + 1;
}

/* What is left to split after `level` levels. */
static tjc_box low_box(const tjc_space *space, int level) {
    tjc_box box = space->box;
    for (int a = 0; a < 4; a++) box.size[a] = low_length(box.size[a], TJC_MIN(level, space->levels[a]));
    return box;
}

/* Coefficients on a mesh lie component by component, in the order of places. */
static void mesh_bands(const tjc_hierarchy *hierarchy, tjc_bands *bands) {
    bands->count = hierarchy->levels;
    for (int level = 0; level < hierarchy->levels; level++) {
        size_t start = level ? hierarchy->level_end[level - 1] : 0;
        tjc_box box = {start,
                       {1, 1, bands->numbers / hierarchy->nodes, hierarchy->level_end[level] - start},
                       {0, 0, hierarchy->nodes, 1}};
        bands->band[level] = (tjc_band){box, -1, -1, level};
    }
}

void tjc_space_bands(const tjc_space *space, tjc_bands *bands) {
    bands->numbers = tjc_box_count(&space->box), bands->hierarchy = space->hierarchy;
    if (space->hierarchy) {
        mesh_bands(space->hierarchy, bands);
        return;
    }
    int depth = deepest(space), coarser[16];
    memset(coarser, -1, sizeof coarser);
    bands->band[0] = (tjc_band){low_box(space, depth), -1, -1, 0}, bands->count = 1;
    for (int level = depth - 1; level >= 0; level--) {
        tjc_box whole = low_box(space, level), low = low_box(space, level + 1);
        for (int high = 1, sibling = -1; high < 16; high++) { /* bit 3 - a: the high half of axis a */
            tjc_box box = low;
            for (int a = 0; a < 4; a++)
                if (high >> (3 - a) & 1)
                    box.offset += low.size[a] * box.stride[a], box.size[a] = whole.size[a] - low.size[a];
            if (!tjc_box_count(&box)) continue;
            bands->band[bands->count] = (tjc_band){box, coarser[high], sibling, depth - level};
            coarser[high] = sibling = bands->count++;
        }
    }
}

static int transpose(double *planes, size_t count, size_t rows, size_t columns) {
    if (rows == 1 || columns == 1) return TJC_OK;
    double *copy = malloc(rows * columns * sizeof *copy);
    if (!copy) return TJC_ERROR_MEMORY;
    for (double *plane = planes; count--; plane += rows * columns) {
        memcpy(copy, plane, rows * columns * sizeof *copy);
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < columns; j++) plane[j * rows + i] = copy[i * columns + j];
    }
    free(copy);
    return TJC_OK;
}

static int mesh_transform(const tjc_space *space, bool forward, double *planes, size_t count) {
    size_t nodes = space->hierarchy->nodes, components = tjc_box_count(&space->box) / nodes;
    if (forward) TJC_TRY(transpose(planes, count, nodes, components));
    TJC_TRY((forward ? tjc_mesh_forward : tjc_mesh_inverse)(space->hierarchy, planes, count * components));
    return forward ? TJC_OK : transpose(planes, count, components, nodes);
}

static int cosines(const tjc_space *space, bool forward, double *planes, size_t numbers) {
    for (int a = 0; a < 4; a++) {
        size_t length = space->box.size[a], inner = space->box.stride[a];
        if (space->kind[a] == TJC_AXIS_COSINE || space->kind[a] == TJC_AXIS_FOURIER)
            TJC_TRY(tjc_cosine_axis(space->kind[a] == TJC_AXIS_FOURIER, forward, planes, numbers / (length * inner),
                                    length, inner));
    }
    return TJC_OK;
}

static int wavelets(const tjc_space *space, bool forward, double *plane) {
    for (int depth = deepest(space), pass = 0; pass < 4 * depth; pass++) {
        int index = forward ? pass : 4 * depth - 1 - pass, level = index / 4, a = index % 4;
        tjc_box box = low_box(space, level);
        if (level < space->levels[a]) TJC_TRY(tjc_wavelet_level(space->kind[a], level, forward, &box, a, plane));
    }
    return TJC_OK;
}

size_t tjc_space_batch(const tjc_space *space) {
    size_t numbers = TJC_MAX(tjc_box_count(&space->box), 1);
    return 8 * (8192 / numbers) + (numbers == space->box.size[3] || space->hierarchy ? 8 : 1);
}

int tjc_space_transform(const tjc_space *space, bool forward, double *planes, size_t count) {
    if (space->hierarchy) return mesh_transform(space, forward, planes, count);
    size_t numbers = tjc_box_count(&space->box), batch = tjc_space_batch(space);
    for (size_t first = 0; first < count; first += batch) {
        size_t size = TJC_MIN(batch, count - first);
        double *start = planes + first * numbers;
        if (forward) TJC_TRY(cosines(space, true, start, size * numbers));
        for (size_t k = 0; k < size; k++) TJC_TRY(wavelets(space, forward, start + k * numbers));
        if (!forward) TJC_TRY(cosines(space, false, start, size * numbers));
    }
    return TJC_OK;
}
