#include "hdf5/layout.h"

#include "core/simd.h"

size_t tjc_hdf5_bytes(const tjc_hdf5_layout *layout) {
    if (layout->dtype > TJC_TYPE_U64 || layout->axes < 2 || layout->axes > TJC_HDF5_AXES) return 0;
    size_t bytes = tjc_dtype_size(layout->dtype);
    for (int a = 0; a < layout->axes; a++) {
        if (!layout->shape[a] || layout->shape[a] > TJC_HDF5_MOST_BYTES / bytes) return 0;
        bytes *= layout->shape[a];
    }
    return bytes;
}

tjc_tile tjc_whole_box(const tjc_hdf5_layout *layout) {
    tjc_tile box = {.axes = layout->axes, .values = 1};
    for (int a = 0; a < box.axes; a++) box.values *= box.extent[a] = layout->shape[a];
    return box;
}

void tjc_hdf5_strides(const tjc_hdf5_layout *layout, ptrdiff_t *strides) {
    size_t stride = tjc_dtype_size(layout->dtype);
    for (int a = layout->axes; a--; stride *= layout->shape[a]) strides[a] = (ptrdiff_t)stride;
}

TJC_INLINE bool same(const char *value, const void *other, size_t size) {
    return !(size == 4 ? memcmp(value, other, 4) : size == 8 ? memcmp(value, other, 8) : memcmp(value, other, size));
}

tjc_tile tjc_written_box(const tjc_hdf5_layout *layout, const void *values, const void *background) {
    int last = layout->axes - 1;
    size_t size = tjc_dtype_size(layout->dtype), length = layout->shape[last];
    size_t at[TJC_HDF5_AXES] = {0}, stop[TJC_HDF5_AXES] = {0};
    tjc_tile box = tjc_whole_box(layout);
    const char *row = values, *end = row + box.values * size;
    memcpy(box.corner, box.extent, sizeof box.corner);
    for (; row < end; row += length * size) {
        if (!same(row, background, size) || memcmp(row, row + size, (length - 1) * size)) {
            size_t first = 0, after = length;
            while (first < box.corner[last] && same(row + first * size, background, size)) first++;
            while (after > stop[last] && same(row + (after - 1) * size, background, size)) after--;
            box.corner[last] = first, stop[last] = after;
            for (int a = 0; a < last; a++)
                box.corner[a] = TJC_MIN(box.corner[a], at[a]), stop[a] = TJC_MAX(stop[a], at[a] + 1);
        }
        for (int a = last; a-- && ++at[a] == layout->shape[a];) at[a] = 0;
    }
    if (!stop[last]) return (tjc_tile){.axes = layout->axes};
    box.values = 1;
    for (int a = 0; a <= last; a++) box.values *= box.extent[a] = stop[a] - box.corner[a];
    return box;
}

#define SWAP_ALL(bits)                                                   \
    for (char *at = values; count--; at += bits / 8) {                   \
        uint##bits##_t word;                                             \
        memcpy(&word, at, bits / 8);                                     \
        word = __builtin_bswap##bits(word), memcpy(at, &word, bits / 8); \
    }

TJC_HOT static void swap_all(void *values, size_t count, size_t size) {
    if (size == 2) SWAP_ALL(16)
    if (size == 4) SWAP_ALL(32)
    if (size == 8) SWAP_ALL(64)
}

void tjc_swap_bytes(void *values, size_t count, size_t size) { swap_all(values, count, size); }
