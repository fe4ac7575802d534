/* The type and shape of a block of steps. */
#ifndef TJC_SHAPE_H
#define TJC_SHAPE_H

#include "core/dtype.h"
#include "core/status.h"
#include "entropy/bands.h"

#define TJC_MAX_AXES 32
#define TJC_MAX_FRAME_STEPS (1u << 24)
#define TJC_MAX_STEP_VALUES 0x7FFFFFFFu

enum { TJC_FRAME_MESH = 1, TJC_FRAME_RANGE = 2, TJC_FRAME_HOLES = 4, TJC_FRAME_PATCHES = 8 };

/* As in a frame's header. A block that is not yet a frame has no method and no flags. */
typedef struct {
    int method, flags, dtype, axes;
    size_t steps, shape[TJC_MAX_AXES];
} tjc_header;

/* The real numbers in one step: a complex value counts twice. */
size_t tjc_step_numbers(const tjc_header *header);
/* A step's numbers on four axes: those of length 1 are dropped, and the first ones merged until four remain. */
void tjc_step_axes(const tjc_header *header, size_t size[4]);
/* The same with the short axes first. */
TJC_API void tjc_step_box(const tjc_header *header, tjc_box *box);
static inline tjc_box tjc_header_box(const tjc_header *header) {
    tjc_box box;
    tjc_step_box(header, &box);
    return box;
}
/* The distance between neighbours along the k-th axis from the last; the whole step if there is none. */
void tjc_lags(const tjc_header *header, size_t lag[3]);

static inline tjc_dtype tjc_number_type(const tjc_header *header) { return tjc_dtype_real((tjc_dtype)header->dtype); }

#endif
