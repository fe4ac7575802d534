#include "file/catalog.h"

#include <stdlib.h>
#include <string.h>

#include "core/simd.h"

/* The item with `number` among `items` of `size` bytes that each start with theirs. */
static void *find_numbered(const tjc_buffer *items, size_t size, uint64_t number) {
    for (size_t low = 0, high = items->size / size; low < high;) {
        size_t middle = (low + high) / 2;
        uint64_t *item = (uint64_t *)(void *)(items->data + middle * size);
        if (*item == number) return item;
        if (*item < number) low = middle + 1;
        else high = middle;
    }
    return NULL;
}

static int append_numbered(tjc_buffer *items, const void *item, size_t size) {
    if (items->size && *(uint64_t *)(void *)(items->data + items->size - size) >= *(const uint64_t *)item)
        return TJC_ERROR_FORMAT;
    tjc_put_bytes(items, item, size);
    return tjc_buffer_status(items);
}

const tjc_field *tjc_find_field(const tjc_catalog *catalog, int role, const char *name) {
    for (size_t i = TJC_LENGTH(tjc_field, catalog->fields); i--;) {
        const tjc_field *field = TJC_ITEMS(tjc_field, catalog->fields) + i;
        if (field->role == role && (role == TJC_ROLE_TIME || !strcmp(field->name, name))) return field;
    }
    return NULL;
}

const tjc_mesh_entry *tjc_find_mesh(const tjc_catalog *catalog, uint64_t number) {
    return find_numbered(&catalog->meshes, sizeof(tjc_mesh_entry), number);
}

const tjc_field *tjc_find_floor(const tjc_catalog *catalog, const tjc_field *field) {
    const tjc_field *floor = find_numbered(&catalog->fields, sizeof(tjc_field), field->floor);
    bool fits = floor && floor->role == TJC_ROLE_STATIC && floor->dtype == field->dtype && floor->axes == field->axes;
    return fits && !memcmp(floor->shape, field->shape, sizeof field->shape) ? floor : NULL;
}

const tjc_span *tjc_find_span(const tjc_field *field, uint64_t step) {
    const tjc_span *spans = TJC_ITEMS(tjc_span, field->spans);
    for (size_t low = 0, high = TJC_LENGTH(tjc_span, field->spans); low < high;) {
        size_t middle = (low + high) / 2;
        if (step < spans[middle].start) high = middle;
        else if (step >= spans[middle].stop) low = middle + 1;
        else return &spans[middle];
    }
    return NULL;
}

void tjc_span_shape(const tjc_catalog *catalog, const tjc_field *field, const tjc_span *span, uint64_t step,
                    uint64_t *shape) {
    memcpy(shape, field->shape, sizeof field->shape);
    if (field->on_mesh) shape[0] = TJC_ITEMS(tjc_mesh_entry, catalog->meshes)[tjc_span_mesh(field, span, step)].nodes;
}

static uint64_t side_of(const tjc_field *field, const tjc_span *span, const uint64_t *shape, int axis) {
    if (!span->sides) return TJC_MAX(shape[axis], 1);
    return TJC_ITEMS(uint64_t, field->numbers)[span->first_number + (size_t)axis];
}

static uint64_t tiles_along(uint64_t length, uint64_t side) { return length ? (length - 1) / side + 1 : 1; }

uint64_t tjc_span_tile(const tjc_field *field, const tjc_span *span, const uint64_t *shape, uint64_t position,
                       uint64_t *corner, uint64_t *extent) {
    uint64_t values = 1;
    for (int axis = field->axes - 1; axis >= 0; axis--) {
        uint64_t side = side_of(field, span, shape, axis), count = tiles_along(shape[axis], side);
        corner[axis] = position % count * side;
        extent[axis] = TJC_MIN(side, shape[axis] - corner[axis]);
        position /= count;
        values = tjc_times(values, extent[axis]);
    }
    return values;
}

static tjc_span *last_span(const tjc_field *field) {
    return field->spans.size ? TJC_ITEMS(tjc_span, field->spans) + TJC_LENGTH(tjc_span, field->spans) - 1 : NULL;
}

/* The end of the last block that has all its tiles. */
static uint64_t steps_of(const tjc_field *field) {
    for (size_t i = TJC_LENGTH(tjc_span, field->spans); i--;) {
        const tjc_span *span = TJC_ITEMS(tjc_span, field->spans) + i;
        if (span->frames == span->tiles) return span->stop;
    }
    return 0;
}

