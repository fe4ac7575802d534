/* The calls that declare a writer's fields. */
#include <string.h>

#include "core/simd.h"
#include "core/threads.h"
#include "file/json.h"
#include "file/writer/state.h"

static int check_bound(tjc_writer *w, const char *what, double bound) {
    if (bound >= 0 && tjc_is_finite(bound)) return TJC_OK;
    return tjc_refuse(w, TJC_ERROR_ARGUMENT, "%s must be finite and not negative, but is %g", what, bound);
}

static TJC_NOT_INLINED int add_field(tjc_writer *w, const char *name, int type, int axes, const int64_t *shape,
                                     double atol, const double *fill_value) {
    TJC_TRY(tjc_check_not_begun(w, "tjc_add_field"));
    TJC_TRY(tjc_check_name(w, name, "a field"));
    TJC_TRY(check_bound(w, "atol", atol));
    if (tjc_named_field(w, name)) return tjc_refuse(w, TJC_ERROR_ARGUMENT, "there is a field \"%.80s\" already", name);
    if (type != TJC_F64 && type != TJC_F32)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the type of field \"%.80s\" must be TJC_F64 or TJC_F32", name);
    tjc_pending block = {.options = {.atol = atol, .rtol = -1, .fill_value = __builtin_nan(""), .fast = w->fast},
                         .step = {.dtype = type, .axes = axes}};
    bool valid = axes >= 0 && axes < TJC_MAX_AXES && (shape || !axes);
    for (int axis = 0; valid && axis < axes; axis++)
        block.step.shape[axis] = (size_t)shape[axis], valid = shape[axis] >= 0 && shape[axis] <= TJC_MAX_STEP_VALUES;
    if (!valid)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT,
                          "field \"%.80s\" must have 0 to %d axes, with lengths from 0 to 2^31 - 1", name,
                          TJC_MAX_AXES - 1);
    double stored = !fill_value ? __builtin_nan("") : type == TJC_F32 ? (float)*fill_value : *fill_value;
    if (tjc_is_finite(stored)) block.options.fill_value = stored;
    return tjc_push_field(w, name, block);
}

int tjc_add_field(tjc_writer *w, const char *name, int type, int axes, const int64_t *shape, double atol,
                  const double *fill_value_or_null) {
    return TJC_WRITER_CALL(w, add_field(w, name, type, axes, shape, atol, fill_value_or_null));
}

static int set_codec(tjc_writer *w, const char *name, const char *codec) {
    tjc_new_field *named = NULL;
    bool fast;
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_codec"));
    int status = tjc_parse_codec(codec, &fast);
    if (status) return tjc_refuse(w, status, "the codec must be \"delta\" or \"fast\"");
    if (name) TJC_TRY(tjc_need_field(w, name, &named));
    else w->fast = fast;
    EACH_FIELD (field, w, 1)
        if (!named || field == named) field->block.options.fast = fast;
    return TJC_OK;
}

int tjc_writer_set_codec(tjc_writer *w, const char *field_or_null, const char *codec) {
    return TJC_WRITER_CALL(w, set_codec(w, field_or_null, codec));
}

static int set_threads(tjc_writer *w, int threads) {
    if (threads < 1) return tjc_refuse(w, TJC_ERROR_ARGUMENT, "threads must be at least 1, but is %d", threads);
    w->threads = TJC_MIN(threads, TJC_MAX_THREADS);
    return TJC_OK;
}

int tjc_writer_set_threads(tjc_writer *w, int threads) { return TJC_WRITER_CALL(w, set_threads(w, threads)); }

static TJC_NOT_INLINED int set_rtol(tjc_writer *w, const char *name, double rtol) {
    tjc_new_field *field;
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_rtol"));
    TJC_TRY(tjc_need_field(w, name, &field));
    TJC_TRY(check_bound(w, "rtol", rtol));
    field->block.options.atol = 0, field->block.options.rtol = rtol;
    return TJC_OK;
}

int tjc_writer_set_rtol(tjc_writer *w, const char *field, double rtol) {
    return TJC_WRITER_CALL(w, set_rtol(w, field, rtol));
}

static TJC_NOT_INLINED int set_ptol(tjc_writer *w, const char *name, double ptol) {
    tjc_new_field *field;
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_ptol"));
    TJC_TRY(tjc_need_field(w, name, &field));
    if (!(ptol >= 0 && ptol < 1))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "ptol must be at least 0 and below 1, but is %g", ptol);
    field->block.options.ptol = ptol;
    return TJC_OK;
}

int tjc_writer_set_ptol(tjc_writer *w, const char *field, double ptol) {
    return TJC_WRITER_CALL(w, set_ptol(w, field, ptol));
}

static int keep_zeros(tjc_writer *w, const char *name) {
    tjc_new_field *field;
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_keep_zeros"));
    TJC_TRY(tjc_need_field(w, name, &field));
    field->block.options.zeros = true;
    return TJC_OK;
}

int tjc_writer_keep_zeros(tjc_writer *w, const char *field) { return TJC_WRITER_CALL(w, keep_zeros(w, field)); }
