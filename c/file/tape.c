/* The tape of trajcodec.h. */
#include <stdlib.h>

#include "core/float_mode.h"
#include "core/simd.h"
#include "file/pending.h"
#include "file/range.h"
#include "file/record.h"
#include "tape/read.h"
#include "tape/write.h"

/* The range of the steps up to `step`, where the bound changed. */
typedef struct {
    int64_t step;
    tjc_range of;
} range;

struct tjc_tape {
    tjc_layout layout;
    tjc_sealer sealer;
    tjc_tracks *tracks; /* made for the first step */
    size_t numbers, memory;
    char *directory;
    int threads;
    double rtol; /* negative unless it is used */
    range now;
    tjc_buffer jumps; /* of range */
};

static bool is_bound(double bound) { return bound >= 0 && tjc_is_finite(bound); }

static TJC_NOT_INLINED int clear(tjc_tape *tape, double bound, bool relative) {
    if (!tape || !is_bound(bound)) return TJC_ERROR_ARGUMENT;
    tjc_tracks_free(tape->tracks);
    tape->tracks = NULL, tape->jumps.size = 0, tape->rtol = relative ? bound : -1;
    tape->now = (range){0, tjc_empty_range(relative ? 0 : bound)};
    return TJC_OK;
}

int tjc_tape_clear(tjc_tape *tape, double atol) { return TJC_IN_DEFAULT_FLOAT_MODE(clear(tape, atol, false)); }
int tjc_tape_clear_rtol(tjc_tape *tape, double rtol) { return TJC_IN_DEFAULT_FLOAT_MODE(clear(tape, rtol, true)); }

static TJC_NOT_INLINED int set_atol(tjc_tape *tape, double atol) {
    if (!tape || !is_bound(atol)) return TJC_ERROR_ARGUMENT;
    tape->rtol = -1, tape->now.of.atol = atol;
    return TJC_OK;
}

int tjc_tape_set_atol(tjc_tape *tape, double atol) { return TJC_IN_DEFAULT_FLOAT_MODE(set_atol(tape, atol)); }

int tjc_tape_create(int type, int axes, const int64_t *shape, double atol, tjc_tape **out) {
    if (!out) return TJC_ERROR_ARGUMENT;
    tjc_tape *tape = *out = calloc(1, sizeof *tape);
    if (!tape) return TJC_ERROR_MEMORY;
    tape->layout = (tjc_layout){.dtype = type, .fill_value = __builtin_nan("")};
    tape->memory = SIZE_MAX, tape->threads = 1;
    int status = tjc_parse_step(type, axes, shape, &tape->layout.tiling, &tape->numbers);
    if (!status) status = tjc_tape_clear(tape, atol);
    if (status) free(tape), *out = NULL;
    return status;
}

int tjc_tape_set_codec(tjc_tape *tape, const char *codec) {
    return tjc_tape_steps(tape) ? TJC_ERROR_ARGUMENT : tjc_parse_codec(codec, &tape->sealer.fast);
}

int tjc_tape_set_memory(tjc_tape *tape, int64_t bytes, const char *directory_or_null) {
    if (tjc_tape_steps(tape) || bytes < 1) return TJC_ERROR_ARGUMENT;
    char *directory = directory_or_null ? malloc(strlen(directory_or_null) + 1) : NULL;
    if (directory_or_null && !directory) return TJC_ERROR_MEMORY;
    free(tape->directory);
    tape->directory = directory ? strcpy(directory, directory_or_null) : NULL;
    tape->memory = (size_t)TJC_MIN((uint64_t)bytes, SIZE_MAX);
    return TJC_OK;
}

int tjc_tape_set_threads(tjc_tape *tape, int threads) {
    if (!tape || threads < 1) return TJC_ERROR_ARGUMENT;
    tape->threads = TJC_MIN(threads, TJC_MAX_THREADS);
    if (tape->tracks) tape->tracks->threads = tape->threads;
    return TJC_OK;
}

