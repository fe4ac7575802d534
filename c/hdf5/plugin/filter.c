/* What HDF5 loads and calls. */
#include <string.h>

#include "hdf5/decode.h"
#include "hdf5/plugin/host.h"
#include "hdf5/plugin/parameters.h"

enum { H5PL_TYPE_FILTER = 0, H5Z_FLAG_REVERSE = 0x100 };

typedef struct {
    const void *caller;
    void *data;
    size_t size;
} result;

static const char *fault_of(int status) { return status ? tjc_strerror(status) : NULL; }

static const char *decode(const tjc_hdf5_layout *expected, const void *data, size_t size, result *out) {
    tjc_hdf5_layout layout;
    int status = tjc_hdf5_inspect(data, size, &layout);
    if (status) return status == TJC_ERROR_VERSION ? "a chunk is of a newer version: upgrade" : "a chunk is damaged";
    out->size = tjc_hdf5_bytes(&layout);
    if (layout.dtype != expected->dtype || layout.big_endian != expected->big_endian ||
        (expected->axes && out->size != tjc_hdf5_bytes(expected)))
        return "a chunk does not have the type or the size of its dataset's";
    if (!(out->data = tjc_host_allocate(out->caller, out->size))) return fault_of(TJC_ERROR_MEMORY);
    return fault_of(tjc_hdf5_decode(data, size, out->data));
}

static const char *encode(tjc_hdf5_settings *settings, const void *values, size_t size, result *out) {
    if (!settings->layout.axes) settings->layout = (tjc_hdf5_layout){TJC_TYPE_U8, false, 2, {1, size}};
    if (!size || size != tjc_hdf5_bytes(&settings->layout)) return "a chunk does not have the size of its dataset's";
    tjc_buffer bytes = {0};
    int status = tjc_hdf5_encode(settings, values, &bytes);
    if (!status && !(out->data = tjc_host_allocate(out->caller, out->size = bytes.size))) status = TJC_ERROR_MEMORY;
    if (!status) memcpy(out->data, bytes.data, bytes.size);
    tjc_buffer_free(&bytes);
    return fault_of(status);
}

static size_t filter(unsigned flags, size_t count, const unsigned *parameters, size_t size, size_t *room, void **data) {
    result out = {.caller = __builtin_return_address(0)};
    tjc_hdf5_settings settings;
    const char *fault = tjc_read_parameters(count, parameters, &settings);
    if (count <= TJC_AT_KIND) settings.layout.dtype = TJC_TYPE_U8; /* HDF5 completes none for a group's heap */
    if (!fault && flags & H5Z_FLAG_REVERSE) fault = decode(&settings.layout, *data, size, &out);
    else if (!fault) fault = encode(&settings, *data, size, &out);
    tjc_host_free(out.caller, fault ? out.data : *data);
    if (fault) return tjc_host_complain(out.caller, fault), 0;
    *data = out.data;
    return *room = out.size;
}

static int set_local(int64_t properties, int64_t type, int64_t space) {
    const void *caller = __builtin_return_address(0);
    const char *fault = tjc_complete_parameters(caller, properties, type);
    if (fault) tjc_host_complain(caller, fault);
    return (void)space, fault ? -1 : 0;
}

/* H5Z_class2_t */
static const struct {
    int version, id;
    unsigned encodes, decodes;
    const char *name;
    int (*can_apply)(int64_t, int64_t, int64_t), (*set_local)(int64_t, int64_t, int64_t);
    size_t (*filter)(unsigned, size_t, const unsigned *, size_t, size_t *, void **);
} description = {1, TJC_HDF5_FILTER, 1, 1, "trajcodec", NULL, set_local, filter};

TJC_API int H5PLget_plugin_type(void) { return H5PL_TYPE_FILTER; }

TJC_API const void *H5PLget_plugin_info(void) { return &description; }
