#include "tape/unseal.h"

#include <stdlib.h>

#include "block/quanta.h"
#include "frame/frame.h"
#include "tape/notes.h"

enum { HABIT_STEPS = 16 };

#define NEAREST(name, real)                                                                               \
    TJC_HOT static void name(const real *restrict x, size_t count, double inverse, int32_t *restrict out, \
                             tjc_piece *piece) {                                                          \
        int32_t least = INT32_MAX, most = INT32_MIN;                                                      \
        for (size_t i = 0; i < count; i++) {                                                              \
            int32_t n = out[i] = (int32_t)(uint32_t)tjc_bits_of(x[i] * inverse + 0x1.8p52);               \
            least = TJC_MIN(least, n), most = TJC_MAX(most, n);                                           \
        }                                                                                                 \
        piece->least = least, piece->most = most;                                                         \
    }
NEAREST(nearest_to_singles, float)
NEAREST(nearest_to_doubles, double)
NEAREST(nearest_to_indices, int32_t)

static uint32_t kind_at(const tjc_notes *notes, int type, const void *step, size_t i) {
    if (type == TJC_TYPE_I32) return (uint32_t)TJC_MAX(((const int32_t *)step)[i] - (int64_t)notes->level, 0);
    double x = type == TJC_TYPE_F32 ? ((const float *)step)[i] : ((const double *)step)[i];
    return x == x ? 0 : ((const uint8_t *)step)[i * (type == TJC_TYPE_F32 ? 4 : 8)];
}

static int find_indices(tjc_packing *p, const tjc_notes *notes, int type, const void *step) {
    size_t count = p->numbers.count;
    double inverse = 1 / tjc_quantum(p->piece->code);
    if (type == TJC_TYPE_I32) nearest_to_indices(step, count, 1, p->indices, p->piece);
    else if (type == TJC_TYPE_F32) nearest_to_singles(step, count, inverse, p->indices, p->piece);
    else nearest_to_doubles(step, count, inverse, p->indices, p->piece);
    for (size_t i = 0; notes->holes && i < count; i++) {
        if ((p->kinds[i] = kind_at(notes, type, step, i)) > TJC_HOLE_KINDS) return TJC_ERROR_FORMAT;
        if (p->kinds[i]) p->indices[i] = i ? p->indices[i - 1] : 0;
    }
    return TJC_OK;
}

/* Steps `first` to `stop` of a frame, in memory that the caller frees. */
static int decode(tjc_cursor bytes, size_t first, size_t stop, tjc_header *header, size_t *size, char **out) {
    tjc_frame *frame;
    TJC_TRY(tjc_frame_header(bytes.at, tjc_remaining(&bytes), header));
    TJC_TRY(tjc_frame_open(bytes.at, tjc_remaining(&bytes), NULL, &frame));
    *size = tjc_step_numbers(header) * tjc_dtype_size(tjc_number_type(header));
    *out = malloc((stop - first) * *size);
    int status = *out ? tjc_frame_read(frame, first, stop, *out, (ptrdiff_t)*size) : TJC_ERROR_MEMORY;
    tjc_frame_close(frame);
    return status;
}

int tjc_unseal(tjc_packing *p, tjc_cursor block, int64_t start, int64_t first, int64_t stop, tjc_pieces *out) {
    tjc_notes notes;
    tjc_header header = {0};
    tjc_habit habit = {0};
    char *values = NULL;
    size_t size = 0, skipped = (size_t)(first - start), steps = (size_t)(stop - first);
    int status = tjc_get_notes(&block, &notes);
    if (!status && notes.form != TJC_SEALED_LEVEL)
        status = decode(block, skipped, skipped + steps, &header, &size, &values);
    if (!status && values && tjc_step_numbers(&header) != p->numbers.count) status = TJC_ERROR_FORMAT;
    for (size_t t = 0; t < steps && !status; t++) {
        if (t % HABIT_STEPS == 0 || t == 4) habit.used = false;
        if (notes.form == TJC_SEALED_VALUES) {
            tjc_pack_values(p, values + t * size, 0, &habit);
        } else {
            *p->piece = (tjc_piece){0,           notes.low,   notes.high,          notes.codes[skipped + t],
                                    notes.level, notes.level, .holes = notes.holes};
            if (values && (status = find_indices(p, &notes, header.dtype, values + t * size))) break;
            tjc_pack_indices(p, &habit);
        }
        /* Room that is not used takes no memory. */
        size_t expected = steps * (values ? TJC_MAX(2 * (size_t)p->piece->size, p->numbers.count) : p->piece->size);
        status = tjc_pieces_add(out, first + (int64_t)t, p->piece, expected);
    }
    free(values);
    return status;
}
