#include <stdlib.h>

#include "mesh/record/points.h"

enum { SAME, SUCCESSOR, EARLIER, FRESH }; /* how a coordinate relates to the earlier ones on its axis */

typedef struct {
    uint64_t bits;
    uint32_t successor; /* the value that last came after this one */
} value;

typedef struct {
    tjc_buffer values; /* the distinct coordinates so far, starting with 0 */
    tjc_table known;   /* bits -> position among them, when writing */
    uint32_t last;
    int relation, places;
    bool decimal;
    struct {
        tjc_symbol_model relation[4][4], jump, sign[2], zeros, octet[16], length[8], places[16], digits[16], rest[16];
    } models;
} axis;

/* The magnitude's difference from that of `before`, without the zero digits that end the magnitude. */
static uint64_t code_fresh(tjc_coder *coder, axis *x, uint64_t bits, uint64_t before) {
    const uint64_t magnitude = UINT64_MAX >> 1;
    bool writing = coder->out;
    uint64_t sign = tjc_code_symbol(coder, writing, &x->models.sign[before >> 63], (int)(bits >> 63)) & 1;
    int zeros = tjc_code_symbol(coder, writing, &x->models.zeros, __builtin_ctzll(bits | 1ull << 60) / 4);
    uint64_t from = (before & magnitude) >> 4 * zeros, to = (bits & magnitude) >> 4 * zeros;
    uint64_t distance = to < from ? from - to : to - from;
    int length = tjc_bit_length(distance),
        octet = tjc_code_symbol(coder, writing, &x->models.octet[zeros], length / 8) & 7;
    length = 8 * octet + (tjc_code_symbol(coder, writing, &x->models.length[octet], length % 8) & 7);
    distance = length ? 1ull << (length - 1) | tjc_code_wide(coder, length - 1, distance) : 0;
    to = tjc_code_wide(coder, 1, to < from) ? from - distance : from + distance;
    return sign << 63 | (to << 4 * zeros & magnitude);
}

/* A decimal is a whole number below 10^12, divided by 10^places. Few other doubles happen to be one. */
enum { NO_DECIMAL = 15 };
static const double DECIMAL_LIMIT = 1e12;
static const double POWERS[NO_DECIMAL] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                          1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};

static int64_t digits_of(double x, int places) {
    return tjc_abs(x * POWERS[places]) < DECIMAL_LIMIT ? (int64_t)tjc_round(x * POWERS[places]) : 0;
}

static int places_of(double x) {
    int places = 0;
    while (places < NO_DECIMAL && tjc_bits_of((double)digits_of(x, places) / POWERS[places]) != tjc_bits_of(x))
        places++;
    return places;
}

bool tjc_points_look_decimal(const tjc_mesh *mesh) {
    size_t count = mesh->single ? 0 : mesh->nodes * (size_t)mesh->dimension, decimals = 0, others = 0;
    for (size_t i = 0; i < count; i += 6 * (count / 4096) + 1) {
        double x = mesh->points[i];
        if ((float)x == x || tjc_round(x * 0x1p14) == x * 0x1p14) continue; /* short in binary too */
        if (places_of(x) < NO_DECIMAL) decimals++;
        else others++;
    }
    return decimals > others + 8;
}

static uint64_t code_decimal(tjc_coder *coder, axis *x, uint64_t bits, uint64_t before) {
    double own, last;
    memcpy(&own, &bits, 8), memcpy(&last, &before, 8);
    x->places = tjc_code_symbol(coder, coder->out, &x->models.places[x->places], coder->out ? places_of(own) : 0);
    if (x->places == NO_DECIMAL) return code_fresh(coder, x, bits, before);
    int64_t from = digits_of(last, x->places);
    uint64_t distance = tjc_zigzag(digits_of(own, x->places) - from);
    int length = tjc_bit_length(distance),
        high = tjc_code_symbol(coder, coder->out, &x->models.digits[x->places], length / 4);
    length = 4 * high + (tjc_code_symbol(coder, coder->out, &x->models.rest[high], length % 4) & 3);
    distance = length ? 1ull << (length - 1) | tjc_code_wide(coder, length - 1, distance) : 0;
    return tjc_bits_of((double)(from + tjc_unzigzag(distance)) / POWERS[x->places]);
}

