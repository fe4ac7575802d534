#include "file/place.h"

#include <string.h>

enum { LONGEST_RUN = 1 << 16 };

void tjc_put_place(const tjc_part *part, tjc_buffer *meta) {
    tjc_put_text(meta, part->field), tjc_put_text(meta, part->run);
    tjc_put_varint(meta, part->by_nodes), tjc_put_varint(meta, (uint64_t)part->axes);
    for (int axis = 0; axis < part->axes; axis++) tjc_put_varint(meta, part->whole[axis]);
    for (int axis = 0; axis < part->axes; axis++)
        tjc_put_varint(meta, part->by_nodes ? part->count : part->start[axis]);
}

void tjc_put_nodes(const int64_t *nodes, size_t count, tjc_buffer *body) {
    int64_t last = -1;
    for (size_t at = 0; at < count; last = nodes[at - 1]) {
        size_t run = 0;
        while (at + run < count && run < LONGEST_RUN && nodes[at + run] == last + 1 + (int64_t)run) run++;
        tjc_put_varint(body, run ? 2 * run - 1 : 2 * tjc_zigzag(nodes[at] - last));
        at += run ? run : 1;
    }
}

typedef struct {
    tjc_cursor bytes;
    uint64_t last, run, whole;
} node_walk;

static node_walk nodes_of(const tjc_part *part) {
    return (node_walk){tjc_bytes_of(&part->nodes), UINT64_MAX, 0, part->whole[0]};
}

/* Below `whole`, unless the walk fails. */
static uint64_t next_node(node_walk *walk) {
    uint64_t code = walk->run ? 2 * walk->run - 1 : tjc_get_varint(&walk->bytes);
    walk->run = code % 2 ? code / 2 : 0;
    walk->last += code % 2 ? 1 : (uint64_t)tjc_unzigzag(code / 2);
    walk->bytes.failed |= walk->last >= walk->whole || walk->run >= LONGEST_RUN;
    return walk->last;
}

static int get_place(tjc_cursor meta, tjc_part *out) {
    uint64_t values = 1;
    tjc_get_name(&meta, out->field), tjc_get_name(&meta, out->run);
    out->by_nodes = tjc_get_at_most(&meta, 1);
    out->axes = (int)tjc_get_at_most(&meta, out->by_nodes ? 1 : TJC_MAX_AXES);
    for (int axis = 0; axis < out->axes; axis++) {
        out->whole[axis] = tjc_get_varint(&meta);
        values = tjc_times(values, out->whole[axis] ? out->whole[axis] : 1);
    }
    if (out->by_nodes) out->count = tjc_get_at_most(&meta, TJC_MAX_STEP_VALUES);
    for (int axis = 0; !out->by_nodes && axis < out->axes; axis++)
        out->start[axis] = tjc_get_at_most(&meta, out->whole[axis]);
    return meta.failed || tjc_remaining(&meta) || !out->axes || values > TJC_MAX_VALUES ? TJC_ERROR_FORMAT : TJC_OK;
}

static int load_nodes(const tjc_source *source, tjc_body body, tjc_part *part) {
    tjc_buffer scratch = {0};
    tjc_cursor bytes;
    int status = tjc_source_body(source, body, &scratch, &bytes);
    if (!status) tjc_put_bytes(&part->nodes, bytes.at, tjc_remaining(&bytes));
    tjc_buffer_free(&scratch);
    TJC_TRY(status ? status : tjc_buffer_status(&part->nodes));
    node_walk walk = nodes_of(part);
    uint64_t count = 0;
    for (; tjc_remaining(&walk.bytes) && !walk.bytes.failed; walk.run = 0) {
        next_node(&walk);
        count += 1 + walk.run, walk.bytes.failed |= (walk.last += walk.run) >= walk.whole;
    }
    return walk.bytes.failed || count != part->count ? TJC_ERROR_FORMAT : TJC_OK;
}

