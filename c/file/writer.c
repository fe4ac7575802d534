/* Writing a file step by step. After any error the same call can be made again. */
#include <stdlib.h>

#include "core/float_mode.h"
#include "core/simd.h"
#include "core/threads.h"
#include "file/pending.h"
#include "file/log.h"

enum { LONGEST_BLOCK = 64, TILES_FOR_A_THREAD = 8 };

typedef struct {
    tjc_pending block;
    char name[TJC_MAX_NAME + 1];
    uint64_t start;    /* the first step in `block` */
    size_t tiles_done; /* of a block whose writing failed half-way */
} track;

struct tjc_writer {
    tjc_log log;
    tjc_buffer tracks; /* the times, then the fields */
    tjc_buffer meta, body;
    size_t declared; /* tracks that have their record */
    size_t given;    /* fields that have step `steps` */
    uint64_t steps;
    int threads;
    bool fast;   /* the codec of fields to come */
    double time; /* of the step that was begun last */
};

static track *track_at(const tjc_writer *w, size_t number) { return TJC_ITEMS(track, w->tracks) + number; }
static size_t track_count(const tjc_writer *w) { return TJC_LENGTH(track, w->tracks); }

static size_t find_field(const tjc_writer *w, const char *name) {
    for (size_t number = 1; number < track_count(w); number++)
        if (!name || !strcmp(name, track_at(w, number)->name)) return number;
    return 0;
}

static int add_track(tjc_writer *w, const char *name, int type, int axes, const int64_t *shape, double atol,
                     const double *fill_value) {
    track added = {0};
    strcpy(added.name, name);
    w->tracks.failed = false;
    if (!tjc_buffer_reserve(&w->tracks, sizeof added)) return TJC_ERROR_MEMORY;
    TJC_TRY(
        TJC_IN_DEFAULT_FLOAT_MODE(tjc_pending_init(&added.block, type, axes, shape, atol, fill_value, LONGEST_BLOCK)));
    tjc_pending_set_codec(&added.block, w->fast);
    tjc_put_bytes(&w->tracks, &added, sizeof added);
    return TJC_OK;
}

static void free_writer(tjc_writer *w) {
    for (size_t number = 0; number < track_count(w); number++) tjc_pending_free(&track_at(w, number)->block);
    tjc_buffer_free(&w->tracks);
    tjc_buffer_free(&w->meta);
    tjc_buffer_free(&w->body);
    free(w);
}

int tjc_create(const char *path, int flags, tjc_writer **out) {
    if (out) *out = NULL;
    if (!path || !out || flags & ~TJC_OVERWRITE) return TJC_ERROR_ARGUMENT;
    tjc_writer *w = calloc(1, sizeof *w);
    if (!w) return TJC_ERROR_MEMORY;
    w->threads = 1;
    int status = add_track(w, "", TJC_F64, 0, NULL, 0, NULL);
    if (!status) status = tjc_log_create(path, flags & TJC_OVERWRITE, &w->log);
    if (status) free_writer(w);
    else *out = w;
    return status;
}

static bool is_utf8(const unsigned char *text) {
    while (*text) {
        unsigned lead = *text++, more = (lead >= 0xC2) + (lead >= 0xE0) + (lead >= 0xF0);
        /* The second byte's range rules out overlong forms, surrogates and code points above 0x10FFFF. */
        unsigned low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
        unsigned high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
        if (lead > 0xF4 || (lead >= 0x80 && !more)) return false;
        for (; more; more--, text++, low = 0x80, high = 0xBF)
            if (*text < low || *text > high) return false;
    }
    return true;
}

