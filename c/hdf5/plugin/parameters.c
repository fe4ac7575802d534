#include "hdf5/plugin/parameters.h"

#include <string.h>

#include "hdf5/plugin/host.h"

enum { VERSION = 1, BIG_ENDIAN_KIND = 1 << 16 };
enum { H5T_INTEGER = 0, H5T_FLOAT = 1, H5T_ORDER_BE = 1, H5T_SGN_NONE = 0, H5T_NORM_IMPLIED = 0 };
enum { H5D_FILL_VALUE_USER_DEFINED = 2, H5S_MAX_RANK = 32 };

typedef int64_t hid_t;

/* As in HDF5 1.10 and later. Only functions: a program may hold the live copies of the library's variables. */
typedef struct {
    int (*H5Pget_nfilters)(hid_t);
    int (*H5Pget_filter2)(hid_t, unsigned, unsigned *, size_t *, unsigned *, size_t, char *, unsigned *);
    int (*H5Pmodify_filter)(hid_t, int, unsigned, size_t, const unsigned *);
    int (*H5Pget_chunk)(hid_t, int, uint64_t *);
    int (*H5Pfill_value_defined)(hid_t, int *);
    int (*H5Pget_fill_value)(hid_t, hid_t, void *);
    int (*H5Tget_fields)(hid_t, size_t *, size_t *, size_t *, size_t *, size_t *);
    size_t (*H5Tget_ebias)(hid_t);
    int (*H5Tget_norm)(hid_t);
    int (*H5Tget_class)(hid_t);
    int (*H5Tget_order)(hid_t);
    int (*H5Tget_sign)(hid_t);
    size_t (*H5Tget_size)(hid_t);
} library;

static bool find_library(const void *caller, library *h) {
#define FIND(name) (h->name = (__typeof__(h->name))tjc_host_symbol(caller, #name))
    return FIND(H5Pget_nfilters) && FIND(H5Pget_filter2) && FIND(H5Pmodify_filter) && FIND(H5Pget_chunk) &&
           FIND(H5Pfill_value_defined) && FIND(H5Pget_fill_value) && FIND(H5Tget_fields) && FIND(H5Tget_ebias) &&
           FIND(H5Tget_norm) && FIND(H5Tget_class) && FIND(H5Tget_order) && FIND(H5Tget_sign) && FIND(H5Tget_size);
#undef FIND
}

const char *tjc_read_parameters(size_t count, const unsigned *parameters, tjc_hdf5_settings *settings) {
    *settings = (tjc_hdf5_settings){.fill = __builtin_nan("")};
    if (count < 2) return "the filter needs the bound as its first two parameters: the low and high word of a double";
    memcpy(&settings->atol, parameters + TJC_AT_ATOL, 8);
    if (parameters[TJC_AT_ATOL + 1] >= 0x7FF00000) return "the bound must be finite and not negative";
    if (count > TJC_AT_CODEC && parameters[TJC_AT_CODEC] > 1) return "the third parameter is 0 for fast or 1 for delta";
    settings->delta = count > TJC_AT_CODEC && parameters[TJC_AT_CODEC];
    if (count <= TJC_AT_KIND) return NULL;
    unsigned kind = parameters[TJC_AT_KIND];
    if (count < TJC_AT_SHAPE || count > TJC_MOST_PARAMETERS || (kind & ~(0xFF00u | BIG_ENDIAN_KIND)) != VERSION)
        return "the filter takes up to three parameters; these are not valid, or those of a newer version";
    memcpy(&settings->fill, parameters + TJC_AT_FILL, 8);
    tjc_hdf5_layout *layout = &settings->layout;
    *layout = (tjc_hdf5_layout){(tjc_dtype)(kind >> 8 & 255), kind & BIG_ENDIAN_KIND, (int)count - TJC_AT_SHAPE, {0}};
    for (int a = 0; a < layout->axes; a++) layout->shape[a] = parameters[TJC_AT_SHAPE + a];
    return !layout->axes || tjc_hdf5_bytes(layout) ? NULL : "a chunk must have less than 4 GiB";
}

static bool is_ieee(const library *h, hid_t type, size_t size) {
    /* The place of the sign; the place and the length of the exponent, and of the fraction. */
    const size_t single[] = {31, 23, 8, 0, 23}, full[] = {63, 52, 11, 0, 52};
    size_t f[5];
    return (size == 4 || size == 8) && h->H5Tget_class(type) == H5T_FLOAT && h->H5Tget_order(type) <= H5T_ORDER_BE &&
           h->H5Tget_fields(type, f, f + 1, f + 2, f + 3, f + 4) >= 0 &&
           !memcmp(f, size == 4 ? single : full, sizeof f) && h->H5Tget_ebias(type) == (size == 4 ? 127 : 1023) &&
           h->H5Tget_norm(type) == H5T_NORM_IMPLIED;
}

