/* trajcodec: read and write compressed trajectories.
 *
 * Steps count from 0, and a step's values are in C order. No call aborts, and nothing is shared between objects:
 * any thread may use any of them, one thread at a time. Results do not depend on the thread's floating-point mode
 * (rounding, flush to zero, traps), and every call leaves that mode and its exception flags as they were.
 * On Windows, paths are UTF-8. */
#ifndef TRAJCODEC_H
#define TRAJCODEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef _WIN32
#define TJC_API __attribute__((visibility("default")))
#elif defined(TJC_BUILDING)
#define TJC_API __declspec(dllexport)
#else
#define TJC_API
#endif

/* Every call that can fail returns one of these. A call that returns a count returns the negated code. */
enum {
    TJC_OK = 0,
    TJC_ERROR_ARGUMENT = 1,   /* the caller's mistake */
    TJC_ERROR_MEMORY = 2,     /* an allocation failed */
    TJC_ERROR_FORMAT = 3,     /* damaged or foreign data */
    TJC_ERROR_CODEC = 4,      /* a codec that this library lacks, such as a plug-in */
    TJC_ERROR_VERSION = 5,    /* a file of a newer format */
    TJC_ERROR_SYSTEM = 6,     /* a call to the operating system failed: errno says why */
    TJC_ERROR_EXISTS = 7,     /* the file exists, and TJC_OVERWRITE was not given */
    TJC_ERROR_BUSY = 8,       /* another writer has the file open */
    TJC_ERROR_FIELD = 9,      /* there is no such field */
    TJC_ERROR_RANGE = 10,     /* a step or a time outside those stored */
    TJC_ERROR_COUNT = 11,     /* the array does not have the size of the step */
    TJC_ERROR_MESH = 12,      /* the mesh is missing or not valid, or the time lies between steps on different meshes */
    TJC_ERROR_ATTRIBUTE = 13, /* there is no such attribute or name, or it has another type */
    TJC_ERROR_MISMATCH = 14   /* the file to resume, or another part of its run, differs from what was declared */
};

TJC_API const char *tjc_strerror(int code);

/* The types of stored values. Any can be read; TJC_F64 and TJC_F32 can be written. */
enum {
    TJC_F64 = 0,
    TJC_F32 = 1,
    TJC_F16 = 2,
    TJC_I8 = 3,
    TJC_I16 = 4,
    TJC_I32 = 5,
    TJC_I64 = 6,
    TJC_U8 = 7,
    TJC_U16 = 8,
    TJC_U32 = 9,
    TJC_U64 = 10,
    TJC_BOOL = 11,
    TJC_C128 = 12,
    TJC_C64 = 13
};

#define TJC_MAX_AXES 32

/* ---- Reading ---- */

typedef struct tjc_reader tjc_reader;

/* Without a name, the first field is read. The reader sees the steps that the file has now. */
TJC_API int tjc_open(const char *path, const char *field_or_null, tjc_reader **out);

/* `data` is not copied, and must outlive the reader. */
TJC_API int tjc_open_memory(const void *data, size_t size, const char *field_or_null, tjc_reader **out);
TJC_API void tjc_close(tjc_reader *r);

/* How many threads may decode, the caller's among them: 1 at first. The values do not depend on it. */
TJC_API int tjc_reader_set_threads(tjc_reader *r, int threads);

TJC_API int tjc_field_count(const tjc_reader *r);
TJC_API const char *tjc_field_name(const tjc_reader *r, int index); /* NULL if there is no such field */

/* 1 if the writer closed the file, or 0. */
TJC_API int tjc_complete(const tjc_reader *r);
TJC_API int64_t tjc_steps(const tjc_reader *r);
TJC_API int tjc_type(const tjc_reader *r);

/* Returns the number of axes of a step, and writes their lengths. */
TJC_API int tjc_step_shape(const tjc_reader *r, int64_t step, int64_t shape[TJC_MAX_AXES]);

/* The numbers in a step. A complex value is two: its real part, then its imaginary part. */
TJC_API int64_t tjc_step_size(const tjc_reader *r, int64_t step);

/* `out` has room for `count` numbers, at least the step's size. Backward is as fast as forward. */
TJC_API int tjc_read_f64(tjc_reader *r, int64_t step, double *out, size_t count);
TJC_API int tjc_read_f32(tjc_reader *r, int64_t step, float *out, size_t count);

/* A step's time, or its number if the file has no times. Dates are ticks since 1970. */
TJC_API int tjc_time(tjc_reader *r, int64_t step, double *t);

/* The state at time `t`, linear between the two steps around it. */
TJC_API int tjc_read_at_f64(tjc_reader *r, double t, double *out, size_t count);
TJC_API int tjc_read_at_f32(tjc_reader *r, double t, float *out, size_t count);