static TJC_NOT_INLINED int append(tjc_tape *tape, int type, const void *values, size_t count) {
    if (!tape || !values || type != tape->layout.dtype) return TJC_ERROR_ARGUMENT;
    if (count != tape->numbers) return TJC_ERROR_COUNT;
    if (!tjc_tape_steps(tape)) {
        tjc_tracks_free(tape->tracks);
        TJC_TRY(tjc_tracks_create(&tape->layout, &tape->sealer, tape->memory, 1, tape->directory, tape->threads,
                                  &tape->tracks));
    }
    range next = {tjc_tape_steps(tape), tape->now.of};
    if (tape->rtol >= 0) next.of = tjc_widen_range(next.of, tape->rtol, type, values, count, tape->layout.fill_value);
    ptrdiff_t strides[TJC_MAX_AXES];
    tjc_plain_strides(&tape->layout.tiling, tjc_dtype_size((tjc_dtype)type), strides);
    tape->jumps.failed = false;
    if (!tjc_buffer_reserve(&tape->jumps, sizeof next)) return TJC_ERROR_MEMORY;
    TJC_TRY(tjc_tracks_make_room(tape->tracks));
    TJC_TRY(tjc_tracks_append(tape->tracks, values, strides, next.of.atol));
    if (next.of.atol != tape->now.of.atol) tjc_put_bytes(&tape->jumps, &next, sizeof next);
    tape->now = next;
    return TJC_OK;
}

int tjc_tape_append_f64(tjc_tape *tape, const double *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(tape, TJC_F64, values, count));
}

int tjc_tape_append_f32(tjc_tape *tape, const float *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(tape, TJC_F32, values, count));
}

static TJC_NOT_INLINED int read_step(tjc_tape *tape, int64_t step, int type, void *out, size_t count) {
    if (!tape || !out) return TJC_ERROR_ARGUMENT;
    if (step < 0 || step >= tjc_tape_steps(tape)) return TJC_ERROR_RANGE;
    if (count < tape->numbers) return TJC_ERROR_COUNT;
    ptrdiff_t strides[TJC_MAX_AXES];
    tjc_plain_strides(&tape->layout.tiling, tjc_dtype_size((tjc_dtype)type), strides);
    return tjc_tracks_read(tape->tracks, step, type, out, strides);
}

int tjc_tape_read_f64(tjc_tape *tape, int64_t step, double *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(tape, step, TJC_F64, out, count));
}

int tjc_tape_read_f32(tjc_tape *tape, int64_t step, float *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(tape, step, TJC_F32, out, count));
}

static TJC_NOT_INLINED int truncate_to(tjc_tape *tape, int64_t steps) {
    if (!tape) return TJC_ERROR_ARGUMENT;
    if (steps < 0 || steps > tjc_tape_steps(tape)) return TJC_ERROR_RANGE;
    if (steps == tjc_tape_steps(tape)) return TJC_OK;
    tjc_tracks_truncate(tape->tracks, steps);
    const range *jumps = TJC_ITEMS(range, tape->jumps);
    size_t kept = TJC_LENGTH(range, tape->jumps);
    while (kept && jumps[kept - 1].step >= steps) kept--;
    tape->jumps.size = kept * sizeof(range);
    if (tape->rtol >= 0) tape->now = kept ? jumps[kept - 1] : (range){0, tjc_empty_range(0)};
    return TJC_OK;
}

int tjc_tape_truncate(tjc_tape *tape, int64_t steps) { return TJC_IN_DEFAULT_FLOAT_MODE(truncate_to(tape, steps)); }

int64_t tjc_tape_steps(const tjc_tape *tape) {
    return !tape ? -TJC_ERROR_ARGUMENT : tape->tracks ? tape->tracks->packed->steps : 0;
}

int64_t tjc_tape_bytes(const tjc_tape *tape) {
    return !tape ? -TJC_ERROR_ARGUMENT : tape->tracks ? (int64_t)tjc_tracks_bytes(tape->tracks) : 0;
}

int64_t tjc_tape_peak_bytes(const tjc_tape *tape) {
    return !tape ? -TJC_ERROR_ARGUMENT : tape->tracks ? (int64_t)tjc_tracks_peak(tape->tracks) : 0;
}

void tjc_tape_free(tjc_tape *tape) {
    if (!tape) return;
    tjc_tracks_free(tape->tracks);
    tjc_buffer_free(&tape->jumps);
    free(tape->directory), free(tape);
}