int tjc_add_field(tjc_writer *w, const char *name, int type, int axes, const int64_t *shape, double atol,
                  const double *fill_value_or_null) {
    if (!w || w->declared || !name || !*name || strlen(name) > TJC_MAX_NAME || !is_utf8((const unsigned char *)name) ||
        find_field(w, name))
        return TJC_ERROR_ARGUMENT;
    TJC_TRY(add_track(w, name, type, axes, shape, atol, fill_value_or_null));
    /* All blocks end together, so that the file gains whole steps. */
    size_t capacity = TJC_MIN(track_at(w, 0)->block.capacity, track_at(w, track_count(w) - 1)->block.capacity);
    for (size_t number = 0; number < track_count(w); number++) track_at(w, number)->block.capacity = capacity;
    return TJC_OK;
}

int tjc_writer_set_codec(tjc_writer *w, const char *field_or_null, const char *codec) {
    bool fast;
    if (!w || w->declared) return TJC_ERROR_ARGUMENT;
    TJC_TRY(tjc_parse_codec(codec, &fast));
    size_t named = field_or_null ? find_field(w, field_or_null) : 0;
    if (field_or_null && !named) return TJC_ERROR_FIELD;
    if (!named) w->fast = fast;
    for (size_t number = 1; number < track_count(w); number++)
        if (!named || number == named) tjc_pending_set_codec(&track_at(w, number)->block, fast);
    return TJC_OK;
}

int tjc_writer_set_threads(tjc_writer *w, int threads) {
    if (!w || threads < 1) return TJC_ERROR_ARGUMENT;
    w->threads = TJC_MIN(threads, TJC_MAX_THREADS);
    return TJC_OK;
}

static void begin_record(tjc_writer *w) { w->meta.size = w->body.size = 0, w->meta.failed = w->body.failed = false; }

static int declare_fields(tjc_writer *w) {
    for (; w->declared < track_count(w); w->declared++) {
        const track *field = track_at(w, w->declared);
        const tjc_pending *block = &field->block;
        const char *notes = block->fast ? "{\"codec\":\"fast\"}" : "{\"codec\":\"delta\"}";
        float narrow = (float)block->fill_value;
        begin_record(w);
        tjc_put_varint(&w->meta, w->declared);
        tjc_put_u8(&w->meta, w->declared ? TJC_FIELD_ATOL | TJC_FIELD_FILL * block->has_fill_value : TJC_ROLE_TIME);
        tjc_put_u8(&w->meta, (unsigned)block->step.dtype);
        tjc_put_u8(&w->meta, (unsigned)block->step.axes);
        for (int axis = 0; axis < block->step.axes; axis++) tjc_put_varint(&w->meta, block->step.shape[axis]);
        tjc_put_varint(&w->meta, strlen(field->name));
        if (w->declared) {
            tjc_put_bytes(&w->meta, field->name, strlen(field->name));
            tjc_put_bytes(&w->meta, &block->atol, sizeof block->atol);
            tjc_put_bytes(&w->body, notes, strlen(notes));
        }
        if (block->has_fill_value && block->step.dtype == TJC_F32) tjc_put_bytes(&w->meta, &narrow, sizeof narrow);
        else if (block->has_fill_value) tjc_put_bytes(&w->meta, &block->fill_value, sizeof block->fill_value);
        TJC_TRY(tjc_log_put(&w->log, TJC_RECORD_FIELD, &w->meta, &w->body));
    }
    return TJC_OK;
}

static int write_frame(tjc_writer *w, size_t number, const tjc_buffer *frame) {
    track *field = track_at(w, number);
    const tjc_pending *block = &field->block;
    begin_record(w);
    tjc_put_varint(&w->meta, number << 3 | (block->tiles > 1 ? TJC_PLACE_TILED : 0));
    tjc_put_varint(&w->meta, field->start);
    tjc_put_varint(&w->meta, block->step.steps);
    if (block->tiles > 1) {
        tjc_put_u8(&w->meta, (unsigned)block->step.axes);
        for (int axis = 0; axis < block->step.axes; axis++) tjc_put_varint(&w->meta, block->tiling.side[axis]);
        tjc_put_varint(&w->meta, field->tiles_done);
    }
    TJC_TRY(tjc_log_put(&w->log, TJC_RECORD_FRAME, &w->meta, frame));
    field->tiles_done++;
    return TJC_OK;
}

