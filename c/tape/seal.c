#include "tape/seal.h"

#include <stdlib.h>

#include "block/quanta.h"
#include "frame/encode.h"

enum { LARGEST_SINGLE = 1 << 20 }; /* beyond this index, a single would lose too much of a quantum */

/* The pieces of one block. */
typedef struct {
    const tjc_sealer *sealer;
    tjc_packing *packing;
    const tjc_piece *pieces[TJC_MAX_SEALED_STEPS];
    int32_t least, most;
    tjc_notes notes;
    tjc_unsealed block;
    double atols[TJC_MAX_SEALED_STEPS], quanta[TJC_MAX_SEALED_STEPS];
} sealing;

int tjc_give_frame(tjc_buffer *out, const void *frame, size_t size) {
    tjc_put_bytes(out, frame, size);
    return tjc_buffer_status(out);
}

int tjc_encode_plainly(bool fast, const tjc_header *header, const void *values, ptrdiff_t stride, double atol,
                       double fill_value, tjc_buffer *out) {
    if (!fast || atol < 0x1p-980) return tjc_encode_delta(header, values, stride, atol, &fill_value, out);
    tjc_block block = {*header, values, stride, &atol, .marker = {fill_value, __builtin_nan("")}};
    tjc_survey(&block);
    return tjc_encode_fast(&block, out);
}

/* An encoder that was interrupted may return anything. */
static int call_encoder(const sealing *s, tjc_buffer *out) {
    size_t before = out->size;
    int status = s->sealer->encode(&s->block, out);
    return out->size > before && !status ? TJC_OK : status == TJC_ERROR_MEMORY ? status : TJC_ERROR_CODEC;
}

static int seal_values(sealing *s, tjc_buffer *out) {
    const tjc_layout *layout = s->packing->layout;
    size_t size = s->packing->tile.values * tjc_dtype_size((tjc_dtype)layout->dtype);
    char *values = malloc(s->notes.steps * size);
    double tightest = s->pieces[0]->atol;
    if (!values) return TJC_ERROR_MEMORY;
    for (size_t t = 0; t < s->notes.steps; t++) {
        tjc_unpack_values(s->packing, s->pieces[t], values + t * size);
        s->atols[t] = s->pieces[t]->atol, tightest = TJC_MIN(tightest, s->atols[t]);
    }
    s->block.values = values;
    int status = s->sealer->encode ? call_encoder(s, out)
                                   : tjc_encode_plainly(s->sealer->fast, &s->block.header, values, (ptrdiff_t)size,
                                                        tightest, layout->fill_value, out);
    free(values);
    return status;
}

TJC_HOT static void to_points(const int32_t *restrict n, size_t count, double quantum, bool single,
                              void *restrict out) {
    for (size_t i = 0; single && i < count; i++) ((float *)out)[i] = (float)n[i] * (float)quantum;
    for (size_t i = 0; !single && i < count; i++) ((double *)out)[i] = n[i] * quantum;
}

static void put_step(sealing *s, size_t t, int type, void *out) {
    tjc_packing *p = s->packing;
    size_t count = p->numbers.count;
    tjc_unpack_indices(p, s->pieces[t]);
    if (type == TJC_TYPE_I32) memcpy(out, p->indices, count * sizeof(int32_t));
    else to_points(p->indices, count, s->quanta[t], type == TJC_TYPE_F32, out);
    for (size_t i = 0; s->pieces[t]->holes && i < count; i++) {
        if (!p->kinds[i]) continue;
        if (type == TJC_TYPE_I32) ((int32_t *)out)[i] = s->notes.level + (int32_t)p->kinds[i];
        else if (type == TJC_TYPE_F32) memcpy((float *)out + i, &(uint32_t){0x7FC00000 | p->kinds[i]}, 4);
        else memcpy((double *)out + i, &(uint64_t){0x7FF8ull << 48 | p->kinds[i]}, 8);
    }
}

