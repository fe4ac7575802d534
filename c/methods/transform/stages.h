/* Coding the planes of a transformed block, and taking them back through the stages. */
#ifndef TJC_STAGES_H
#define TJC_STAGES_H

#include "block/quanta.h"
#include "entropy/halves/turns.h"
#include "space/space.h"

/* Encoding overwrites its basis and values. */
typedef struct {
    tjc_space space;
    /* Without a basis, `time` transforms the steps into planes: its box is (1, 1, steps, numbers). With one, it
     * transforms each vector of the basis: its box is (1, 1, 1, steps). */
    tjc_space time;
    size_t planes;     /* that are coded; later ones are zero */
    double *basis;     /* (planes, steps), transformed, in units of its quantum; or NULL */
    double *values;    /* (planes, numbers) with a basis, else (steps, numbers): the transformed planes */
    tjc_quanta quanta; /* by plane and level */
    double greed;      /* see tjc_planes_new */
    /* Only in the quick method: whether the planes are coded in halves, and whether modes are mixed in floats. */
    bool halves, single;
} tjc_transform_plan;

/* Starts as {plan}. Afterwards the plan's values are back in space; without weights, also in time. */
typedef struct {
    tjc_transform_plan plan;
    tjc_turns *turns; /* if the planes are coded in halves */
    double *weight;   /* (steps, planes): the basis with unit vectors, or NULL */
    float *singles; /* in place of values and weights, if planes are mixed in floats: their strips, then the weights */
} tjc_stages;

/* The doubles that a reader must provide as the plan's values, and all the bytes that it holds afterwards. */
size_t tjc_stages_room(const tjc_transform_plan *plan, size_t steps);
size_t tjc_stages_memory(const tjc_stages *stages, size_t steps);

int tjc_code_stages(tjc_coder *coder, tjc_stages *stages, size_t steps);
void tjc_stages_free(tjc_stages *stages); /* but not the plan */

typedef void tjc_piece_handler(void *context, size_t step, size_t first, size_t count, double *decoded);

/* Hands over steps [start, stop) before correction, piece by piece. Those of one step come in order, and at most
 * TJC_MIXED_STEPS consecutive steps are in progress. */
#define TJC_MIXED_STEPS 64
int tjc_each_piece(const tjc_stages *stages, size_t start, size_t stop, tjc_piece_handler *handle, void *context);

#endif