/* Cell c has the VTK type types[c] and the nodes connectivity[offsets[c]] up to connectivity[offsets[c + 1] - 1]. */
typedef struct {
    int64_t number; /* equal for steps on the same mesh */
    int64_t nodes, dimension, cells;
    const double *points; /* nodes rows of `dimension` coordinates */
    const uint8_t *types;
    const int64_t *offsets, *connectivity;
} tjc_mesh_view;

/* The arrays belong to the reader, and last until it next reads values or a mesh. */
TJC_API int tjc_read_mesh(tjc_reader *r, int64_t step, tjc_mesh_view *out);

/* The attributes of any field, or without its name those of the file. A name belongs to the reader, and lasts until
 * the next call of these two. */
TJC_API int tjc_attr_count(tjc_reader *r, const char *field_or_null);
TJC_API int tjc_attr_name(tjc_reader *r, const char *field_or_null, int index, const char **out);

/* The text is UTF-8. It belongs to the reader, and lasts until the next call of these three. */
TJC_API int tjc_attr_text(tjc_reader *r, const char *field_or_null, const char *name, const char **out);
TJC_API int tjc_axis_name(tjc_reader *r, int axis, const char **out);
TJC_API int tjc_time_units(tjc_reader *r, const char **out);

/* Returns how many numbers the attribute has. Unless `out` is NULL, it has room for `count` and gets them. */
TJC_API int64_t tjc_attr_f64(tjc_reader *r, const char *field_or_null, const char *name, double *out, size_t count);
TJC_API int64_t tjc_attr_i64(tjc_reader *r, const char *field_or_null, const char *name, int64_t *out, size_t count);

/* ---- Writing. The declarations end with the first step, tjc_flush or tjc_resume. ---- */

typedef struct tjc_writer tjc_writer;

enum {
    TJC_OVERWRITE = 1,  /* replace the file if it exists */
    TJC_RESUME = 2,     /* continue it if it exists. It is opened only when the declarations end: see tjc_resume */
    TJC_MAKE_FOLDER = 4 /* make the file's folder if that is missing */
};

TJC_API int tjc_create(const char *path, int flags, tjc_writer **out);

/* Why the last call of this writer that failed did so, with the names and numbers. Empty if none has. */
TJC_API const char *tjc_writer_error(const tjc_writer *w);

/* Declare every field before the first step. No value will be off by more than `atol`; 0 is lossless.
 * NaN, the infinities and `*fill_value_or_null` are always exact. */
TJC_API int tjc_add_field(tjc_writer *w, const char *name, int type, int axes, const int64_t *shape, double atol,
                          const double *fill_value_or_null);

/* The codec of one field, before the first step: "delta", as at first, or "fast", which is slower and much smaller.
 * Without a name it is that of all fields, with those still to be added. */
TJC_API int tjc_writer_set_codec(tjc_writer *w, const char *field_or_null, const char *codec);

/* How many threads may encode, the caller's among them: 1 at first. The bytes do not depend on it. */
TJC_API int tjc_writer_set_threads(tjc_writer *w, int threads);

/* Replaces a field's atol by this fraction of the range of its finite values, up to and including each step. */
TJC_API int tjc_writer_set_rtol(tjc_writer *w, const char *field, double rtol);

/* A value may also be off by this fraction of its own magnitude, where that is more. With an atol of 0, zeros and
 * signs are exact. */
TJC_API int tjc_writer_set_ptol(tjc_writer *w, const char *field, double ptol);

/* A zero will come back as zero. */
TJC_API int tjc_writer_keep_zeros(tjc_writer *w, const char *field);

/* A name for each axis of a step. The axis of the steps is called "time". */
TJC_API int tjc_writer_set_axes(tjc_writer *w, const char *field, int axes, const char *const *names);

/* The positions along the axes of this name. A part gives its own, or those of the whole. */
TJC_API int tjc_writer_set_coordinates(tjc_writer *w, const char *axis, const double *values, size_t count);

/* As in the CF conventions, such as "seconds since 2000-01-01". */
TJC_API int tjc_writer_set_time_units(tjc_writer *w, const char *units, const char *calendar_or_null);

/* An attribute of a field, or without its name of the file, at any time. It replaces one of the same name. */
TJC_API int tjc_set_attr_text(tjc_writer *w, const char *field_or_null, const char *name, const char *text);
TJC_API int tjc_set_attr_f64(tjc_writer *w, const char *field_or_null, const char *name, const double *values,
                             size_t count);