/* Returns where the field now ends. */
static uint64_t cut_field(tjc_field *field, uint64_t step) {
    tjc_span *span;
    while ((span = last_span(field)) && span->start >= step) field->spans.size -= sizeof *span;
    if (!span) return 0;
    field->frames.size = (span->first_frame + span->frames) * sizeof(tjc_body);
    return span->stop = TJC_MIN(span->stop, step);
}

static void free_field(tjc_field *field) {
    free(field->name);
    tjc_buffer_free(&field->spans);
    tjc_buffer_free(&field->frames);
    tjc_buffer_free(&field->numbers);
}

static void cut(tjc_catalog *catalog, uint64_t step) {
    tjc_field *fields = TJC_ITEMS(tjc_field, catalog->fields);
    size_t kept = 0;
    for (size_t i = 0; i < TJC_LENGTH(tjc_field, catalog->fields); i++) {
        bool stepped = fields[i].role <= TJC_ROLE_TIME;
        if (stepped) cut_field(&fields[i], step);
        if (stepped ? step > 0 : steps_of(&fields[i]) || catalog->damaged) fields[kept++] = fields[i];
        else free_field(&fields[i]);
    }
    catalog->fields.size = kept * sizeof *fields;
    for (size_t i = 0; !step && i < TJC_LENGTH(tjc_aside, catalog->asides); i++)
        if (TJC_ITEMS(tjc_aside, catalog->asides)[i].kind == TJC_RECORD_PLACE)
            TJC_ITEMS(tjc_aside, catalog->asides)[i].kind = 0;
}

static int add_field(tjc_catalog *catalog, tjc_cursor meta, tjc_body notes) {
    tjc_field field = {.number = tjc_get_varint(&meta), .notes = notes};
    int flags = (int)tjc_get_at_most(&meta, 63);
    field.role = flags & 3, field.on_mesh = flags & TJC_FIELD_ON_MESH, field.has_fill_value = flags & TJC_FIELD_FILL;
    field.dtype = (int)tjc_get_at_most(&meta, TJC_TYPE_COUNT - 1);
    field.axes = (int)tjc_get_at_most(&meta, TJC_MAX_AXES);
    uint64_t values = 1, fill_value = 0;
    for (int axis = 0; axis < field.axes; axis++) {
        field.shape[axis] = tjc_get_varint(&meta);
        values = tjc_times(values, TJC_MAX(field.shape[axis], 1));
    }
    size_t length = (size_t)tjc_get_at_most(&meta, TJC_MAX_NAME);
    const uint8_t *name = tjc_take(&meta, length);
    if (flags & TJC_FIELD_ATOL) tjc_take(&meta, sizeof(double));
    tjc_dtype real = tjc_dtype_real((tjc_dtype)field.dtype);
    if (field.has_fill_value) tjc_get_bytes(&meta, &fill_value, tjc_dtype_size(real));
    if ((field.has_floor = flags & TJC_FIELD_FLOOR)) field.floor = tjc_get_varint(&meta);
    if (field.has_floor &&
        (field.role != TJC_ROLE_STEPPED || field.floor >= field.number || field.dtype >= TJC_TYPE_C128))
        return TJC_ERROR_FORMAT;
    if (meta.failed || tjc_remaining(&meta) || values > TJC_MAX_VALUES || memchr(name, 0, length) ||
        (field.role == TJC_ROLE_TIME && (field.axes || (field.dtype != TJC_TYPE_F64 && field.dtype != TJC_TYPE_I64))) ||
        (field.role == TJC_ROLE_NODE_BOUND && field.dtype != TJC_TYPE_U16) ||
        (field.on_mesh && (field.role != TJC_ROLE_STEPPED || !field.axes)))
        return TJC_ERROR_FORMAT;
    tjc_widen(real, &fill_value, 1, &field.fill_value);
    if (!(field.name = calloc(length + 1, 1))) return TJC_ERROR_MEMORY;
    memcpy(field.name, name, length);
    int status = append_numbered(&catalog->fields, &field, sizeof field);
    if (status) free(field.name);
    return status;
}

