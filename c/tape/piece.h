/* A piece is one tile of one step, packed: the form in which steps wait to be encoded, and to be read.
 *
 * A number x becomes the index n = round(x / q) on a lattice. The quantum is q <= (bound - slack) / (reach + 1/2), so
 * that m q is within the bound of x for every m within `reach` of n. The slack covers the rounding to the stored type.
 * What no lattice can take is packed exactly. */
#ifndef TJC_PIECE_H
#define TJC_PIECE_H

#include "block/shape.h"
#include "core/tiling.h"
#include "tape/integers.h"

typedef struct {
    tjc_tiling tiling;
    int dtype, reach;
    double fill_value; /* NaN if there is none */
} tjc_layout;

/* Its packed integers follow it. */
typedef struct {
    double atol, low, high;    /* values come back within [low, high], which is empty if all are holes */
    int32_t code, least, most; /* of the quantum; the range of the indices */
    uint32_t size;             /* with this header, a multiple of 8 */
    bool exact, holes;
} tjc_piece;

/* A hole has a kind from 1 to this: the fill value, the usual NaN of either sign, or an infinity. */
enum { TJC_HOLE_KINDS = 5 };

/* What the last piece of a tile leaves for the next. A piece with a fresh one, which is {0}, chooses anew. */
typedef struct {
    double atol;
    int32_t code;
    uint8_t orders[4];
    bool used, exact;
} tjc_habit;

/* Room to work on one tile at a time. */
typedef struct {
    const tjc_layout *layout;
    tjc_tile tile;
    tjc_grid values, numbers;
    size_t memory;
    void *dense; /* for the tile's values, or as many doubles */
    int32_t *indices;
    uint32_t *kinds, *spare;
    tjc_piece *piece;
} tjc_packing;

int tjc_packing_start(tjc_packing *p, const tjc_layout *layout);
void tjc_packing_turn_to(tjc_packing *p, size_t tile);
void tjc_packing_end(tjc_packing *p);

/* These leave `p->piece`. The second takes `p->indices`, `p->kinds` if there are holes, and the piece's header. */
void tjc_pack_values(tjc_packing *p, const void *values, double atol, tjc_habit *habit);
void tjc_pack_indices(tjc_packing *p, tjc_habit *habit);

void tjc_unpack_values(tjc_packing *p, const tjc_piece *piece, void *values);
void tjc_unpack_indices(tjc_packing *p, const tjc_piece *piece);

#endif