/* What is no IEEE float is taken as integers. Returns how many of them make a value. */
static size_t describe_type(const library *h, hid_t type, tjc_hdf5_layout *layout) {
    size_t size = h->H5Tget_size(type);
    if (is_ieee(h, type, size)) {
        layout->dtype = size == 4 ? TJC_TYPE_F32 : TJC_TYPE_F64,
        layout->big_endian = h->H5Tget_order(type) == H5T_ORDER_BE;
        return 1;
    }
    bool whole = h->H5Tget_class(type) == H5T_INTEGER;
    int doublings = __builtin_ctzll(size | 8);
    layout->dtype =
        (tjc_dtype)((whole && h->H5Tget_sign(type) != H5T_SGN_NONE ? TJC_TYPE_I8 : TJC_TYPE_U8) + doublings);
    layout->big_endian = whole && h->H5Tget_order(type) == H5T_ORDER_BE;
    return size >> doublings;
}

/* Leaves out axes of length 1, and merges the last ones if there are too many. */
static bool describe_shape(const uint64_t *lengths, int count, tjc_hdf5_layout *layout) {
    layout->axes = 0;
    for (int a = 0; a < count; a++) {
        if (lengths[a] == 1) continue;
        if (layout->axes < TJC_HDF5_AXES) layout->shape[layout->axes++] = 1;
        size_t *last = layout->shape + layout->axes - 1;
        if (lengths[a] > TJC_HDF5_MOST_BYTES / *last) return false;
        *last *= (size_t)lengths[a];
    }
    if (layout->axes < 2)
        layout->shape[1] = layout->axes ? layout->shape[0] : 1, layout->shape[0] = 1, layout->axes = 2;
    return tjc_hdf5_bytes(layout);
}

/* A copy that declares none, as nccopy's, keeps that of the original. */
static void find_fill(const library *h, hid_t properties, hid_t type, tjc_hdf5_settings *settings) {
    int state = 0;
    if (settings->layout.dtype > TJC_TYPE_F32) settings->fill = __builtin_nan("");
    else if (h->H5Pfill_value_defined(properties, &state) >= 0 && state == H5D_FILL_VALUE_USER_DEFINED) {
        union {
            float single;
            double full;
        } fill;
        if (h->H5Pget_fill_value(properties, type, &fill) < 0) return;
        if (settings->layout.big_endian) tjc_swap_bytes(&fill, 1, tjc_dtype_size(settings->layout.dtype));
        settings->fill = settings->layout.dtype == TJC_TYPE_F32 ? fill.single : fill.full;
    }
}

const char *tjc_complete_parameters(const void *caller, hid_t properties, hid_t type) {
    library h;
    if (!find_library(caller, &h)) return "this program hides its HDF5 from plug-ins: link it with -rdynamic";
    unsigned words[TJC_MOST_PARAMETERS] = {0}, flags = 0;
    size_t count = 0;
    int place = -1;
    for (int k = 0, filters = h.H5Pget_nfilters(properties); k < filters; k++) {
        if (h.H5Pget_filter2(properties, (unsigned)k, NULL, &(size_t){0}, NULL, 0, NULL, NULL) != TJC_HDF5_FILTER)
            continue;
        if (place >= 0) return "a dataset can have the filter only once";
        count = TJC_MOST_PARAMETERS, place = k;
        h.H5Pget_filter2(properties, (unsigned)k, &flags, &count, words, 0, NULL, NULL);
    }
    tjc_hdf5_settings settings;
    const char *fault = tjc_read_parameters(count, words, &settings);
    if (fault) return fault;
    tjc_hdf5_layout *layout = &settings.layout;
    uint64_t lengths[H5S_MAX_RANK + 1];
    int rank = h.H5Pget_chunk(properties, H5S_MAX_RANK, lengths);
    if (rank < 0) return "the dataset has no chunks";
    lengths[rank] = describe_type(&h, type, layout);
    if (!describe_shape(lengths, rank + 1, layout)) return "a chunk must have less than 4 GiB";
    if (place > 0) *layout = (tjc_hdf5_layout){.dtype = TJC_TYPE_U8}; /* what another filter made of the values */
    find_fill(&h, properties, type, &settings);
    words[TJC_AT_KIND] = VERSION | (unsigned)layout->dtype << 8 | (layout->big_endian ? BIG_ENDIAN_KIND : 0);
    memcpy(words + TJC_AT_FILL, &settings.fill, 8);
    for (int a = 0; a < layout->axes; a++) words[TJC_AT_SHAPE + a] = (unsigned)layout->shape[a];
    count = TJC_AT_SHAPE + (size_t)layout->axes;
    return h.H5Pmodify_filter(properties, TJC_HDF5_FILTER, flags, count, words) < 0 ? "HDF5 refuses the parameters"
                                                                                    : NULL;
}