static bool continues(const tjc_field *field, const tjc_span *span, const tjc_span *next) {
    if (!span || span->start != next->start || span->steps != next->steps || span->sides != next->sides ||
        span->meshes != next->meshes || span->last_tile >= next->last_tile)
        return false;
    const uint64_t *numbers = TJC_ITEMS(uint64_t, field->numbers);
    size_t count = span->sides + span->meshes;
    return !count || !memcmp(numbers + span->first_number, numbers + next->first_number, count * sizeof *numbers);
}

/* Sets the span's number of tiles, and checks that a frame of `size` bytes can hold the tile `last_tile`. */
static int measure(const tjc_catalog *catalog, const tjc_field *field, tjc_span *span, uint64_t size) {
    uint64_t shape[TJC_MAX_AXES], corner[TJC_MAX_AXES], extent[TJC_MAX_AXES], values = 0;
    size_t shapes = TJC_MAX(span->meshes, 1);
    for (size_t i = 0; i < shapes; i++) {
        tjc_span_shape(catalog, field, span, span->start + i, shape);
        uint64_t tile = tjc_span_tile(field, span, shape, span->last_tile, corner, extent);
        if (tile > TJC_MAX_STEP_VALUES) return TJC_ERROR_FORMAT;
        values += tile * (span->steps / shapes);
    }
    span->tiles = 1;
    for (int axis = 0; axis < field->axes; axis++)
        span->tiles = tjc_times(span->tiles, tiles_along(shape[axis], side_of(field, span, shape, axis)));
    uint64_t least = TJC_MAX(values / TJC_VALUES_PER_BYTE, (uint64_t)(values > 0));
    return span->last_tile < span->tiles && size >= least ? TJC_OK : TJC_ERROR_FORMAT;
}

static int add_frame(tjc_catalog *catalog, tjc_cursor meta, tjc_body body) {
    uint64_t code = tjc_get_varint(&meta);
    tjc_field *field = find_numbered(&catalog->fields, sizeof *field, code >> 3);
    if (!field || (code & 7) > TJC_PLACE_MESH_EACH) return TJC_ERROR_FORMAT;
    tjc_span next = {.start = tjc_get_at_most(&meta, TJC_MAX_STEPS)};
    next.first_number = TJC_LENGTH(uint64_t, field->numbers);
    next.steps = tjc_get_at_most(&meta, TJC_MAX_SPAN_STEPS), next.stop = next.start + next.steps;
    if (code & TJC_PLACE_TILED) {
        next.sides = (size_t)tjc_get_at_most(&meta, TJC_MAX_AXES);
        for (size_t i = 0; i < next.sides; i++) {
            uint64_t side = tjc_get_at_most(&meta, TJC_MAX_STEP_VALUES);
            meta.failed |= !side;
            tjc_put_bytes(&field->numbers, &side, sizeof side);
        }
        next.last_tile = tjc_get_varint(&meta);
    }
    next.meshes = code & TJC_PLACE_MESH_EACH ? (size_t)next.steps : (code & TJC_PLACE_ONE_MESH) != 0;
    if (code & TJC_PLACE_MESH_EACH && (next.steps < 2 || next.steps > TJC_MAX_MOVING_STEPS)) return TJC_ERROR_FORMAT;
    for (size_t i = 0; i < next.meshes && !meta.failed; i++) {
        const tjc_mesh_entry *mesh = tjc_find_mesh(catalog, tjc_get_varint(&meta));
        if (!mesh) return catalog->damaged ? TJC_OK : TJC_ERROR_FORMAT;
        uint64_t index = (uint64_t)(mesh - TJC_ITEMS(tjc_mesh_entry, catalog->meshes));
        tjc_put_bytes(&field->numbers, &index, sizeof index);
    }
    TJC_TRY(tjc_buffer_status(&field->numbers));
    if (meta.failed || tjc_remaining(&meta) || !next.steps || (next.meshes > 0) != field->on_mesh ||
        (next.sides && next.sides != (size_t)field->axes))
        return TJC_ERROR_FORMAT;
    TJC_TRY(measure(catalog, field, &next, body.size));
    if (continues(field, last_span(field), &next)) {
        field->numbers.size = next.first_number * sizeof(uint64_t);
    } else {
        if (cut_field(field, next.start) != next.start && !catalog->damaged) return TJC_ERROR_FORMAT;
        next.first_frame = TJC_LENGTH(tjc_body, field->frames);
        tjc_put_bytes(&field->spans, &next, sizeof next);
        TJC_TRY(tjc_buffer_status(&field->spans));
    }
    last_span(field)->last_tile = next.last_tile;
    last_span(field)->frames++;
    tjc_put_bytes(&field->frames, &body, sizeof body);
    return tjc_buffer_status(&field->frames);
}

