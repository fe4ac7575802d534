/* How a mapped frame's numbers follow from those of its inner frame. The encoder's check runs these same steps. */
#ifndef TJC_MAP_H
#define TJC_MAP_H

#include "block/block.h"
#include "core/bytes.h"

enum { TJC_CURVE_LINE, TJC_CURVE_EXPONENTIAL, TJC_CURVE_KNEE };
/* The last byte of an inner NaN: the lowest value allowed, zero, or one of the map's kinds. */
enum { TJC_CODE_BOTTOM, TJC_CODE_ZERO, TJC_CODE_KIND, TJC_MOST_KINDS = 254 };
enum { TJC_MARK_NEGATIVE = 1, TJC_MARK_STILL = 2 };

typedef struct {
    int curve;
    bool rising, on_floor, as_depth;
    bool snaps_down; /* to the floor, or else to `low`; if not, the snap is to zero */
    double low, high, offset, knee, snap;
    unsigned kinds;
    uint64_t kind[TJC_MOST_KINDS];
} tjc_map;

void tjc_put_map(const tjc_map *map, tjc_dtype type, tjc_buffer *out);
int tjc_get_map(tjc_cursor *cursor, tjc_dtype type, tjc_map *map); /* all but the range */

/* The header of the marks: a byte for each number. */
tjc_header tjc_marks_header(const tjc_header *header);

/* Up to TJC_CHUNK numbers of one step. `marks` is NULL if the frame has none, and so is `floor`. */
typedef struct {
    size_t count;
    const uint8_t *marks;
    const double *floor;
    double *before; /* if the map is rising: what each number last was */
} tjc_stretch;

/* The numbers before their corrections. If it returns true, some are NaN, and `codes` tells their kinds. */
bool tjc_map_guess(const tjc_map *map, const tjc_stretch *at, tjc_dtype inner_type, const void *inner, double *out,
                   uint8_t *codes);

/* Raises corrected numbers to the floor and to what they were before. They are then ready to be stored. */
void tjc_map_raise(const tjc_stretch *at, double *numbers);

/* Notes raised numbers in `at->before`. */
void tjc_map_remember(const tjc_stretch *at, const double *numbers);

#endif
