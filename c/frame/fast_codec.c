/* The `fast` codec: the choice between that method and delta. */
#include "frame/encode.h"
#include "frame/table.h"
#include "methods/delta/lattice.h"

#define FEW_NUMBERS 16384 /* so few that both methods can be tried */
#define TRIAL_STEPS 16
#define TRIAL_NUMBERS 4096

/* A survey is one more pass over memory. For plain floats, the method can find the range as it goes, given one that
 * is wide enough: this guesses it from three steps, and sets their `spread`. The guess costs the bound half an ulp. */
static bool guess_range(tjc_block *block, double *spread) {
    tjc_dtype type = tjc_number_type(&block->header);
    bool has_markers = block->marker[0] == block->marker[0] || block->marker[1] == block->marker[1];
    if (type > TJC_TYPE_F32 || has_markers || block->atol_step || block->atol_node || block->header.steps < 12)
        return false;
    tjc_block some = *block;
    some.header.steps = 3, some.stride *= (ptrdiff_t)(block->header.steps - 1) / 2;
    tjc_survey(&some);
    double allowed = tjc_allowed(block, 0, 0), largest = TJC_MAX(-some.low, some.high);
    double reach = TJC_MAX(1.5 * largest, allowed * (type == TJC_TYPE_F32 ? 0x1p15 : 0x1p40));
    *spread = some.high - some.low;
    if (some.holes || *spread < allowed || reach > TJC_MIN(some.limit, 0x1p127) || largest > 0x1p18 * allowed)
        return false;
    block->limit = some.limit, block->low = -reach, block->high = reach, block->holes = 0;
    return true;
}

/* On the middle steps and rows of a block: whether delta, which is quicker, is at most a fifth larger. */
static bool delta_is_close(const tjc_block *block) {
    tjc_block part = *block;
    size_t rows = block->header.axes ? block->header.shape[0] : 1, row = tjc_step_numbers(&block->header) / rows;
    size_t taken = TJC_MIN(rows, TJC_MAX(TRIAL_NUMBERS / row, 8)), first = (rows - taken) / 2 * row;
    part.header.steps = TJC_MIN(block->header.steps, TRIAL_STEPS), part.header.shape[0] = taken;
    if (4 * part.header.steps * taken > block->header.steps * rows) return false;
    size_t step = (block->header.steps - part.header.steps) / 2;
    part.values = tjc_block_at(block, step, first), part.atol += step * block->atol_step + first * block->atol_node;
    tjc_buffer fast = {0}, delta = {0};
    bool close = !tjc_encode_frame(&part, TJC_METHOD_FAST, NULL, &fast) &&
                 !tjc_encode_frame(&part, TJC_METHOD_DELTA, NULL, &delta) && 5 * delta.size < 6 * fast.size;
    tjc_buffer_free(&fast), tjc_buffer_free(&delta);
    return close;
}

/* TJC_ERROR_CODEC, and no bytes, if the frame is left to delta. Sets `*doubt` if that may be smaller. */
static int try_method(tjc_block *block, bool guessed, double spread, tjc_buffer *out, bool *doubt) {
    size_t start = out->size, numbers = tjc_step_numbers(&block->header) * block->header.steps;
    /* Under three bits a number, delta loses too much on the quiet parts that a trial does not see. */
    size_t rough = numbers > FEW_NUMBERS && spread > 128 * tjc_allowed(block, 0, 0) ? tjc_estimate_delta(block, 6) : 0;
    if (rough > numbers * 3 / 8 && delta_is_close(block)) return TJC_ERROR_CODEC;
    TJC_TRY(tjc_encode_frame(block, TJC_METHOD_FAST, guessed ? block : NULL, out));
    size_t size = out->size - start;
    *doubt =
        numbers <= FEW_NUMBERS || (size > numbers / 32 && size > rough * 2 / 3 && size > tjc_estimate_delta(block, 16));
    return TJC_OK;
}

int tjc_encode_fast(const tjc_block *given, tjc_buffer *out) {
    tjc_block block = *given;
    size_t start = out->size;
    double spread;
    bool guessed = !block.limit && guess_range(&block, &spread), doubt = false;
    int status = guessed ? try_method(&block, true, spread, out, &doubt) : TJC_ERROR_RANGE;
    if (status && !given->limit) tjc_survey(&block);
    if (status == TJC_ERROR_RANGE) status = try_method(&block, false, block.high - block.low, out, &doubt);
    if (status ? status != TJC_ERROR_CODEC : !doubt) return status;
    if (status) return tjc_encode_frame(&block, TJC_METHOD_DELTA, NULL, out);
    tjc_buffer delta = {0};
    return tjc_keep_smaller(out, start, status, &delta, tjc_encode_frame(&block, TJC_METHOD_DELTA, NULL, &delta));
}