int tjc_find_place(const tjc_source *source, const tjc_catalog *catalog, const char *field, tjc_part *out) {
    tjc_body body = {0};
    *out = (tjc_part){0};
    for (size_t k = 0; k < TJC_LENGTH(tjc_aside, catalog->asides); k++) {
        const tjc_aside *aside = TJC_ITEMS(tjc_aside, catalog->asides) + k;
        if (aside->kind != TJC_RECORD_PLACE) continue;
        tjc_part part = {0};
        TJC_TRY(get_place(tjc_aside_meta(catalog, aside), &part));
        if (*part.field ? !strcmp(part.field, field) : !*out->field) *out = part, body = aside->body;
    }
    return out->by_nodes ? load_nodes(source, body, out) : TJC_OK;
}

bool tjc_place_fits(const tjc_part *part, int axes, const uint64_t *shape) {
    bool fits = part->axes && part->axes <= axes;
    for (int axis = 0; fits && axis < part->axes; axis++)
        fits = part->by_nodes ? shape[0] == part->count : shape[axis] <= part->whole[axis] - part->start[axis];
    return fits;
}

bool tjc_same_whole(const tjc_part *a, const tjc_part *b) {
    return a->by_nodes == b->by_nodes && a->axes == b->axes && !memcmp(a->whole, b->whole, sizeof a->whole);
}

bool tjc_same_place(const tjc_part *a, const tjc_part *b) {
    bool same = tjc_same_whole(a, b) && a->count == b->count && !memcmp(a->start, b->start, sizeof a->start);
    node_walk first = nodes_of(a), second = nodes_of(b);
    for (uint64_t i = 0; same && i < a->count; i++) same = next_node(&first) == next_node(&second);
    return same;
}

int tjc_cover_add(tjc_cover *cover, const tjc_part *part, const uint64_t *shape) {
    tjc_buffer *marks = &cover->marks;
    for (int axis = 0; !part->by_nodes && axis < part->axes; axis++)
        tjc_put_bytes(marks, (uint64_t[]){part->start[axis], part->start[axis] + shape[axis]}, 2 * sizeof(uint64_t));
    size_t size = (size_t)(part->whole[0] / 8 + 1);
    if (part->by_nodes && !marks->size && tjc_buffer_reserve(marks, size)) memset(marks->data, 0, marks->size = size);
    node_walk walk = nodes_of(part);
    for (uint64_t i = 0; i < part->count && !marks->failed; i++) {
        uint64_t node = next_node(&walk);
        marks->data[node / 8] |= (uint8_t)(1 << node % 8);
    }
    return tjc_buffer_status(marks);
}

/* `boxes` are those that hold `index` on the axes before this one. A gap can begin only where one of them ends. */
static int find_gap(const tjc_buffer *boxes, const tjc_part *like, int axis, bool *found, uint64_t *index) {
    size_t size = 2 * (size_t)like->axes * sizeof(uint64_t);
    tjc_buffer holding = {0};
    int status = TJC_OK;
    for (uint64_t at = 0, next; !status && !*found && at < like->whole[axis]; at = next) {
        next = like->whole[axis], holding.size = 0, index[axis] = at;
        for (size_t offset = 0; offset < boxes->size; offset += size) {
            const uint64_t *side = (const uint64_t *)(void *)(boxes->data + offset) + 2 * axis;
            if (at < side[0] || at >= side[1]) continue;
            tjc_put_bytes(&holding, boxes->data + offset, size);
            if (side[1] < next) next = side[1];
        }
        if (holding.failed) status = TJC_ERROR_MEMORY;
        else if (axis + 1 < like->axes) status = find_gap(&holding, like, axis + 1, found, index);
        else *found = !holding.size;
    }
    tjc_buffer_free(&holding);
    return status;
}

int tjc_cover_find_gap(const tjc_cover *cover, const tjc_part *like, bool *found, uint64_t *index) {
    *found = false;
    if (!like->by_nodes) return find_gap(&cover->marks, like, 0, found, index);
    for (*index = 0; *index < like->whole[0]; ++*index)
        if ((*found = !cover->marks.size || !(cover->marks.data[*index / 8] >> *index % 8 & 1))) break;
    return TJC_OK;
}
