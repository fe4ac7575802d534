#include "file/writer/mesh.h"

#include <string.h>

#include "core/simd.h"
#include "mesh/record/record.h"

#define CARRIER "mesh_carrier" /* the converter knows this name */
enum { LONGEST_CHAIN = 32 };   /* reading a mesh decodes every mesh that it was coded against */

/* By VTK's number, where all cells of the type have as many. */
static const uint8_t NODES_OF[256] = {
    [1] = 1,   [3] = 2,   [5] = 3,   [8] = 4,  [9] = 4,   [10] = 4,  [11] = 8,  [12] = 8,  [13] = 6,
    [14] = 5,  [15] = 10, [16] = 12, [21] = 3, [22] = 6,  [23] = 8,  [24] = 10, [25] = 20, [26] = 15,
    [27] = 13, [28] = 9,  [29] = 27, [30] = 6, [31] = 12, [32] = 18, [33] = 24, [34] = 7,  [35] = 4};

static int check_cells(tjc_writer *w, const tjc_mesh_view *view) {
    for (int64_t cell = 0; cell < view->cells; cell++) {
        const int64_t *offset = view->offsets + cell;
        if (view->offsets[0] || offset[1] < offset[0] || offset[1] > (int64_t)TJC_MAX_VALUES)
            return tjc_refuse(w, TJC_ERROR_MESH, "the offsets must rise, from 0 in C and from 1 in Fortran");
        int type = view->types[cell], nodes = NODES_OF[type];
        if (nodes && offset[1] - offset[0] != nodes)
            return tjc_refuse(w, TJC_ERROR_MESH,
                              "a cell of type %d must have %d nodes, but cell %" PRId64 " from 0 has %" PRId64, type,
                              nodes, cell, offset[1] - offset[0]);
    }
    return TJC_OK;
}

int tjc_copy_view(tjc_writer *w, const tjc_mesh_view *view, tjc_mesh **out) {
    if (!view || (view->nodes && !view->points) ||
        (view->cells && !(view->types && view->offsets && view->connectivity)))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the mesh, or one of its arrays, is NULL");
    if ((uint64_t)view->nodes > TJC_MAX_NODES || (uint64_t)view->cells > TJC_MAX_NODES || view->dimension < 1 ||
        view->dimension > 3)
        return tjc_refuse(
            w, TJC_ERROR_MESH,
            "the sizes of the mesh's arrays do not agree, or are not valid: it has a dimension from 1 to 3, "
            "and up to 2^31 - 1 nodes and cells");
    TJC_TRY(check_cells(w, view));
    int64_t none = 0;
    const tjc_mesh given = {.nodes = (size_t)view->nodes,
                            .cells = (size_t)view->cells,
                            .dimension = (int)view->dimension,
                            .points = view->nodes ? (double *)view->points : &(double){0},
                            .types = view->cells ? (uint8_t *)view->types : &(uint8_t){0},
                            .offsets = view->cells ? (int64_t *)view->offsets : &none,
                            .connectivity = view->cells ? (int64_t *)view->connectivity : &none};
    if (!tjc_mesh_valid(&given))
        return tjc_refuse(
            w, TJC_ERROR_MESH,
            "a point is not finite, or a cell has a node that the mesh lacks: nodes count from 0 in C, and "
            "from 1 in Fortran");
    return (*out = tjc_mesh_copy(&given)) ? TJC_OK : TJC_ERROR_MEMORY;
}

static void find_centre(const tjc_mesh *mesh, size_t cell, double *centre) {
    const int64_t *entry = mesh->connectivity + mesh->offsets[cell],
                  *end = mesh->connectivity + mesh->offsets[cell + 1];
    bool in_faces = mesh->types[cell] == TJC_POLYHEDRON;
    double count = 0;
    for (entry += in_faces; entry < end;)
        for (int64_t left = in_faces ? *entry++ : end - entry; left--; entry++) {
            const double *point = mesh->points + *entry * mesh->dimension;
            count++;
            for (int axis = 0; axis < mesh->dimension; axis++)
                centre[axis] += point[axis] / count - centre[axis] / count;
        }
}

