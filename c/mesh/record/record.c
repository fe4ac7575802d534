/* A mesh's record: its header, and the choice among the ways to code the rest. */
#include "mesh/record/record.h"
#include "mesh/record/cells.h"
#include "mesh/record/points.h"

#include "mesh/bisection.h"

#define ITEMS_PER_BYTE 4096 /* a record is padded until it claims no more */

/* The first byte; its two low bits are the dimension. */
enum { SINGLE = 4, ON_BASE = 8, BISECTED = 16, RAW_POINTS = 32, BASE_CELLS = 64, NESTED = 128 };
/* A byte 0, which is no valid first byte, stands before them if the coordinates are coded as decimals. */
enum { DECIMAL = 256 };

static uint64_t least_size(const tjc_mesh *mesh, uint64_t entries) {
    return (16 * mesh->nodes + mesh->cells + entries) / ITEMS_PER_BYTE;
}
static size_t coordinates(const tjc_mesh *mesh) { return mesh->nodes * (size_t)mesh->dimension; }
static size_t coordinate_size(const tjc_mesh *mesh) { return mesh->single ? sizeof(float) : sizeof(double); }
static const tjc_mesh *root_of(const tjc_mesh *mesh) { return mesh->root ? mesh->root : mesh; }
static bool same_space(const tjc_mesh *a, const tjc_mesh *b) {
    return a->dimension == b->dimension && a->single == b->single;
}

static bool same_cells(const tjc_mesh *a, const tjc_mesh *b) {
    return a->cells == b->cells && !memcmp(a->types, b->types, a->cells) &&
           !memcmp(a->offsets, b->offsets, (a->cells + 1) * sizeof(int64_t)) &&
           !memcmp(a->connectivity, b->connectivity, tjc_mesh_entries(a) * sizeof(int64_t));
}

bool tjc_same_mesh(const tjc_mesh *a, const tjc_mesh *b) {
    return same_space(a, b) && a->nodes == b->nodes && a->parent_width == b->parent_width && same_cells(a, b) &&
           !memcmp(a->points, b->points, coordinates(a) * sizeof(double)) &&
           !memcmp(a->parents, b->parents, a->nodes * (size_t)a->parent_width * sizeof(int64_t));
}

static int code_arrays(tjc_coder *coder, unsigned flags, const tjc_mesh *mesh, size_t entries, const tjc_mesh *base) {
    tjc_lineage lineage;
    int status = tjc_lineage_start(&lineage, mesh->nodes, flags & ON_BASE ? base : NULL);
    if (status == TJC_OK && !(flags & RAW_POINTS)) status = tjc_code_points(coder, mesh, flags & DECIMAL, &lineage);
    if (status == TJC_OK) status = tjc_code_parents(coder, mesh, &lineage);
    if (status == TJC_OK && !(flags & BASE_CELLS)) status = tjc_code_cells(coder, mesh, entries, &lineage);
    tjc_lineage_free(&lineage);
    return status;
}

static int write_bisections(tjc_coder *coder, const tjc_mesh *mesh) {
    tjc_table halved = {0};
    int status = tjc_halved_edges(mesh, NULL, &halved);
    if (status == TJC_OK) status = tjc_bisect(mesh->root, &halved, coder, mesh->nodes, mesh->cells, NULL);
    tjc_table_free(&halved);
    return status;
}

/* `out` starts empty. */
static int write_record(const tjc_mesh *mesh, const tjc_mesh *base, unsigned flags, tjc_buffer *out) {
    size_t entries = tjc_mesh_entries(mesh);
    if (flags & DECIMAL) tjc_put_u8(out, 0);
    tjc_put_u8(out, (flags & 255) | (unsigned)mesh->dimension | (mesh->single ? SINGLE : 0) |
                        (mesh->parent_width ? NESTED : 0));
    if (mesh->parent_width) tjc_put_u8(out, (unsigned)mesh->parent_width);
    tjc_put_varint(out, mesh->nodes), tjc_put_varint(out, mesh->cells);
    if (mesh->cells) tjc_put_varint(out, entries);
    for (size_t i = 0; flags & RAW_POINTS && i < coordinates(mesh); i++) {
        float narrow = (float)mesh->points[i];
        tjc_put_bytes(out, mesh->single ? (const void *)&narrow : mesh->points + i, coordinate_size(mesh));
    }
    tjc_buffer root = {0}, coded = {0};
    int status = TJC_OK;
    if (flags == BISECTED) status = tjc_mesh_encode(mesh->root, NULL, &root), tjc_put_section(out, &root);
    tjc_coder coder = tjc_coder_writing(&coded);
    if (status == TJC_OK)
        status = flags & BISECTED ? write_bisections(&coder, mesh) : code_arrays(&coder, flags, mesh, entries, base);
    tjc_coder_finish(&coder);
    tjc_put_bytes(out, coded.data, coded.size);
    out->failed |= coded.failed;
    while (!out->failed && out->size < least_size(mesh, entries)) tjc_put_u8(out, 0);
    tjc_buffer_free(&root), tjc_buffer_free(&coded);
    return status == TJC_OK ? tjc_buffer_status(out) : status;
}