static int seal_lattice(sealing *s, tjc_buffer *out) {
    tjc_header *header = &s->block.header;
    int32_t largest = TJC_MAX(-s->least, s->most);
    bool single = largest < LARGEST_SINGLE, varied = false;
    for (size_t t = 0; t < s->notes.steps; t++) {
        s->quanta[t] = tjc_quantum(s->notes.codes[t]), varied |= s->quanta[t] != s->quanta[0];
        single &= s->quanta[t] >= 0x1p-90 && s->quanta[t] <= 0x1p90;
    }
    /* Less the rounding of a point to a single, and that of the quotient which finds the index again. */
    double quanta = s->packing->layout->reach + 0.5 - (single ? largest * 0x1p-23 : 0) - 0x1p-12;
    for (size_t t = 0; t < s->notes.steps; t++) s->atols[t] = quanta * s->quanta[t];
    if (s->packing->numbers.count != s->packing->values.count) header->shape[header->axes++] = 2;
    header->dtype = s->notes.form == TJC_SEALED_INDICES ? TJC_TYPE_I32 : single ? TJC_TYPE_F32 : TJC_TYPE_F64;
    size_t size = s->packing->numbers.count * tjc_dtype_size((tjc_dtype)header->dtype);
    char *values = malloc(s->notes.steps * size);
    if (!values) return TJC_ERROR_MEMORY;
    for (size_t t = 0; t < s->notes.steps; t++) put_step(s, t, header->dtype, values + t * size);
    s->block.values = values, s->block.quanta = s->quanta;
    tjc_block block = {*header,  values, (ptrdiff_t)size,
                       s->atols, varied, .marker = {__builtin_nan(""), __builtin_nan("")}};
    int status;
    if (s->notes.form == TJC_SEALED_INDICES) status = tjc_encode_exact(&block, out);
    else if (s->sealer->always) status = call_encoder(s, out);
    else tjc_survey(&block), status = tjc_encode_fast(&block, out);
    free(values);
    return status;
}

static void choose_form(sealing *s) {
    tjc_notes *notes = &s->notes;
    int reach = s->packing->layout->reach;
    notes->low = s->pieces[0]->low, notes->high = s->pieces[0]->high;
    s->least = s->pieces[0]->least, s->most = s->pieces[0]->most;
    for (size_t t = 0; t < notes->steps; t++) {
        const tjc_piece *piece = s->pieces[t];
        notes->codes[t] = piece->code, notes->holes |= piece->holes;
        notes->low = TJC_MIN(notes->low, piece->low), notes->high = TJC_MAX(notes->high, piece->high);
        s->least = TJC_MIN(s->least, piece->least), s->most = TJC_MAX(s->most, piece->most);
    }
    notes->form = reach ? TJC_SEALED_POINTS : TJC_SEALED_INDICES, notes->level = s->most;
    if (notes->holes || (int64_t)s->most - s->least > 2 * reach) return;
    notes->form = TJC_SEALED_LEVEL;
    notes->level = -reach <= s->least && s->most <= reach ? 0 : s->least + (s->most - s->least) / 2;
}

int tjc_seal(const tjc_sealer *sealer, tjc_packing *p, size_t tile, const tjc_pieces *pieces, int64_t start,
             int64_t *stop, tjc_buffer *out) {
    sealing s = {.sealer = sealer, .packing = p};
    const tjc_piece *first = tjc_piece_at(pieces, start);
    for (*stop = start; *stop < pieces->stop && s.notes.steps < TJC_MAX_SEALED_STEPS; ++*stop) {
        const tjc_piece *piece = tjc_piece_at(pieces, *stop);
        if (piece->exact != first->exact || !piece->atol != !first->atol) break;
        s.pieces[s.notes.steps++] = piece;
    }
    s.block = (tjc_unsealed){{.dtype = p->layout->dtype, .axes = p->tile.axes, .steps = s.notes.steps},
                             .atols = s.atols,
                             .tile = tile,
                             .start = start};
    memcpy(s.block.header.shape, p->tile.extent, sizeof p->tile.extent);
    if (!first->exact) choose_form(&s);
    tjc_put_notes(&s.notes, out);
    if (s.notes.form != TJC_SEALED_LEVEL) TJC_TRY(first->exact ? seal_values(&s, out) : seal_lattice(&s, out));
    return tjc_buffer_status(out);
}
