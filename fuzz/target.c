/* The libFuzzer targets. An input's first byte chooses one:
 *
 *   F   a count, so many sections with mesh records, then a frame on those meshes
 *   M   sections: mesh records, each with the one before as its base
 *   t   an HDF5 chunk without its checksum
 *   any other: a file, as it is
 *
 * Valid data may claim far more values than a fuzzer has time for, so large claims are only opened, not decoded. */
#include <stdlib.h>
#include <string.h>

#include "core/crc32c.h"
#include "file/place.h"
#include "file/reader.h"
#include "file/remains.h"
#include "file/whole.h"
#include "frame/frame.h"
#include "hdf5/decode.h"
#include "mesh/record/record.h"

enum { MOST_NUMBERS = 1 << 14, MOST_NODES = 1 << 9, MOST_MESHES = 8, MOST_STEPS = 6, MOST_FIELDS = 3 };

static void require(bool condition) {
    if (!condition) abort();
}

/* A copy with nothing around it, so that the sanitiser sees a read past either end. */
static uint8_t *isolated(tjc_cursor bytes) {
    return memcpy(malloc(tjc_remaining(&bytes)), bytes.at, tjc_remaining(&bytes));
}

static tjc_mesh *decode_mesh(tjc_cursor bytes, const tjc_mesh *base) {
    tjc_mesh *mesh = NULL;
    uint8_t *data = isolated(bytes);
    if (!tjc_mesh_decode(data, tjc_remaining(&bytes), base, &mesh) && mesh->nodes > MOST_NODES)
        tjc_mesh_free(mesh), mesh = NULL;
    free(data);
    return mesh;
}

/* Every source lies on a coarser level, and the lifting stays within its row. */
static void use_hierarchy(const tjc_mesh *mesh) {
    tjc_hierarchy *h;
    if (!mesh->nodes || tjc_hierarchy_build(mesh, &h)) return;
    require(h->level_end[h->levels - 1] == mesh->nodes);
    for (int level = 1; level < h->levels; level++)
        for (size_t k = h->first[h->level_end[level - 1]]; k < h->first[h->level_end[level]]; k++)
            require(h->source[k] < h->level_end[level - 1] && __builtin_isfinite(h->weight[k]));
    double *row = calloc(mesh->nodes, sizeof *row);
    tjc_mesh_inverse(h, row, 1);
    for (size_t node = 0; node < mesh->nodes; node++) require(row[node] == 0);
    free(row);
    tjc_hierarchy_free(h);
}

static void fuzz_meshes(tjc_cursor input) {
    tjc_mesh *base = NULL;
    for (int count = 0; count < MOST_MESHES && tjc_remaining(&input); count++) {
        tjc_mesh *mesh = decode_mesh(tjc_get_section(&input), base);
        tjc_mesh_free(base);
        if (!(base = mesh)) return;
    }
    if (base) use_hierarchy(base);
    tjc_mesh_free(base);
}

/* A step read alone has the same bits as when it is read with the rest. */
static void read_frame(const tjc_frame *frame, const tjc_header *header) {
    size_t size = tjc_step_numbers(header) * tjc_dtype_size(tjc_number_type(header)), middle = header->steps / 2;
    uint8_t *all = malloc(size * header->steps), *one = malloc(size);
    if (!tjc_frame_read(frame, 0, header->steps, all, (ptrdiff_t)size) && middle &&
        !tjc_frame_read(frame, middle, middle + 1, one, 0))
        require(!memcmp(one, all + middle * size, size));
    free(all), free(one);
}

static void open_frame(tjc_cursor bytes, const tjc_mesh *const *meshes, size_t count) {
    tjc_header header;
    size_t size = tjc_remaining(&bytes);
    if (tjc_frame_header(bytes.at, size, &header) || tjc_step_numbers(&header) > MOST_NUMBERS / (header.steps + 1))
        return;
    uint8_t *data = isolated(bytes);
    tjc_hierarchy *hierarchy = NULL;
    tjc_frame *frame;
    if (count && header.flags & TJC_FRAME_MESH) tjc_hierarchy_build(meshes[0], &hierarchy);
    double *floor = calloc(tjc_step_numbers(&header), sizeof *floor);
    if (!(count > 1 ? tjc_frame_open_moving(data, size, meshes, count, &frame)
                    : tjc_frame_open(data, size, hierarchy, &frame)))
        tjc_frame_set_floor(frame, floor), read_frame(frame, &header), tjc_frame_close(frame);
    free(floor);
    tjc_hierarchy_free(hierarchy);
    free(data);
}

static void fuzz_frame(tjc_cursor input) {
    tjc_mesh *meshes[MOST_MESHES];
    size_t count = 0, wanted = tjc_get_u8(&input) % (MOST_MESHES + 1);
    while (count < wanted && (meshes[count] = decode_mesh(tjc_get_section(&input), count ? meshes[count - 1] : NULL)))
        count++;
    if (count == wanted) open_frame(input, (const tjc_mesh *const *)meshes, count);
    while (count) tjc_mesh_free(meshes[--count]);
}