int tjc_mesh_encode(const tjc_mesh *mesh, const tjc_mesh *base, tjc_buffer *out) {
    if (mesh->nodes > TJC_MAX_NODES || mesh->cells > TJC_MAX_NODES) return TJC_ERROR_ARGUMENT;
    unsigned flags = 0;
    if (mesh->root) flags = BISECTED | (base && tjc_same_mesh(mesh->root, root_of(base)) ? ON_BASE : 0);
    else if (base && same_space(mesh, base)) flags = ON_BASE | (same_cells(mesh, base) ? BASE_CELLS : 0);
    tjc_buffer best = {0}, plain = {0};
    int status = write_record(mesh, base, flags | (!mesh->root && tjc_points_look_decimal(mesh) ? DECIMAL : 0), &best);
    if (status == TJC_OK && !mesh->root && best.size > coordinates(mesh) * coordinate_size(mesh))
        status = write_record(mesh, base, RAW_POINTS | (flags & BASE_CELLS ? flags : 0), &plain);
    const tjc_buffer *smaller = plain.size && plain.size <= best.size ? &plain : &best;
    tjc_put_bytes(out, smaller->data, smaller->size);
    tjc_buffer_free(&best), tjc_buffer_free(&plain);
    return status == TJC_OK ? tjc_buffer_status(out) : status;
}

static unsigned read_flags(tjc_cursor *cursor) {
    unsigned flags = tjc_get_u8(cursor);
    return flags ? flags : DECIMAL | tjc_get_u8(cursor);
}

bool tjc_mesh_needs_base(const uint8_t *data, size_t size) {
    tjc_cursor cursor = tjc_cursor_over(data, size);
    return read_flags(&cursor) & ON_BASE;
}

static int read_bisected(tjc_cursor cursor, const tjc_mesh *like, const tjc_mesh *base, tjc_mesh **out) {
    tjc_mesh *own = NULL;
    if (!base) {
        tjc_cursor section = tjc_get_section(&cursor);
        if (cursor.failed || !tjc_remaining(&section) || *section.at & BISECTED) return TJC_ERROR_FORMAT;
        TJC_TRY(tjc_mesh_decode(section.at, tjc_remaining(&section), NULL, &own));
    }
    tjc_coder coder = tjc_coder_reading(cursor);
    int status = tjc_bisect(base ? root_of(base) : own, NULL, &coder, like->nodes, like->cells, out);
    tjc_mesh_free(own);
    return status;
}

static int read_arrays(tjc_cursor cursor, unsigned flags, const tjc_mesh *like, size_t entries, const tjc_mesh *base,
                       tjc_mesh **out) {
    const uint8_t *raw = flags & RAW_POINTS ? tjc_take(&cursor, coordinates(like) * coordinate_size(like)) : NULL;
    if (cursor.failed ||
        (flags & BASE_CELLS && (!base || base->cells != like->cells || tjc_mesh_entries(base) != entries)))
        return TJC_ERROR_FORMAT;
    tjc_mesh *mesh = *out = tjc_mesh_new(like, entries);
    if (!mesh) return TJC_ERROR_MEMORY;
    for (size_t i = 0; raw && i < coordinates(mesh); i++) {
        float narrow;
        memcpy(mesh->single ? (void *)&narrow : mesh->points + i, raw + i * coordinate_size(mesh),
               coordinate_size(mesh));
        if (mesh->single) mesh->points[i] = narrow;
    }
    if (flags & BASE_CELLS) {
        memcpy(mesh->types, base->types, mesh->cells);
        memcpy(mesh->offsets, base->offsets, (mesh->cells + 1) * sizeof(int64_t));
        memcpy(mesh->connectivity, base->connectivity, entries * sizeof(int64_t));
    }
    tjc_coder coder = tjc_coder_reading(cursor);
    return code_arrays(&coder, flags, mesh, entries, base);
}

int tjc_mesh_decode(const uint8_t *data, size_t size, const tjc_mesh *base, tjc_mesh **out) {
    tjc_cursor cursor = tjc_cursor_over(data, size);
    unsigned flags = read_flags(&cursor);
    tjc_mesh like = {.dimension = flags & 3, .single = (flags & SINGLE) != 0}, *mesh = NULL;
    like.parent_width = flags & NESTED ? (int)tjc_get_at_most(&cursor, TJC_MAX_PARENTS) : 0;
    like.nodes = (size_t)tjc_get_at_most(&cursor, TJC_MAX_NODES);
    like.cells = (size_t)tjc_get_at_most(&cursor, TJC_MAX_NODES);
    size_t entries = like.cells ? (size_t)tjc_get_at_most(&cursor, SIZE_MAX / 16) : 0;
    if (!(flags & ON_BASE)) base = NULL;
    else if (!base || !same_space(&like, base)) return TJC_ERROR_FORMAT;
    if (cursor.failed || !like.dimension || least_size(&like, entries) > size ||
        (flags & BISECTED && flags & (RAW_POINTS | BASE_CELLS)) ||
        (flags & DECIMAL && flags & (SINGLE | BISECTED | RAW_POINTS)))
        return TJC_ERROR_FORMAT;
    int status = flags & BISECTED ? read_bisected(cursor, &like, base, &mesh)
                                  : read_arrays(cursor, flags, &like, entries, base, &mesh);
    if (status == TJC_OK &&
        !(same_space(mesh, &like) && mesh->nodes == like.nodes && mesh->cells == like.cells &&
          mesh->parent_width == like.parent_width && tjc_mesh_entries(mesh) == entries && tjc_mesh_valid(mesh)))
        status = TJC_ERROR_FORMAT;
    if (status == TJC_OK) *out = mesh;
    else tjc_mesh_free(mesh);
    return status;
}
