#include "tape/image.h"

#include "core/crc32c.h"
#include "core/simd.h"
#include "tape/write.h"

enum { VERSION = 2 }; /* of this layout, of pieces and of notes */

static int save_track(const tjc_tracks *t, size_t tile, tjc_buffer *scratch, tjc_buffer *out) {
    const tjc_track *track = t->tracks + tile;
    const tjc_pieces *waiting = &t->packed->tiles[tile].pieces;
    tjc_put_varint(out, tjc_sealed_count(track));
    for (size_t k = 0; k < tjc_sealed_count(track); k++) {
        const tjc_sealed *block = tjc_sealed_at(track, k);
        tjc_cursor bytes;
        TJC_TRY(tjc_shelf_get(&t->shelf, block->place, scratch, &bytes));
        tjc_put_bytes(out, block, sizeof *block);
        tjc_put_bytes(out, bytes.at, block->place.size);
    }
    tjc_put_varint(out, tjc_pieces_count(waiting));
    if (waiting->bytes.size) tjc_put_bytes(out, waiting->bytes.data, waiting->bytes.size);
    return tjc_buffer_status(out);
}

int tjc_tracks_save(tjc_tracks *t, tjc_buffer *out) {
    TJC_TRY(tjc_tracks_seal(t, false));
    tjc_buffer scratch = {0};
    uint64_t head[] = {VERSION, t->packed->count, (uint64_t)t->packed->steps, (uint64_t)t->unread, t->step_bytes};
    int status = TJC_OK;
    tjc_put_bytes(out, head, sizeof head);
    for (size_t tile = 0; tile < t->packed->count && !status; tile++) status = save_track(t, tile, &scratch, out);
    tjc_buffer_free(&scratch);
    if (!status) tjc_put_bytes(out, &(uint32_t){tjc_crc32c(out->data, out->size, 0)}, 4);
    return status ? status : tjc_buffer_status(out);
}

static int restore_track(tjc_tracks *t, size_t tile, tjc_cursor *in) {
    for (uint64_t blocks = tjc_get_varint(in); blocks; blocks--) {
        tjc_sealed block;
        tjc_get_bytes(in, &block, sizeof block);
        const uint8_t *bytes = tjc_take(in, block.place.size);
        TJC_TRY(bytes ? tjc_tracks_shelve(t, tile, block, bytes) : TJC_ERROR_FORMAT);
    }
    tjc_piece *piece = t->packed->packings->piece; /* aligned, unlike `in` */
    for (int64_t step = t->packed->steps - (int64_t)tjc_get_varint(in); step < t->packed->steps; step++) {
        tjc_get_bytes(in, piece, sizeof *piece);
        TJC_TRY(tjc_cursor_status(in));
        tjc_get_bytes(in, piece + 1, piece->size - sizeof *piece);
        TJC_TRY(tjc_pieces_add(&t->packed->tiles[tile].pieces, step, piece, 0));
    }
    return tjc_cursor_status(in);
}

int tjc_tracks_restore(tjc_tracks *t, const uint8_t *data, size_t size) {
    uint64_t head[5];
    if (size < sizeof head + 4 || memcmp(data + size - 4, &(uint32_t){tjc_crc32c(data, size - 4, 0)}, 4))
        return TJC_ERROR_FORMAT;
    tjc_cursor in = tjc_cursor_over(data, size - 4);
    tjc_get_bytes(&in, head, sizeof head);
    if (head[0] != VERSION || head[1] != t->packed->count) return TJC_ERROR_VERSION;
    t->packed->steps = (int64_t)head[2], t->unread = (int64_t)head[3], t->step_bytes = (size_t)head[4];
    for (size_t tile = 0; tile < t->packed->count; tile++) TJC_TRY(restore_track(t, tile, &in));
    return TJC_OK;
}