TJC_API int tjc_set_attr_i64(tjc_writer *w, const char *field_or_null, const char *name, const int64_t *values,
                             size_t count);

/* Copies the mesh; its `number` is not used. A field lies on it if its first axis is named "point" or "cell", or has
 * no name and the length of the nodes, or else of the cells. Call it again between steps if the mesh changes: the
 * length of that axis follows. */
TJC_API int tjc_writer_set_mesh(tjc_writer *w, const tjc_mesh_view *mesh);

/* Makes the file one part of a run, whose folder Python opens as one. The field, or without a name every other field,
 * is a box that begins at `start` on its first `axes` axes, or has a row for each of these nodes. Parts may overlap. */
TJC_API int tjc_writer_set_box(tjc_writer *w, const char *field_or_null, int axes, const int64_t *whole,
                               const int64_t *start);
TJC_API int tjc_writer_set_nodes(tjc_writer *w, const char *field_or_null, int64_t whole, const int64_t *nodes,
                                 size_t count);

/* A name that all parts of this run have, and no others. At first it is that of the MPI launch, where there is one. */
TJC_API int tjc_writer_set_run(tjc_writer *w, const char *name);

enum { TJC_ALL_STEPS = -1 };

/* With TJC_RESUME, and after the same declarations as the first time: returns the number of steps to go on from.
 * They are those that the file has, or that all parts of its run have, but no more than `most_steps`; the others are
 * dropped. atol, rtol, codecs and attributes may be new. After TJC_ERROR_MISMATCH the file is unchanged.
 * A part gives that too if it would drop more than a crash explains, unless `most_steps` asks for that. */
TJC_API int64_t tjc_resume(tjc_writer *w, int64_t most_steps);

/* Copies one field of the next step, which is done when every field has been given, all with the same `t`.
 * Times must increase. Without a name, the first field is meant. After an error the values were not taken. */
TJC_API int tjc_append_f64(tjc_writer *w, const char *field_or_null, double t, const double *values, size_t count);
TJC_API int tjc_append_f32(tjc_writer *w, const char *field_or_null, double t, const float *values, size_t count);

/* Makes all steps so far survive a crash. Not allowed between the fields of one step. */
TJC_API int tjc_flush(tjc_writer *w);

/* Flushes, marks the file as complete and frees the writer, even if it fails. */
TJC_API int tjc_finish(tjc_writer *w);

/* ---- A tape: the states of a forward sweep, compressed in memory ---- */

typedef struct tjc_tape tjc_tape;

TJC_API int tjc_tape_create(int type, int axes, const int64_t *shape, double atol, tjc_tape **out);

/* As for a writer. The codec can be set while the tape is empty. */
TJC_API int tjc_tape_set_codec(tjc_tape *tape, const char *codec);
TJC_API int tjc_tape_set_threads(tjc_tape *tape, int threads);

/* While the tape is empty. Beyond `bytes` of memory, the oldest steps go to a file that has no name. It lies in the
 * directory, or else in $TMPDIR or /tmp (%TMP% on Windows). At first there is no limit. */
TJC_API int tjc_tape_set_memory(tjc_tape *tape, int64_t bytes, const char *directory_or_null);

TJC_API int tjc_tape_append_f64(tjc_tape *tape, const double *values, size_t count);
TJC_API int tjc_tape_append_f32(tjc_tape *tape, const float *values, size_t count);
TJC_API int tjc_tape_read_f64(tjc_tape *tape, int64_t step, double *out, size_t count);
TJC_API int tjc_tape_read_f32(tjc_tape *tape, int64_t step, float *out, size_t count);
TJC_API int64_t tjc_tape_steps(const tjc_tape *tape);

/* The size of the stored steps, in memory and on disk, with the last few that are not yet fully compressed. */
TJC_API int64_t tjc_tape_bytes(const tjc_tape *tape);

/* The most memory that the tape has held since its first step, with the workspace of the codec. */
TJC_API int64_t tjc_tape_peak_bytes(const tjc_tape *tape);

/* Keeps the first `steps` steps, and frees the others. */
TJC_API int tjc_tape_truncate(tjc_tape *tape, int64_t steps);

/* Sets the bound for the steps to come, and keeps the others. */
TJC_API int tjc_tape_set_atol(tjc_tape *tape, double atol);

/* Forgets all steps, and sets the bound for those to come. */
TJC_API int tjc_tape_clear(tjc_tape *tape, double atol);

/* The same with a bound that is a fraction of the range of the finite values, up to and including each step. */
TJC_API int tjc_tape_clear_rtol(tjc_tape *tape, double rtol);
TJC_API void tjc_tape_free(tjc_tape *tape);

#ifdef __cplusplus
}
#endif

#endif
