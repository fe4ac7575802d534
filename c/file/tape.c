/* The in-memory tape. */
#include <stdlib.h>

#include "core/float_mode.h"
#include "core/threads.h"
#include "file/pending.h"
#include "frame/frame.h"
#include "file/numbers.h"
#include "file/record.h"

enum { LONGEST_BLOCK = 16 }; /* raw steps are most of a tape's memory */

typedef struct {
    uint8_t *data;
    size_t size;
} stored_frame;

struct tjc_tape {
    tjc_pending block;
    tjc_buffer frames; /* of stored_frame, by block and then by tile */
    size_t bytes;
    int threads;
    /* The two blocks read last, the later first: a sweep that looks at neighbouring steps decodes each only once. */
    struct decoded {
        uint8_t *values;
        size_t block; /* counted from 1; 0 for none */
    } decoded[2];
};

static size_t full_blocks(const tjc_tape *tape) { return TJC_LENGTH(stored_frame, tape->frames) / tape->block.tiles; }

static void keep_frames(tjc_tape *tape, size_t count) {
    while (TJC_LENGTH(stored_frame, tape->frames) > count) {
        tape->frames.size -= sizeof(stored_frame);
        stored_frame *last = TJC_ITEMS(stored_frame, tape->frames) + TJC_LENGTH(stored_frame, tape->frames);
        tape->bytes -= last->size;
        free(last->data);
    }
    tape->frames.failed = false;
}

int tjc_tape_create(int type, int axes, const int64_t *shape, double atol, tjc_tape **out) {
    if (!out) return TJC_ERROR_ARGUMENT;
    if (!(*out = calloc(1, sizeof **out))) return TJC_ERROR_MEMORY;
    int status =
        TJC_IN_DEFAULT_FLOAT_MODE(tjc_pending_init(&(*out)->block, type, axes, shape, atol, NULL, LONGEST_BLOCK));
    if (status) tjc_tape_free(*out), *out = NULL;
    else (*out)->threads = 1;
    return status;
}

int tjc_tape_set_codec(tjc_tape *tape, const char *codec) {
    bool fast;
    if (tjc_tape_steps(tape)) return TJC_ERROR_ARGUMENT;
    TJC_TRY(tjc_parse_codec(codec, &fast));
    tjc_pending_set_codec(&tape->block, fast);
    return TJC_OK;
}

int tjc_tape_set_threads(tjc_tape *tape, int threads) {
    if (!tape || threads < 1) return TJC_ERROR_ARGUMENT;
    tape->threads = TJC_MIN(threads, TJC_MAX_THREADS);
    return TJC_OK;
}

static int compress_block(tjc_tape *tape) {
    size_t before = TJC_LENGTH(stored_frame, tape->frames);
    tjc_buffer *frames = calloc(tape->block.tiles, sizeof *frames);
    tjc_buffer_reserve(&tape->frames, tape->block.tiles * sizeof(stored_frame));
    int status = frames ? tjc_buffer_status(&tape->frames) : TJC_ERROR_MEMORY;
    if (!status) status = tjc_pending_encode(&tape->block, 0, tape->block.tiles, tape->threads, frames);
    for (size_t tile = 0; tile < tape->block.tiles && !status; tile++) {
        tjc_buffer encoded = frames[tile];
        stored_frame frame = {malloc(encoded.size), encoded.size};
        if (!frame.data) {
            status = TJC_ERROR_MEMORY;
            break;
        }
        memcpy(frame.data, encoded.data, frame.size);
        tjc_put_bytes(&tape->frames, &frame, sizeof frame);
        tape->bytes += frame.size;
    }
    for (size_t tile = 0; frames && tile < tape->block.tiles; tile++) tjc_buffer_free(frames + tile);
    free(frames);
    if (status) keep_frames(tape, before);
    else tape->block.step.steps = 0;
    return status;
}

static TJC_NOT_INLINED int append(tjc_tape *tape, int type, const void *values, size_t count) {
    if (!tape) return TJC_ERROR_ARGUMENT;
    TJC_TRY(tjc_pending_check(&tape->block, type, values, count));
    tjc_pending_add(&tape->block, values);
    int status = tape->block.step.steps == tape->block.capacity ? compress_block(tape) : TJC_OK;
    if (status) tape->block.step.steps--;
    return status;
}

int tjc_tape_append_f64(tjc_tape *tape, const double *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(tape, TJC_F64, values, count));
}

int tjc_tape_append_f32(tjc_tape *tape, const float *values, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(append(tape, TJC_F32, values, count));
}