/* A few tiles at a time are encoded on all threads, and then written in order. */
static int write_block(tjc_writer *w, size_t number) {
    track *field = track_at(w, number);
    tjc_pending *block = &field->block;
    size_t most = w->threads > 1 ? (size_t)w->threads * TILES_FOR_A_THREAD : 1;
    tjc_buffer *frames = calloc(most, sizeof *frames);
    int status = frames ? TJC_OK : TJC_ERROR_MEMORY;
    while (!status && block->step.steps && field->tiles_done < block->tiles) {
        size_t count = TJC_MIN(most, block->tiles - field->tiles_done);
        status = tjc_pending_encode(block, field->tiles_done, count, w->threads, frames);
        for (size_t k = 0; k < count && !status; k++) status = write_frame(w, number, frames + k);
    }
    for (size_t k = 0; frames && k < most; k++) tjc_buffer_free(frames + k);
    free(frames);
    TJC_TRY(status);
    field->start += block->step.steps;
    field->tiles_done = 0;
    tjc_pending_truncate(block, 0);
    return TJC_OK;
}

/* Writes every block if one can take no more steps, or if `all` are wanted anyway. */
static TJC_NOT_INLINED int write_blocks(tjc_writer *w, bool all) {
    if (track_count(w) > 1) TJC_TRY(declare_fields(w));
    for (size_t number = 0; number < track_count(w); number++) {
        const track *field = track_at(w, number);
        all |= field->tiles_done || field->start != track_at(w, 0)->start || tjc_pending_full(&field->block);
    }
    for (size_t number = 0; all && number < track_count(w); number++) TJC_TRY(write_block(w, number));
    return TJC_OK;
}

static TJC_NOT_INLINED int append(tjc_writer *w, const char *name, double t, int type, const void *values,
                                  size_t count) {
    if (!w) return TJC_ERROR_ARGUMENT;
    size_t number = find_field(w, name);
    if (!number) return TJC_ERROR_FIELD;
    track *field = track_at(w, number);
    TJC_TRY(tjc_pending_check(&field->block, type, values, count));
    bool in_order = w->given ? t == w->time : tjc_is_finite(t) && (!w->steps || t > w->time);
    if (!in_order || field->start + field->block.step.steps > w->steps) return TJC_ERROR_ARGUMENT;
    if (!w->given) TJC_TRY(write_blocks(w, false));
    TJC_TRY(tjc_pending_add(&field->block, values));
    w->time = t;
    if (++w->given == track_count(w) - 1) {
        tjc_pending_add(&track_at(w, 0)->block, &t);
        w->given = 0, w->steps++;
    }
    return TJC_OK;
}

int tjc_append_f64(tjc_writer *w, const char *field_or_null, double t, const double *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(w, field_or_null, t, TJC_F64, values, count));
}

int tjc_append_f32(tjc_writer *w, const char *field_or_null, double t, const float *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(w, field_or_null, t, TJC_F32, values, count));
}

int tjc_flush(tjc_writer *w) {
    if (!w || w->given) return TJC_ERROR_ARGUMENT;
    TJC_TRY(TJC_IN_DEFAULT_FLOAT_MODE(write_blocks(w, true)));
    return tjc_log_sync(&w->log);
}

int tjc_finish(tjc_writer *w) {
    if (!w) return TJC_ERROR_ARGUMENT;
    for (size_t number = 1; number < track_count(w); number++) { /* a step that lacks a field is dropped */
        track *field = track_at(w, number);
        tjc_pending_truncate(&field->block, (size_t)(w->steps - field->start));
    }
    int status = TJC_IN_DEFAULT_FLOAT_MODE(write_blocks(w, true));
    if (!status) status = tjc_log_end(&w->log, w->steps);
    if (!status) status = tjc_log_sync(&w->log);
    if (!status && w->given) status = TJC_ERROR_ARGUMENT;
    tjc_log_close(&w->log);
    free_writer(w);
    return status;
}
