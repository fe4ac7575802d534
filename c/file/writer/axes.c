#include "file/writer/axes.h"

#include <stdio.h>
#include <string.h>

#include "file/json.h"
#include "file/writer/places.h"

#define TIME_AXIS "time"

/* The axis of a field that has this name, or -1. */
static int find_axis(const tjc_new_field *field, const char *name) {
    for (int axis = 0; field->axes.size && axis < field->block.step.axes; axis++)
        if (!strcmp(tjc_axis_of(field, axis), name)) return axis;
    return -1;
}

static int check_axis(tjc_writer *w, const tjc_new_field *field, const char *const *names, int axis) {
    const char *name = names[axis];
    TJC_TRY(tjc_check_name(w, name, "an axis"));
    bool taken = !strcmp(name, TIME_AXIS);
    for (int k = 0; k < axis; k++) taken |= !strcmp(name, names[k]);
    if (taken)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "field \"%.80s\" would have two axes \"%.80s\", counting that of time",
                          field->name, name);
    EACH_FIELD (other, w, 1) {
        int at = other == field ? -1 : find_axis(other, name);
        if (at >= 0 && other->block.step.shape[at] != field->block.step.shape[axis])
            return tjc_refuse(w, TJC_ERROR_COUNT,
                              "axis \"%.80s\" has another length in field \"%.80s\" than in \"%.80s\"", name,
                              field->name, other->name);
    }
    return TJC_OK;
}

static int set_axes(tjc_writer *w, const char *name, int axes, const char *const *names) {
    tjc_new_field *field;
    tjc_buffer joined = {0};
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_axes"));
    TJC_TRY(tjc_need_field(w, name, &field));
    if (axes != field->block.step.axes || (axes && !names))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "field \"%.80s\" needs %d names, one for each axis of a step", name,
                          field->block.step.axes);
    for (int axis = 0; axis < axes; axis++) TJC_TRY(check_axis(w, field, names, axis));
    for (int axis = 0; axis < axes; axis++) tjc_put_bytes(&joined, names[axis], strlen(names[axis]) + 1);
    return tjc_replace_buffer(&field->axes, &joined, tjc_buffer_status(&joined));
}

int tjc_writer_set_axes(tjc_writer *w, const char *field, int axes, const char *const *names) {
    return TJC_WRITER_CALL(w, set_axes(w, field, axes, names));
}

/* Only its name tells that an axis runs over cells. */
void tjc_put_dims(tjc_writer *w, const tjc_new_field *field) {
    if (!field->axes.size && field->location != TJC_ON_CELLS) return;
    tjc_json_put_next(&w->body, "dims");
    tjc_put_chars(&w->body, "[\"" TIME_AXIS "\"");
    for (int axis = 0; axis < field->block.step.axes; axis++) {
        char made_up[TJC_MAX_NAME + 16] = "cell";
        if (axis) snprintf(made_up, sizeof made_up, "%s_%d", field->name, axis);
        tjc_json_put_next(&w->body, NULL);
        tjc_json_put_text(&w->body, field->axes.size ? tjc_axis_of(field, axis) : made_up);
    }
    tjc_put_chars(&w->body, "]");
}

static TJC_NOT_INLINED int set_coordinates(tjc_writer *w, const char *axis, const double *values, size_t count) {
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_coordinates"));
    TJC_TRY(tjc_check_name(w, axis, "an axis"));
    if (!values || !count || count > TJC_MAX_STEP_VALUES)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "axis \"%.80s\" must have 1 to 2^31 - 1 coordinates", axis);
    w->coordinates.failed = false;
    tjc_coordinates *next = (tjc_coordinates *)(void *)tjc_buffer_reserve(&w->coordinates, sizeof *next), *at;
    if (!next) return TJC_ERROR_MEMORY;
    *next = (tjc_coordinates){0};
    for (at = TJC_ITEMS(tjc_coordinates, w->coordinates); at < next && strcmp(at->name, axis);) at++;
    tjc_buffer frame = {0};
    tjc_header header = {.dtype = TJC_F64, .axes = 1, .steps = 1, .shape = {count}};
    TJC_TRY(tjc_replace_buffer(&at->frame, &frame, tjc_encode_delta(&header, values, 0, 0, NULL, &frame)));
    strcpy(at->name, axis), at->count = count;
    if (at == next) w->coordinates.size += sizeof *next;
    return TJC_OK;
}

int tjc_writer_set_coordinates(tjc_writer *w, const char *axis, const double *values, size_t count) {
    return TJC_WRITER_CALL(w, set_coordinates(w, axis, values, count));
}

int tjc_check_coordinates(tjc_writer *w) {
    for (size_t k = 0; k < TJC_LENGTH(tjc_coordinates, w->coordinates); k++) {
        const tjc_coordinates *given = TJC_ITEMS(tjc_coordinates, w->coordinates) + k;
        bool used = false;
        EACH_FIELD (field, w, 1) {
            int axis = find_axis(field, given->name);
            if (axis < 0) continue;
            const tjc_part *part = tjc_place_of(w, field);
            uint64_t length = part && axis < part->axes ? part->whole[axis] : field->block.step.shape[axis];
            used = true;
            if (length != given->count && field->block.step.shape[axis] != given->count)
                return tjc_refuse(w, TJC_ERROR_COUNT,
                                  "axis \"%.80s\" has %" PRIu64 " coordinates, but the length %" PRIu64 "%s",
                                  given->name, (uint64_t)given->count, length, part ? " in the whole" : "");
        }
        if (!used)
            return tjc_refuse(w, TJC_ERROR_ARGUMENT, "there are coordinates for \"%.80s\", but no axis has that name",
                              given->name);
    }
    return TJC_OK;
}

/* Each is a static variable with the name of its axis. */
int tjc_write_coordinates(tjc_writer *w) {
    for (; w->coordinates_done < TJC_LENGTH(tjc_coordinates, w->coordinates); w->coordinates_done++) {
        const tjc_coordinates *given = TJC_ITEMS(tjc_coordinates, w->coordinates) + w->coordinates_done;
        uint64_t number = w->field_numbers++;
        tjc_begin_record(w);
        tjc_put_varint(&w->meta, number);
        tjc_put_bytes(&w->meta, (uint8_t[]){TJC_ROLE_STATIC, TJC_F64, 1}, 3);
        tjc_put_varint(&w->meta, given->count), tjc_put_text(&w->meta, given->name);
        tjc_put_chars(&w->body, "{\"dims\":["), tjc_json_put_text(&w->body, given->name), tjc_put_chars(&w->body, "]}");
        TJC_TRY(tjc_end_record(w, TJC_RECORD_FIELD));
        tjc_begin_record(w);
        tjc_put_varint(&w->meta, number << 3), tjc_put_varint(&w->meta, 0), tjc_put_varint(&w->meta, 1);
        TJC_TRY(tjc_log_put(&w->log, TJC_RECORD_FRAME, &w->meta, &given->frame));
    }
    return TJC_OK;
}
