/* What a file's records say: its fields, their frames, and its meshes. */
#ifndef TJC_CATALOG_H
#define TJC_CATALOG_H

#include "file/source.h"
#include "frame/frame.h"

/* The frames of one block. They hold `steps` steps, of which a cut may leave fewer: up to `stop`. */
typedef struct {
    uint64_t start, stop, steps, tiles, last_tile;
    size_t first_frame, frames; /* in the field's `frames` */
    size_t first_number;        /* in the field's `numbers`: `sides` sides of a tile, then `meshes` meshes */
    size_t sides, meshes;
} tjc_span;

typedef struct {
    uint64_t number; /* first, as in tjc_mesh_entry */
    int role, dtype, axes;
    bool on_mesh, has_fill_value, has_floor;
    double fill_value;
    uint64_t floor; /* the number of the static field that holds it */
    uint64_t shape[TJC_MAX_AXES];
    char *name;
    tjc_body notes;                    /* its first */
    tjc_buffer spans, frames, numbers; /* of tjc_span, tjc_body and uint64_t */
} tjc_field;

typedef struct {
    uint64_t number, nodes, distance; /* its base has the number `number - distance`, unless that is its own */
    tjc_body body;
} tjc_mesh_entry;

/* A record of notes, a place or a restart: no value depends on it. Its kind is 0 once it is void. */
typedef struct {
    int kind;
    size_t meta, meta_size; /* in the catalog's `metas` */
    tjc_body body;
} tjc_aside;

typedef struct {
    tjc_buffer fields, meshes; /* of tjc_field and tjc_mesh_entry, by increasing number */
    tjc_buffer asides, metas;
    uint64_t steps;
    uint64_t records, others,
        end; /* without an end record: how many there are, how many are no frames, where they end */
    bool complete;
    bool damaged;      /* some bytes before the last record belong to none */
    bool lost_records; /* the end record counts others */
    bool to_continue;  /* only then are these two kept: the entry and the tjc_body of each record */
    tjc_buffer index, bodies;
} tjc_catalog;

/* From the index, or else by walking the file. Free the catalog after a failure too.
 * For a writer that is to continue it, a file that was written whole may lack its end. */
int tjc_catalog_read(const tjc_source *source, bool to_continue, tjc_catalog *out);
void tjc_catalog_free(tjc_catalog *catalog);

/* Takes the next record. `tjc_catalog_settle` follows the last, which ends at byte `size`. */
int tjc_catalog_add(tjc_catalog *catalog, tjc_record record);
int tjc_catalog_settle(tjc_catalog *catalog, uint64_t size);

static inline tjc_cursor tjc_aside_meta(const tjc_catalog *catalog, const tjc_aside *aside) {
    return aside->meta_size ? tjc_cursor_over(catalog->metas.data + aside->meta, aside->meta_size) : tjc_no_bytes();
}

const tjc_field *tjc_find_field(const tjc_catalog *catalog, int role, const char *name); /* or NULL */
const tjc_field *tjc_find_floor(const tjc_catalog *catalog, const tjc_field *field);     /* NULL unless it fits */
const tjc_mesh_entry *tjc_find_mesh(const tjc_catalog *catalog, uint64_t number);        /* or NULL */
const tjc_span *tjc_find_span(const tjc_field *field, uint64_t step);                    /* or NULL */

/* The index in `catalog->meshes` of the mesh of a step. */
static inline size_t tjc_span_mesh(const tjc_field *field, const tjc_span *span, uint64_t step) {
    size_t at = span->first_number + span->sides + (span->meshes > 1 ? (size_t)(step - span->start) : 0);
    return (size_t)TJC_ITEMS(uint64_t, field->numbers)[at];
}

void tjc_span_shape(const tjc_catalog *catalog, const tjc_field *field, const tjc_span *span, uint64_t step,
                    uint64_t *shape);

/* Where a tile lies in a step of `shape`. Returns its number of values. */
uint64_t tjc_span_tile(const tjc_field *field, const tjc_span *span, const uint64_t *shape, uint64_t position,
                       uint64_t *corner, uint64_t *extent);

/* Whether a frame is of the field's type, and has so many steps on a tile of this extent. */
static inline bool tjc_frame_fits(const tjc_field *field, const tjc_header *header, uint64_t steps,
                                  const uint64_t *extent) {
    bool fits = header->dtype == field->dtype && header->axes == field->axes && header->steps == steps;
    for (int axis = 0; fits && axis < field->axes; axis++) fits = header->shape[axis] == extent[axis];
    return fits;
}

#endif
