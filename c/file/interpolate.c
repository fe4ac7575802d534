/* The state between two steps. */
#include "core/float_mode.h"
#include "core/numbers.h"
#include "file/reader.h"

/* The last step at or before `t`, and how far `t` lies towards the next, from 0 to below 1. */
static int bracket(tjc_reader *r, double t, int64_t *step, double *weight) {
    int64_t low = 0, high = tjc_steps(r) - 1;
    double before, after;
    TJC_TRY(tjc_time(r, low, &before));
    TJC_TRY(tjc_time(r, high, &after));
    double slack = 1e-12 * (after - before); /* a sum of time steps misses the last time by a few roundings */
    if (!(t >= before - slack && t <= after + slack)) return TJC_ERROR_RANGE;
    *step = t >= after ? high : low, *weight = 0;
    if (t <= before || t >= after) return TJC_OK;
    while (high - low > 1) {
        int64_t middle = low + (high - low) / 2;
        double time;
        TJC_TRY(tjc_time(r, middle, &time));
        if (time <= t) low = middle, before = time;
        else high = middle, after = time;
    }
    *step = low, *weight = (t - before) / (after - before);
    return TJC_OK;
}

static int load_end(tjc_reader *r, int64_t step, size_t count, const double **out) {
    tjc_buffer *room = &r->ends[step & 1];
    if (r->end_steps[step & 1] != step) {
        r->end_steps[step & 1] = -1, room->failed = false;
        if (!tjc_buffer_reserve(room, count * sizeof(double))) return TJC_ERROR_MEMORY;
        TJC_TRY(tjc_read_f64(r, step, TJC_ITEMS(double, *room), count));
        r->end_steps[step & 1] = step;
    }
    *out = TJC_ITEMS(double, *room);
    return TJC_OK;
}

static bool on_one_mesh(const tjc_field *field, uint64_t step) {
    return !field->on_mesh || tjc_span_mesh(field, tjc_find_span(field, step), step) ==
                                  tjc_span_mesh(field, tjc_find_span(field, step + 1), step + 1);
}

static TJC_NOT_INLINED int read_at(tjc_reader *r, double t, tjc_dtype type, void *out, size_t count) {
    int64_t step;
    double weight;
    TJC_TRY(bracket(r, t, &step, &weight));
    if (weight == 0)
        return type == TJC_TYPE_F64 ? tjc_read_f64(r, step, out, count) : tjc_read_f32(r, step, out, count);
    const tjc_field *field = r->values.field;
    int64_t size = tjc_step_size(r, step), next_size = tjc_step_size(r, step + 1);
    if (size < 0 || next_size < 0) return TJC_ERROR_FORMAT;
    if (!on_one_mesh(field, (uint64_t)step)) return TJC_ERROR_MESH;
    if (!size) return TJC_OK;
    if (!out || count < (uint64_t)size) return out ? TJC_ERROR_COUNT : TJC_ERROR_ARGUMENT;
    const double *before, *after;
    TJC_TRY(load_end(r, step, (size_t)size, &before));
    TJC_TRY(load_end(r, step + 1, (size_t)size, &after));
    for (int64_t i = 0; i < size; i++) {
        double a = before[i], b = after[i], value = a == b ? a : (1 - weight) * a + weight * b;
        if (field->has_fill_value && (a == field->fill_value || b == field->fill_value)) value = field->fill_value;
        if (type == TJC_TYPE_F64) ((double *)out)[i] = value;
        else ((float *)out)[i] = (float)value;
    }
    return TJC_OK;
}

int tjc_read_at_f64(tjc_reader *r, double t, double *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_at(r, t, TJC_TYPE_F64, out, count));
}

int tjc_read_at_f32(tjc_reader *r, double t, float *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_at(r, t, TJC_TYPE_F32, out, count));
}