static int code_coordinate(tjc_coder *coder, axis *x, int *neighbour, double *coordinate) {
    value *values = (value *)x->values.data;
    uint64_t count = x->values.size / sizeof(value), bits, at = 0;
    memcpy(&bits, coordinate, 8);
    int relation = 0;
    if (coder->out) {
        at = tjc_table_add(&x->known, bits, (uint32_t)count);
        relation = at == x->last ? SAME : at == values[x->last].successor ? SUCCESSOR : at < count ? EARLIER : FRESH;
    }
    relation = tjc_code_symbol(coder, coder->out, &x->models.relation[x->relation][*neighbour], relation);
    if (relation == EARLIER) at = x->last + (uint64_t)tjc_code_signed(coder, &x->models.jump, (int64_t)(at - x->last));
    else at = relation == SAME ? x->last : relation == SUCCESSOR ? values[x->last].successor : count;
    if (relation > FRESH || at >= count + (relation == FRESH)) return TJC_ERROR_FORMAT;
    if (relation != SAME) values[x->last].successor = (uint32_t)at;
    if (relation != FRESH) bits = values[at].bits;
    else bits = (x->decimal ? code_decimal : code_fresh)(coder, x, bits, values[x->last].bits);
    if (relation == FRESH) tjc_put_bytes(&x->values, &(value){bits, 0}, sizeof(value));
    if (!coder->out) memcpy(coordinate, &bits, 8);
    x->last = (uint32_t)at, x->relation = *neighbour = relation;
    return x->known.failed ? TJC_ERROR_MEMORY : tjc_buffer_status(&x->values);
}

typedef struct {
    axis axes[3];
    uint64_t last[4]; /* per kind of node, the last index coded */
    struct {
        tjc_symbol_model kind[4], jump[4][2], other_parent;
    } models;
    bool jumped[4];
} point_coder;

/* Codes where a node that is not new comes from, and gives its point. */
static int code_origin(tjc_coder *coder, point_coder *p, const tjc_mesh *mesh, tjc_lineage *lineage, size_t node,
                       uint64_t index, double *x) {
    tjc_origin *origin = lineage->origin + node;
    size_t dimension = (size_t)mesh->dimension, kind = origin->kind;
    if (kind == TJC_NODE_BETWEEN_PARENTS) index = origin->a;
    int64_t jump = tjc_code_signed(coder, &p->models.jump[kind][p->jumped[kind]], (int64_t)(index - p->last[kind] - 1));
    uint64_t a = p->last[kind] += 1 + (uint64_t)jump, b = a;
    p->jumped[kind] = jump != 0;
    if (kind == TJC_NODE_BETWEEN_PARENTS) {
        b += (uint64_t)tjc_code_signed(coder, &p->models.other_parent, (int64_t)(origin->b - a));
        if (a >= node || b >= node) return TJC_ERROR_FORMAT;
        tjc_midpoint(mesh, mesh->points + a * dimension, mesh->points + b * dimension, x);
    } else if (kind == TJC_NODE_REPEATED) {
        if (!lineage->base || a >= lineage->base->nodes) return TJC_ERROR_FORMAT;
        memcpy(x, lineage->base->points + a * dimension, dimension * sizeof(double));
        lineage->image[a] = (uint32_t)node;
    } else {
        TJC_TRY(tjc_list_edges(lineage));
        if (a >= lineage->edges.size / 8) return TJC_ERROR_FORMAT;
        uint64_t key = ((const uint64_t *)lineage->edges.data)[a];
        a = key >> 32, b = (uint32_t)key;
        tjc_midpoint(mesh, lineage->base->points + a * dimension, lineage->base->points + b * dimension, x);
        tjc_table_add(&lineage->middle, key, (uint32_t)node);
    }
    origin->a = (uint32_t)a, origin->b = (uint32_t)b;
    return TJC_OK;
}

