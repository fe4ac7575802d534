/* The writer behind trajcodec.h. After any error the same call can be made again. */
#ifndef TJC_WRITER_STATE_H
#define TJC_WRITER_STATE_H

#include <inttypes.h>

#include "core/float_mode.h"
#include "file/log.h"
#include "file/pending.h"
#include "file/place.h"
#include "file/range.h"
#include "mesh/mesh.h"

enum { TJC_OFF_MESH, TJC_ON_POINTS, TJC_ON_CELLS };

typedef struct {
    tjc_buffer note; /* the value of "attrs", or empty */
    bool changed;    /* since it was written */
} tjc_new_attrs;

typedef struct {
    tjc_pending block;
    char name[TJC_MAX_NAME + 1];
    uint64_t number, start; /* in the file, and the first step in `block` */
    bool closed;            /* writing the block has begun, and may have failed */
    size_t tiles_done;
    tjc_range range;
    double recorded; /* the bound that the file last named; negative for none */
    int location;
    tjc_buffer axes; /* their names, each with its NUL, or empty */
    tjc_new_attrs attrs;
} tjc_new_field;

/* The mesh of the steps to come, and the one that was stored last. They may be the same. */
typedef struct {
    tjc_mesh *now, *stored;
    uint64_t number; /* of `stored` */
    int chain;       /* how many bases lie beneath it */
} tjc_new_mesh;

typedef struct {
    char name[TJC_MAX_NAME + 1];
    size_t count;
    tjc_buffer frame;
} tjc_coordinates;

struct tjc_writer {
    tjc_log log;
    char *path, *folder;
    bool resuming, begun; /* the declarations end when it has begun */
    bool timeless;        /* it continues a file in which step k has time k */
    bool ending;          /* some fields have written their blocks, and the others are to follow */
    bool fast;            /* the codec of fields to come */
    int threads;

    tjc_buffer fields; /* of tjc_new_field: the times, then the caller's */
    size_t declared;   /* fields that have their record */
    bool in_step;      /* some fields have step `steps`, but not all */
    uint64_t steps, field_numbers, mesh_numbers;
    double time; /* of the step that was begun last */

    tjc_new_attrs attrs;
    tjc_buffer time_units, calendar; /* each with its NUL, or empty */
    tjc_buffer coordinates;          /* of tjc_coordinates */
    size_t coordinates_done;
    tjc_new_mesh meshes[3]; /* by location. That of the cells has their centres as its points */
    tjc_buffer places;      /* of tjc_part */
    char run[TJC_MAX_NAME + 1];

    tjc_buffer meta, body;
    char error[400];
    bool explained; /* the call that is under way has set `error` */
};

static inline tjc_new_field *tjc_field_at(const tjc_writer *w, size_t k) {
    return TJC_ITEMS(tjc_new_field, w->fields) + k;
}
static inline size_t tjc_fields_of(const tjc_writer *w) { return TJC_LENGTH(tjc_new_field, w->fields); }

/* The caller's fields, or with `first` 0 the times too. */
#define EACH_FIELD(field, w, first) \
    for (tjc_new_field *field = tjc_field_at(w, first); field < tjc_field_at(w, tjc_fields_of(w)); field++)

tjc_new_field *tjc_named_field(const tjc_writer *w, const char *name); /* or NULL */
int tjc_need_field(tjc_writer *w, const char *name, tjc_new_field **out);

/* Adds a field whose block has its options and the shape of its step. */
int tjc_push_field(tjc_writer *w, const char *name, tjc_pending block);
void tjc_pop_field(tjc_writer *w);

const char *tjc_axis_of(const tjc_new_field *field, int axis); /* or NULL */
void tjc_shape_of(const tjc_new_field *field, uint64_t shape[TJC_MAX_AXES]);

/* Empties `meta` and `body`, and appends the record that they hold. */
void tjc_begin_record(tjc_writer *w);
int tjc_end_record(tjc_writer *w, int kind);

/* Returns `status`, and keeps the text for tjc_writer_error. */
__attribute__((format(printf, 3, 4))) int tjc_refuse(tjc_writer *w, int status, const char *format, ...);
int tjc_check_name(tjc_writer *w, const char *name, const char *of_what);
int tjc_check_not_begun(tjc_writer *w, const char *call);

/* The status of a public call, which is made in the default floating-point mode and leaves a text if it fails. */
int tjc_end_call(tjc_writer *w, int status);
#define TJC_WRITER_CALL(w, call) ((w) ? tjc_end_call(w, TJC_IN_DEFAULT_FLOAT_MODE(call)) : TJC_ERROR_ARGUMENT)

#endif