/* A field can change its length only with its mesh. Centres are cheaper to store on a lattice far finer than the cells.
 */
static tjc_mesh *centres_of(const tjc_mesh *mesh) {
    tjc_mesh *centres = tjc_mesh_new(&(tjc_mesh){.nodes = mesh->cells, .dimension = mesh->dimension}, 0);
    size_t dimension = (size_t)mesh->dimension, count = mesh->cells * dimension;
    double extent = 0, spacing = 0x1p-900;
    if (!centres) return NULL;
    double *x = centres->points;
    for (size_t cell = 0; cell < mesh->cells; cell++) find_centre(mesh, cell, x + cell * dimension);
    for (size_t i = 0; i < count; i++) extent = TJC_MAX(extent, __builtin_fabs(x[i] / 2 - x[i % dimension] / 2));
    while (spacing < extent * 0x1p-20) spacing *= 2;
    for (size_t i = 0; i < count; i++)
        if (__builtin_fabs(x[i]) < TJC_MIN(spacing * 0x1p50, 0x1p1000)) x[i] = tjc_round(x[i] / spacing) * spacing;
    return centres;
}

static size_t rows_at(const tjc_mesh *mesh, int location) {
    return location == TJC_ON_POINTS ? mesh->nodes : mesh->cells;
}

static int locate(tjc_writer *w, tjc_new_field *field) {
    const tjc_mesh *mesh = w->meshes[TJC_ON_POINTS].now;
    const char *name = tjc_axis_of(field, 0);
    size_t rows = field->block.step.shape[0];
    field->location = TJC_OFF_MESH;
    if (!mesh || !field->block.step.axes) return TJC_OK;
    if (name ? !strcmp(name, "point") : rows == mesh->nodes) field->location = TJC_ON_POINTS;
    else if (name ? !strcmp(name, "cell") : rows == mesh->cells) field->location = TJC_ON_CELLS;
    if (!field->location || rows == rows_at(mesh, field->location)) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_COUNT, "field \"%.80s\" has %" PRIu64 " rows, but the mesh has %" PRIu64 " %ss",
                      field->name, (uint64_t)rows, (uint64_t)rows_at(mesh, field->location), name);
}

static bool has_field_at(const tjc_writer *w, int location) {
    EACH_FIELD (field, w, 1)
        if (field->location == location) return true;
    return false;
}

static void replace(tjc_new_mesh *slot, tjc_mesh *mesh) {
    if (slot->now != slot->stored) tjc_mesh_free(slot->now);
    slot->now = mesh;
}

static int set_centres(tjc_writer *w, const tjc_mesh *mesh) {
    if (!has_field_at(w, TJC_ON_CELLS)) return TJC_OK;
    tjc_mesh *centres = centres_of(mesh);
    if (centres) replace(w->meshes + TJC_ON_CELLS, centres);
    return centres ? TJC_OK : TJC_ERROR_MEMORY;
}

int tjc_locate_fields(tjc_writer *w) {
    const tjc_mesh *mesh = w->meshes[TJC_ON_POINTS].now;
    EACH_FIELD (field, w, 1) TJC_TRY(locate(w, field));
    if (mesh) TJC_TRY(set_centres(w, mesh));
    if (!mesh || has_field_at(w, TJC_ON_POINTS)) return TJC_OK;
    if (!has_field_at(w, TJC_ON_CELLS) || tjc_named_field(w, CARRIER))
        return tjc_refuse(w, TJC_ERROR_MESH,
                          "no field lies on the mesh of %" PRIu64 " points and %" PRIu64
                          " cells: its first axis (in Fortran, "
                          "its last) must have such a length, and no name but \"point\" or \"cell\"",
                          (uint64_t)mesh->nodes, (uint64_t)mesh->cells);
    tjc_pending zeros = {.options = {.atol = 1, .rtol = -1, .fill_value = __builtin_nan(""), .blank = true},
                         .step = {.dtype = TJC_F32, .axes = 1, .shape = {mesh->nodes}}};
    TJC_TRY(tjc_push_field(w, CARRIER, zeros));
    tjc_field_at(w, tjc_fields_of(w) - 1)->location = TJC_ON_POINTS;
    return TJC_OK;
}