static int add_aside(tjc_catalog *catalog, tjc_record record) {
    tjc_aside aside = {record.kind, catalog->metas.size, tjc_remaining(&record.meta), record.body};
    tjc_put_bytes(&catalog->metas, record.meta.at, aside.meta_size);
    if (!catalog->metas.failed) tjc_put_bytes(&catalog->asides, &aside, sizeof aside);
    return catalog->metas.failed ? TJC_ERROR_MEMORY : tjc_buffer_status(&catalog->asides);
}

static int count_record(tjc_catalog *catalog, tjc_record record) {
    catalog->records++, catalog->others += record.kind != TJC_RECORD_FRAME, catalog->end = tjc_body_end(record.body);
    if (!catalog->to_continue) return TJC_OK;
    tjc_put_entry(&catalog->index, record.kind, record.meta, record.body.size);
    tjc_put_bytes(&catalog->bodies, &record.body, sizeof record.body);
    return tjc_buffer_status(&catalog->bodies);
}

int tjc_catalog_add(tjc_catalog *catalog, tjc_record record) {
    tjc_cursor *meta = &record.meta;
    if (record.kind != TJC_RECORD_END) TJC_TRY(count_record(catalog, record));
    switch (record.kind) {
    case TJC_RECORD_FRAME: return add_frame(catalog, record.meta, record.body);
    case TJC_RECORD_FIELD: return add_field(catalog, record.meta, record.body);
    case TJC_RECORD_MESH: {
        tjc_mesh_entry mesh = {.number = tjc_get_varint(meta), .body = record.body};
        mesh.nodes = tjc_get_at_most(meta, TJC_MAX_STEP_VALUES);
        mesh.distance = tjc_get_at_most(meta, mesh.number);
        TJC_TRY(append_numbered(&catalog->meshes, &mesh, sizeof mesh));
        break;
    }
    case TJC_RECORD_BUNDLE: break; /* static variables, which C does not read */
    case TJC_RECORD_NOTES:
    case TJC_RECORD_JOINT_NOTES:
    case TJC_RECORD_PLACE:
    case TJC_RECORD_RESTART: return add_aside(catalog, record);
    case TJC_RECORD_CUT: cut(catalog, tjc_get_at_most(meta, TJC_MAX_STEPS)); break;
    case TJC_RECORD_END:
        catalog->steps = tjc_get_at_most(meta, TJC_MAX_STEPS), catalog->complete = true;
        catalog->lost_records = tjc_get_varint(meta) != catalog->others;
        break;
    default:
        if (record.kind < 'a' || record.kind > 'z') return TJC_ERROR_VERSION;
    }
    return tjc_cursor_status(meta);
}

int tjc_catalog_settle(tjc_catalog *catalog, uint64_t size) {
    uint64_t reached = UINT64_MAX;
    for (size_t i = 0; i < TJC_LENGTH(tjc_field, catalog->fields); i++) {
        const tjc_field *field = TJC_ITEMS(tjc_field, catalog->fields) + i;
        uint64_t steps = field->role <= TJC_ROLE_TIME ? steps_of(field) : UINT64_MAX;
        reached = TJC_MIN(reached, steps);
    }
    bool any = reached != UINT64_MAX;
    if (!catalog->complete) catalog->steps = any ? reached : 0;
    if (catalog->steps != (any ? reached : 0) && !(catalog->damaged && any)) return TJC_ERROR_FORMAT;
    return catalog->steps <= tjc_times(TJC_MAX_SPAN_STEPS, size / 8) ? TJC_OK : TJC_ERROR_FORMAT;
}

void tjc_catalog_free(tjc_catalog *catalog) {
    for (size_t i = 0; i < TJC_LENGTH(tjc_field, catalog->fields); i++)
        free_field(TJC_ITEMS(tjc_field, catalog->fields) + i);
    tjc_buffer_free(&catalog->fields);
    tjc_buffer_free(&catalog->meshes);
    tjc_buffer_free(&catalog->asides), tjc_buffer_free(&catalog->metas);
    tjc_buffer_free(&catalog->index), tjc_buffer_free(&catalog->bodies);
    *catalog = (tjc_catalog){0};
}