static bool is_small(const tjc_catalog *catalog) {
    for (size_t i = 0; i < TJC_LENGTH(tjc_mesh_entry, catalog->meshes); i++)
        if (TJC_ITEMS(tjc_mesh_entry, catalog->meshes)[i].nodes > MOST_NODES) return false;
    for (size_t i = 0; i < TJC_LENGTH(tjc_field, catalog->fields); i++) {
        const tjc_field *field = TJC_ITEMS(tjc_field, catalog->fields) + i;
        double values = field->on_mesh ? 64 : 1;
        for (int axis = field->on_mesh; axis < field->axes; axis++) values *= (double)field->shape[axis];
        for (size_t k = 0; k < TJC_LENGTH(tjc_span, field->spans); k++)
            if (values * (double)TJC_ITEMS(tjc_span, field->spans)[k].steps > MOST_NUMBERS) return false;
    }
    return true;
}

static void read_step(tjc_reader *r, int64_t step) {
    int64_t shape[TJC_MAX_AXES], count = tjc_step_size(r, step);
    tjc_step_shape(r, step, shape);
    if (count < 0) return;
    double *out = malloc((size_t)count * sizeof *out), t;
    tjc_mesh_view mesh;
    if (step % 2) tjc_read_f32(r, step, (float *)out, (size_t)count);
    else tjc_read_f64(r, step, out, (size_t)count);
    if (!tjc_time(r, step, &t) && !step) tjc_read_at_f64(r, t + 0.125, out, (size_t)count);
    if (!tjc_read_mesh(r, step, &mesh)) require(mesh.offsets[0] == 0 && mesh.nodes == shape[0]);
    free(out);
}

static void read_whole(const uint8_t *data, size_t size) {
    tjc_whole whole;
    if (!tjc_read_whole(data, size, &whole, NULL, 1)) return;
    double values = (double)whole.steps;
    for (int axis = 0; axis < whole.axes; axis++) values *= (double)whole.shape[axis];
    void *out =
        values && values <= MOST_NUMBERS ? malloc((size_t)values * tjc_dtype_size((tjc_dtype)whole.dtype)) : NULL;
    if (out) tjc_read_whole(data, size, &whole, out, 1);
    free(out);
}

static void read_attributes(tjc_reader *r, const char *field) {
    const char *name, *text;
    for (int k = 0; k < MOST_FIELDS && !tjc_attr_name(r, field, k, &name); k++) {
        tjc_attr_text(r, field, name, &text);
        tjc_attr_f64(r, field, name, (double[4]){0}, 4), tjc_attr_i64(r, field, name, NULL, 0);
    }
    tjc_axis_name(r, 0, &text), tjc_time_units(r, &text);
}

/* As a writer that resumes it, or another part of its run. */
static void read_remains(const uint8_t *data, size_t size) {
    tjc_remains file = {.source = {.memory = data, .size = size}};
    tjc_part part = {0};
    if (!tjc_remains_read(&file)) tjc_find_place(&file.source, &file.catalog, "u", &part);
    tjc_buffer_free(&part.nodes), tjc_remains_free(&file);
}

static void fuzz_file(const uint8_t *data, size_t size) {
    tjc_reader *first, *r;
    read_whole(data, size), read_remains(data, size);
    if (tjc_open_memory(data, size, NULL, &first)) return;
    read_attributes(first, NULL), read_attributes(first, tjc_field_name(first, 0));
    int64_t steps = tjc_steps(first), count = steps < MOST_STEPS ? steps : MOST_STEPS;
    for (int field = 0; field < MOST_FIELDS && field < tjc_field_count(first) && is_small(&first->catalog); field++) {
        if (tjc_open_memory(data, size, tjc_field_name(first, field), &r)) break;
        for (int64_t k = count; k--;) read_step(r, k * steps / count);
        tjc_close(r);
    }
    tjc_close(first);
}

static void fuzz_hdf5_chunk(const uint8_t *data, size_t size) {
    uint8_t *sealed = memcpy(malloc(size + 4), data, size);
    memcpy(sealed + size, &(uint32_t){tjc_crc32c(data, size, 0)}, 4);
    tjc_hdf5_layout layout;
    if (!tjc_hdf5_inspect(sealed, size + 4, &layout) && tjc_hdf5_bytes(&layout) <= 8 * MOST_NUMBERS) {
        void *out = malloc(tjc_hdf5_bytes(&layout));
        tjc_hdf5_decode(sealed, size + 4, out), free(out);
    }
    free(sealed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size && data[0] == 'F') fuzz_frame(tjc_cursor_over(data + 1, size - 1));
    else if (size && data[0] == 'M') fuzz_meshes(tjc_cursor_over(data + 1, size - 1));
    else if (size && data[0] == 't') fuzz_hdf5_chunk(data, size);
    else fuzz_file(data, size);
    return 0;
}