static int code_nodes(tjc_coder *coder, point_coder *p, const tjc_mesh *mesh, tjc_lineage *lineage, uint32_t *index) {
    TJC_START_MODELS(p->models);
    for (int a = 0; a < mesh->dimension; a++) {
        TJC_START_MODELS(p->axes[a].models);
        tjc_put_bytes(&p->axes[a].values, &(value){0, 0}, sizeof(value));
        tjc_table_add(&p->axes[a].known, 0, 0);
        TJC_TRY(tjc_buffer_status(&p->axes[a].values));
    }
    if (coder->out) TJC_TRY(tjc_trace_nodes(mesh, lineage, index));
    int kind = 0, neighbour = 0;
    for (size_t node = 0; node < mesh->nodes; node++) {
        double *x = mesh->points + node * (size_t)mesh->dimension, unused[3];
        kind = tjc_code_symbol(coder, coder->out, &p->models.kind[kind], (int)lineage->origin[node].kind);
        if (kind > TJC_NODE_BETWEEN_PARENTS) return TJC_ERROR_FORMAT;
        lineage->origin[node].kind = (uint32_t)kind;
        if (kind) TJC_TRY(code_origin(coder, p, mesh, lineage, node, index[node], coder->out ? unused : x));
        for (int a = 0; !kind && a < mesh->dimension; a++) {
            TJC_TRY(code_coordinate(coder, p->axes + a, &neighbour, x + a));
            if (mesh->single && (float)x[a] != x[a]) return TJC_ERROR_FORMAT;
        }
    }
    return lineage->middle.failed ? TJC_ERROR_MEMORY : TJC_OK;
}

int tjc_code_points(tjc_coder *coder, const tjc_mesh *mesh, bool decimal, tjc_lineage *lineage) {
    point_coder *p = calloc(1, sizeof *p);
    uint32_t *index = calloc(mesh->nodes + 1, sizeof *index);
    for (int a = 0; p && a < 3; a++) p->axes[a].decimal = decimal;
    int status = p && index ? code_nodes(coder, p, mesh, lineage, index) : TJC_ERROR_MEMORY;
    for (int a = 0; p && a < 3; a++) tjc_buffer_free(&p->axes[a].values), tjc_table_free(&p->axes[a].known);
    free(p), free(index);
    return status;
}

/* Parent j as the node's origin suggests it. */
static int64_t implied_parent(const tjc_lineage *lineage, tjc_origin origin, int j) {
    const tjc_mesh *base = lineage->base;
    int64_t parent = j == 0 ? (int64_t)origin.a : j == 1 ? (int64_t)origin.b : -1;
    if (origin.kind == TJC_NODE_NEW) return -1;
    if (origin.kind == TJC_NODE_BETWEEN_PARENTS) return parent;
    if (origin.kind == TJC_NODE_REPEATED)
        parent = j < base->parent_width ? base->parents[origin.a * (size_t)base->parent_width + (size_t)j] : -1;
    return parent < 0 || lineage->image[parent] == TJC_NONE ? -1 : (int64_t)lineage->image[parent];
}

int tjc_code_parents(tjc_coder *coder, const tjc_mesh *mesh, const tjc_lineage *lineage) {
    enum { IMPLIED, SWAPPED, NONE, GIVEN };
    struct {
        tjc_symbol_model how[TJC_MAX_PARENTS][4], jump[TJC_MAX_PARENTS];
    } models;
    TJC_START_MODELS(models);
    uint64_t last[TJC_MAX_PARENTS] = {0};
    int64_t *parent = mesh->parents;
    for (size_t node = 0; node < mesh->nodes; node++)
        for (int j = 0; j < mesh->parent_width; j++, parent++) {
            tjc_origin origin = lineage->origin[node];
            int64_t choices[] = {implied_parent(lineage, origin, j), implied_parent(lineage, origin, j ^ 1), -1,
                                 *parent};
            int how = IMPLIED;
            while (choices[how] != *parent) how++;
            if ((how = tjc_code_symbol(coder, coder->out, &models.how[j][origin.kind], how)) > GIVEN)
                return TJC_ERROR_FORMAT;
            if (how == GIVEN) {
                last[j] += (uint64_t)tjc_code_signed(coder, &models.jump[j], *parent - (int64_t)last[j]);
                if (last[j] >= mesh->nodes) return TJC_ERROR_FORMAT;
                choices[GIVEN] = (int64_t)last[j];
            }
            if (!coder->out) *parent = choices[how];
        }
    return TJC_OK;
}
