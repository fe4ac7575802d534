/* The lattice and the marks that the floats of a Zarr chunk are decoded to (spec/zarr.md). */
#include <stdbool.h>
#include <stddef.h>

#include "core/dtype.h"
#include "core/simd.h"
#include "trajcodec.h"

/* All but `width` and `near` are values of the chunk's type. */
typedef struct {
    double width;      /* bytes of a value: 2, 4 or 8 */
    double spacing;    /* q */
    double shifter;    /* the power of two whose ulp is q */
    double offset;     /* of a mark from its lattice point */
    double wide;       /* the least magnitude whose ulp is too large for a mark */
    double near;       /* a value this close to a mark counts as marked */
    double markers[4]; /* values to leave alone, like NaN and the infinities; NaN for none */
} tjc_marks;

/* Holes do not count for the first three. */
typedef struct {
    double low, high; /* 0 if there are only holes */
    double largest;   /* magnitude, below `wide` */
    double kinds;     /* bit k is set if a value of kind k > 0 occurs */
} tjc_marks_survey;

enum { FRESH, MARKED, ZERO, HOLE, WIDE };

/* From the bits of a value to a type that holds it, and from that type, rounded to nearest, back to bits. */
TJC_INLINE double load64(int64_t bits) {
    return (union {
               int64_t bits;
               double value;
           }){bits}
        .value;
}
TJC_INLINE int64_t store64(double value) {
    return (union {
               double value;
               int64_t bits;
           }){value}
        .bits;
}
TJC_INLINE float load32(int32_t bits) {
    return (union {
               int32_t bits;
               float value;
           }){bits}
        .value;
}
TJC_INLINE int32_t store32(float value) {
    return (union {
               float value;
               int32_t bits;
           }){value}
        .bits;
}

static double load16(int16_t bits) {
    double value;
    tjc_widen(TJC_TYPE_F16, &bits, 1, &value);
    return value;
}

static int16_t store16(double value) {
    int16_t bits;
    tjc_narrow(TJC_TYPE_F16, &value, 1, -65504, 65504, &bits);
    return bits;
}

#define WORD_BITS 16
#define real double
#include "chunk/marks_loops.h"

#define WORD_BITS 32
#define real float
#include "chunk/marks_loops.h"

#define WORD_BITS 64
#define real double
#include "chunk/marks_loops.h"

/* Writes the kind of each value. */
TJC_API void tjc_marks_classify(const tjc_marks *m, const void *values, size_t count, uint8_t *kinds,
                                tjc_marks_survey *survey) {
    (m->width == 2 ? classify16 : m->width == 4 ? classify32 : classify64)(*m, values, count, kinds, survey);
}

/* Rounds each value to the lattice, marks it if asked, and clamps it to [low, high]. */
TJC_API void tjc_marks_snap(const tjc_marks *m, void *values, size_t count, bool mark, double low, double high) {
    (m->width == 2 ? snap16 : m->width == 4 ? snap32 : snap64)(*m, values, count, mark, low, high);
}
