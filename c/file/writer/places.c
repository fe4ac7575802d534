#include "file/writer/places.h"

#include <stdlib.h>
#include <string.h>

#include "file/json.h"

#define EACH_PLACE(part, w)                                                       \
    for (tjc_part *part = TJC_ITEMS(tjc_part, (w)->places),                       \
                  *end_ = part ? part + TJC_LENGTH(tjc_part, (w)->places) : NULL; \
         part != end_; part++)

static tjc_part *named_place(const tjc_writer *w, const char *field) {
    EACH_PLACE (part, w)
        if (!strcmp(part->field, field)) return part;
    return NULL;
}

const tjc_part *tjc_place_of(const tjc_writer *w, const tjc_new_field *field) {
    const tjc_part *own = named_place(w, field->name);
    return !field->block.step.axes ? NULL : own ? own : named_place(w, "");
}

bool tjc_is_name_of_part(const char *name) {
    size_t length = strlen(name);
    return *name != '.' && length > 4 && !strcmp(name + length - 4, ".tjc");
}

static int check_call(tjc_writer *w, const char *call, const char *field) {
    TJC_TRY(tjc_check_not_begun(w, call));
    if (!tjc_is_name_of_part(tjc_name_in(w->path)))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the name of a part must end in .tjc, and not start with a dot");
    return field ? tjc_check_name(w, field, "a field") : TJC_OK;
}

/* It takes over the part's nodes. */
static int keep_place(tjc_writer *w, const char *field, tjc_part *part) {
    strcpy(part->field, field ? field : "");
    w->places.failed = false;
    if (part->nodes.failed || !tjc_buffer_reserve(&w->places, sizeof *part))
        return tjc_buffer_free(&part->nodes), TJC_ERROR_MEMORY;
    tjc_part *old = named_place(w, part->field);
    if (old) tjc_buffer_free(&old->nodes), *old = *part;
    else tjc_put_bytes(&w->places, part, sizeof *part);
    return TJC_OK;
}

static int set_box(tjc_writer *w, const char *field, int axes, const int64_t *whole, const int64_t *start) {
    TJC_TRY(check_call(w, "tjc_writer_set_box", field));
    if (axes < 1 || axes > TJC_MAX_AXES || !whole || !start)
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "a box needs a length and a start for each of 1 to %d axes",
                          TJC_MAX_AXES);
    tjc_part part = {.axes = axes};
    uint64_t values = 1;
    for (int axis = 0; axis < axes; axis++) {
        if (start[axis] < 0 || start[axis] > whole[axis])
            return tjc_refuse(w, TJC_ERROR_RANGE, "the box starts outside the whole, on its axis of length %" PRId64,
                              whole[axis]);
        part.whole[axis] = (uint64_t)whole[axis], part.start[axis] = (uint64_t)start[axis];
        values = tjc_times(values, whole[axis] ? part.whole[axis] : 1);
    }
    if (values > TJC_MAX_VALUES) return tjc_refuse(w, TJC_ERROR_ARGUMENT, "the whole has more than 2^48 values");
    return keep_place(w, field, &part);
}

int tjc_writer_set_box(tjc_writer *w, const char *field_or_null, int axes, const int64_t *whole, const int64_t *start) {
    return TJC_WRITER_CALL(w, set_box(w, field_or_null, axes, whole, start));
}

static int set_nodes(tjc_writer *w, const char *field, int64_t whole, const int64_t *nodes, size_t count) {
    TJC_TRY(check_call(w, "tjc_writer_set_nodes", field));
    if ((uint64_t)whole > TJC_MAX_VALUES || count > TJC_MAX_STEP_VALUES || (count && !nodes))
        return tjc_refuse(w, TJC_ERROR_ARGUMENT, "a part needs up to 2^31 - 1 node numbers, of a whole of up to 2^48");
    for (size_t i = 0; i < count; i++)
        if (nodes[i] < 0 || nodes[i] >= whole)
            return tjc_refuse(w, TJC_ERROR_RANGE,
                              "a node lies %s the whole of %" PRId64
                              ": numbers count from 0 in C, and from 1 in Fortran",
                              nodes[i] < 0 ? "before" : "after", whole);
    tjc_part part = {.by_nodes = true, .axes = 1, .whole = {(uint64_t)whole}, .count = count};
    tjc_put_nodes(nodes, count, &part.nodes);
    return keep_place(w, field, &part);
}

int tjc_writer_set_nodes(tjc_writer *w, const char *field_or_null, int64_t whole, const int64_t *nodes, size_t count) {
    return TJC_WRITER_CALL(w, set_nodes(w, field_or_null, whole, nodes, count));
}

static int set_run(tjc_writer *w, const char *name) {
    TJC_TRY(tjc_check_not_begun(w, "tjc_writer_set_run"));
    TJC_TRY(tjc_check_name(w, name, "a run"));
    strcpy(w->run, name);
    return TJC_OK;
}

int tjc_writer_set_run(tjc_writer *w, const char *name) { return TJC_WRITER_CALL(w, set_run(w, name)); }

int tjc_check_places(tjc_writer *w) {
    if (!w->places.size) return TJC_OK;
    EACH_PLACE (part, w)
        if (*part->field) TJC_TRY(tjc_need_field(w, part->field, &(tjc_new_field *){NULL}));
    EACH_FIELD (field, w, 1) {
        const tjc_part *part = tjc_place_of(w, field);
        uint64_t shape[TJC_MAX_AXES];
        tjc_shape_of(field, shape);
        if (!part && field->block.step.axes)
            return tjc_refuse(w, TJC_ERROR_ARGUMENT, "field \"%.80s\" has neither a box nor node numbers", field->name);
        if (part && !tjc_place_fits(part, field->block.step.axes, shape))
            return tjc_refuse(w, TJC_ERROR_COUNT, "field \"%.80s\" %s", field->name,
                              part->by_nodes ? "does not have a row for each of its node numbers"
                                             : "has fewer axes than its box, or reaches past the end of the whole");
    }
    return TJC_OK;
}

/* What all ranks of one launch share. */
static const char *name_of_launch(void) {
    const char *name = getenv("PMIX_NAMESPACE"), *ranks = getenv("OMPI_COMM_WORLD_SIZE");
    if (!ranks) ranks = getenv("SLURM_STEP_NUM_TASKS");
    return name && ranks && strtoll(ranks, NULL, 10) > 1 && strlen(name) <= TJC_MAX_NAME && tjc_is_utf8(name) ? name
                                                                                                              : "";
}

int tjc_write_places(tjc_writer *w, bool late) {
    EACH_PLACE (part, w) {
        strcpy(part->run, *w->run || late ? w->run : name_of_launch());
        tjc_begin_record(w);
        tjc_put_place(part, &w->meta);
        TJC_TRY(tjc_log_put(&w->log, TJC_RECORD_PLACE, &w->meta, &part->nodes));
    }
    return TJC_OK;
}
