#include <stdlib.h>

#include "mesh/record/cells.h"
#include "mesh/record/heirs.h"

#define RECENT 16
#define COLUMNS 8 /* entries further along a cell share the models of the last */

enum { IN_STEP, NEXT_UNUSED, SEEN_RECENTLY, FROM_ABOVE, FROM_LEFT, WAYS };

/* Entries form a table with one row per cell. `above` is the entry in the same column of the cell before. */
typedef struct {
    struct {
        tjc_symbol_model changed[2], type, width, way[COLUMNS][WAYS], recent[COLUMNS], jump[COLUMNS][2];
    } models;
    uint64_t recent[RECENT], count; /* the last entries coded here, as a ring, and how many there were */
    uint64_t step, unused;          /* the last entry minus the one above it; one more than the largest so far */
    int way, changed;
} cell_coder;

static uint64_t recent_entry(const cell_coder *c, int age) {
    return c->recent[(c->count - 1 - (uint64_t)age) % RECENT];
}

static uint64_t distance(uint64_t a, uint64_t b) { return a < b ? b - a : a - b; }

static int code_entry(tjc_coder *coder, cell_coder *c, size_t column, uint64_t above, int64_t *entry) {
    bool writing = coder->out;
    uint64_t value = (uint64_t)*entry, left = recent_entry(c, 0);
    int way = 0, age = 0;
    if (writing && value != above + c->step) {
        while (age < RECENT && recent_entry(c, age) != value) age++;
        way = value == c->unused ? NEXT_UNUSED : age < RECENT ? SEEN_RECENTLY : FROM_LEFT;
        if (way == FROM_LEFT && distance(value, above) / 4 <= distance(value, left)) way = FROM_ABOVE;
    }
    c->way = way = tjc_code_symbol(coder, writing, &c->models.way[column][c->way], way);
    if (way >= WAYS) return TJC_ERROR_FORMAT;
    if (way == IN_STEP) value = above + c->step;
    else if (way == NEXT_UNUSED) value = c->unused;
    else if (way == SEEN_RECENTLY)
        value = recent_entry(c, tjc_code_symbol(coder, writing, &c->models.recent[column], age));
    else {
        uint64_t from = way == FROM_ABOVE ? above : left;
        value =
            from + (uint64_t)tjc_code_signed(coder, &c->models.jump[column][way == FROM_LEFT], (int64_t)(value - from));
    }
    if (value > TJC_MAX_NODES) return TJC_ERROR_FORMAT;
    if (!writing) *entry = (int64_t)value;
    c->recent[c->count++ % RECENT] = value, c->step = value - above, c->unused = TJC_MAX(c->unused, value + 1);
    return TJC_OK;
}

static int code_cell(tjc_coder *coder, cell_coder *c, const tjc_mesh *mesh, size_t cell, size_t entries) {
    size_t start = (size_t)mesh->offsets[cell], before = cell ? start - (size_t)mesh->offsets[cell - 1] : 0;
    uint64_t type = cell ? mesh->types[cell - 1] : 0, width = before;
    uint64_t own_type = mesh->types[cell], own_width = coder->out ? (size_t)mesh->offsets[cell + 1] - start : 0;
    int changed = (own_type != type) | (own_width != width) << 1;
    c->changed = changed = tjc_code_symbol(coder, coder->out, &c->models.changed[c->changed != 0], changed);
    if (changed & 1) type = tjc_code_number(coder, &c->models.type, own_type);
    if (changed & 2) width = tjc_code_number(coder, &c->models.width, own_width);
    if (changed > 3 || type > 255 || width > entries - start) return TJC_ERROR_FORMAT;
    if (!coder->out) mesh->types[cell] = (uint8_t)type, mesh->offsets[cell + 1] = (int64_t)(start + width);
    for (size_t j = 0; j < width; j++) {
        uint64_t above = j < before ? (uint64_t)mesh->connectivity[start - before + j] : recent_entry(c, 0);
        TJC_TRY(code_entry(coder, c, TJC_MIN(j, COLUMNS - 1), above, mesh->connectivity + start + j));
    }
    return TJC_OK;
}

int tjc_code_cells(tjc_coder *coder, const tjc_mesh *mesh, size_t entries, const tjc_lineage *lineage) {
    cell_coder c = {0};
    TJC_START_MODELS(c.models);
    tjc_heirs *heirs = NULL;
    int status = lineage->base && mesh->cells ? tjc_heirs_start(lineage, coder->out, &heirs) : TJC_OK;
    for (size_t cell = 0; status == TJC_OK && cell < mesh->cells; cell++) {
        bool is_heir = false;
        if (heirs) status = tjc_code_heir(coder, heirs, mesh, cell, entries, &is_heir);
        if (status == TJC_OK && !is_heir) status = code_cell(coder, &c, mesh, cell, entries);
    }
    tjc_heirs_free(heirs);
    return status == TJC_OK && tjc_mesh_entries(mesh) != entries ? TJC_ERROR_FORMAT : status;
}
