#include "tape/pieces.h"

#include "core/simd.h"

int tjc_pieces_expect(tjc_pieces *pieces) {
    pieces->offsets.failed = false;
    return tjc_buffer_reserve(&pieces->offsets, sizeof(size_t)) ? TJC_OK : TJC_ERROR_MEMORY;
}

int tjc_pieces_add(tjc_pieces *pieces, int64_t step, const tjc_piece *piece, size_t expected) {
    if (!tjc_pieces_count(pieces)) pieces->origin = pieces->first = pieces->stop = step;
    TJC_TRY(tjc_pieces_expect(pieces));
    uint8_t *room = tjc_region_reserve(&pieces->bytes, TJC_MAX(piece->size, pieces->bytes.data ? 0 : expected));
    if (!room) return TJC_ERROR_MEMORY;
    tjc_put_bytes(&pieces->offsets, &pieces->bytes.size, sizeof(size_t));
    memcpy(room, piece, piece->size);
    pieces->bytes.size += piece->size, pieces->stop++;
    return TJC_OK;
}

void tjc_pieces_keep(tjc_pieces *pieces, int64_t first, int64_t stop) {
    first = TJC_MAX(first, pieces->first), stop = TJC_MIN(stop, pieces->stop);
    if (first >= stop) {
        tjc_pieces_free(pieces);
    } else if (first > pieces->first || stop < pieces->stop) {
        const size_t *offsets = (const size_t *)pieces->offsets.data;
        size_t end = stop < pieces->stop ? offsets[stop - pieces->origin] : pieces->bytes.size;
        tjc_region_keep(&pieces->bytes, offsets[first - pieces->origin], end);
        pieces->first = first, pieces->stop = stop;
        pieces->offsets.size = (size_t)(stop - pieces->origin) * sizeof(size_t);
    }
}

void tjc_pieces_free(tjc_pieces *pieces) {
    tjc_region_free(&pieces->bytes);
    tjc_buffer_free(&pieces->offsets);
    *pieces = (tjc_pieces){0};
}