typedef struct {
    const tjc_pending *block;
    const stored_frame *frames;
    uint8_t *values;
} decoding;

static int decode_tile(void *context, size_t index) {
    const decoding *d = context;
    const tjc_pending *block = d->block;
    tjc_tile tile = tjc_tile_at(&block->tiling, index);
    size_t size = block->step_bytes / block->numbers, tile_bytes = tile.values * size;
    ptrdiff_t strides[TJC_MAX_AXES];
    tjc_plain_strides(&block->tiling, size, strides);
    tjc_frame *frame;
    TJC_TRY(tjc_frame_open(d->frames[index].data, d->frames[index].size, NULL, &frame));
    uint8_t *dense = malloc(block->capacity * tile_bytes);
    int status = dense ? tjc_frame_read(frame, 0, block->capacity, dense, (ptrdiff_t)tile_bytes) : TJC_ERROR_MEMORY;
    for (size_t t = 0; t < block->capacity && !status; t++)
        tjc_scatter_tile(&tile, size, d->values + t * block->step_bytes, strides, dense + t * tile_bytes);
    tjc_frame_close(frame), free(dense);
    return status;
}

/* Makes block `index` the first of `decoded`. */
static int decode_block(tjc_tape *tape, size_t index) {
    const tjc_pending *block = &tape->block;
    struct decoded *first = tape->decoded, older = tape->decoded[1];
    if (first->block == index + 1) return TJC_OK;
    tape->decoded[1] = *first, *first = older;
    if (first->block == index + 1) return TJC_OK;
    first->block = 0;
    if (!first->values && !(first->values = malloc(block->capacity * block->step_bytes))) return TJC_ERROR_MEMORY;
    decoding d = {block, TJC_ITEMS(stored_frame, tape->frames) + index * block->tiles, first->values};
    TJC_TRY(tjc_for_each(tape->threads, block->tiles, decode_tile, &d));
    first->block = index + 1;
    return TJC_OK;
}

static TJC_NOT_INLINED int read_step(tjc_tape *tape, int64_t step, tjc_dtype type, void *out, size_t count) {
    if (!tape || !out) return TJC_ERROR_ARGUMENT;
    if (step < 0 || step >= tjc_tape_steps(tape)) return TJC_ERROR_RANGE;
    const tjc_pending *block = &tape->block;
    if (count < block->numbers) return TJC_ERROR_COUNT;
    size_t index = (size_t)step / block->capacity, offset = (size_t)step % block->capacity * block->step_bytes;
    bool compressed = index < full_blocks(tape);
    if (compressed) TJC_TRY(decode_block(tape, index));
    const uint8_t *values = compressed ? tape->decoded[0].values : block->values;
    tjc_convert((tjc_dtype)block->step.dtype, values + offset, block->numbers, type, out);
    return TJC_OK;
}

int tjc_tape_read_f64(tjc_tape *tape, int64_t step, double *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(tape, step, TJC_TYPE_F64, out, count));
}

int tjc_tape_read_f32(tjc_tape *tape, int64_t step, float *out, size_t count) {
    return TJC_IN_DEFAULT_FLOAT_MODE(read_step(tape, step, TJC_TYPE_F32, out, count));
}

int64_t tjc_tape_steps(const tjc_tape *tape) {
    return tape ? (int64_t)(full_blocks(tape) * tape->block.capacity + tape->block.step.steps) : -TJC_ERROR_ARGUMENT;
}

int64_t tjc_tape_bytes(const tjc_tape *tape) {
    return tape ? (int64_t)(tape->bytes + tape->block.step.steps * tape->block.step_bytes) : -TJC_ERROR_ARGUMENT;
}

static TJC_NOT_INLINED int clear(tjc_tape *tape, double atol) {
    if (!tape || atol < 0 || !tjc_is_finite(atol)) return TJC_ERROR_ARGUMENT;
    keep_frames(tape, 0);
    tape->block.step.steps = tape->decoded[0].block = tape->decoded[1].block = 0;
    tape->block.atol = atol;
    return TJC_OK;
}

int tjc_tape_clear(tjc_tape *tape, double atol) { return TJC_IN_DEFAULT_FLOAT_MODE(clear(tape, atol)); }

void tjc_tape_free(tjc_tape *tape) {
    if (!tape) return;
    keep_frames(tape, 0);
    tjc_buffer_free(&tape->frames);
    tjc_pending_free(&tape->block);
    free(tape->decoded[0].values);
    free(tape->decoded[1].values);
    free(tape);
}