int tjc_check_next_mesh(tjc_writer *w, const tjc_mesh *mesh) {
    if (!w->meshes[TJC_ON_POINTS].now)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT,
                          "the first mesh must come before the first step, tjc_flush and tjc_resume");
    EACH_FIELD (field, w, 1) {
        tjc_pending next = {.options = field->block.options, .step = field->block.step};
        if (!field->location || (next.step.shape[0] = rows_at(mesh, field->location)) == field->block.step.shape[0])
            continue;
        if (w->places.size)
            return tjc_refuse(w, TJC_ERROR_COUNT, "the mesh of a part can move, but not change its size");
        if (tjc_pending_plan(&next))
            return tjc_refuse(w, TJC_ERROR_COUNT, "a step of field \"%.80s\" would have too many values", field->name);
    }
    return TJC_OK;
}

int tjc_change_mesh(tjc_writer *w, tjc_mesh *mesh) {
    if (w->begun) TJC_TRY(set_centres(w, mesh));
    replace(w->meshes + TJC_ON_POINTS, mesh);
    EACH_FIELD (field, w, 1)
        if (w->begun && field->location && field->block.step.shape[0] != rows_at(mesh, field->location))
            field->block.step.shape[0] = rows_at(mesh, field->location), tjc_pending_plan(&field->block);
    return TJC_OK;
}

static int write_mesh(tjc_writer *w, tjc_new_mesh *slot) {
    const tjc_mesh *base = slot->chain < LONGEST_CHAIN ? slot->stored : NULL;
    tjc_begin_record(w);
    TJC_TRY(tjc_mesh_encode(slot->now, base, &w->body));
    bool based = tjc_mesh_needs_base(w->body.data, w->body.size);
    tjc_put_varint(&w->meta, w->mesh_numbers), tjc_put_varint(&w->meta, slot->now->nodes);
    tjc_put_varint(&w->meta, based ? w->mesh_numbers - slot->number : 0);
    TJC_TRY(tjc_end_record(w, TJC_RECORD_MESH));
    tjc_mesh_free(slot->stored);
    *slot = (tjc_new_mesh){slot->now, slot->now, w->mesh_numbers++, based ? slot->chain + 1 : 0};
    return TJC_OK;
}

int tjc_write_meshes(tjc_writer *w) {
    EACH_FIELD (field, w, 1) {
        tjc_new_mesh *slot = w->meshes + field->location;
        if (field->block.step.steps && slot->now != slot->stored) TJC_TRY(write_mesh(w, slot));
    }
    return TJC_OK;
}

int tjc_adopt_mesh(tjc_writer *w, int location, tjc_remains *file, const tjc_field *field, uint64_t step) {
    tjc_new_mesh *slot = w->meshes + location;
    const tjc_span *span = tjc_find_span(field, step);
    tjc_kept_mesh *kept;
    if (slot->stored || !span) return TJC_OK;
    size_t index = tjc_span_mesh(field, span, step);
    TJC_TRY(tjc_meshes_get(&file->meshes, index, false, &kept));
    if (tjc_same_mesh(kept->mesh, slot->now))
        *slot = (tjc_new_mesh){slot->now, slot->now, TJC_ITEMS(tjc_mesh_entry, file->catalog.meshes)[index].number,
                               LONGEST_CHAIN};
    return TJC_OK;
}

void tjc_forget_stored_meshes(tjc_writer *w) {
    for (tjc_new_mesh *slot = w->meshes; slot <= w->meshes + TJC_ON_CELLS; slot++) {
        if (slot->stored != slot->now) tjc_mesh_free(slot->stored);
        slot->stored = NULL;
    }
}
