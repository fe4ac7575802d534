/* Rounding and writing the coefficients of a brick's modes, a span at a time. */
#include "methods/fast/loops/model.h"

#define ROUNDING 0.44f    /* leans toward 0 */
#define LEAST_ALONE 0.7f /* nothing is kept of a group whose coefficients are all smaller */

/* Rounds one group of W modes, and returns their grades. A lone small index costs more than its error: it is dropped.
 */
TJC_INLINE ints round_group(floats *x, const uint16_t *order, const float *gain, size_t count, floats *squares,
                            int32_t *out) {
    floats r[TJC_LANES], sum = {0}, gained = {0}, largest = {0};
    float inverse[TJC_LANES];
    EACH_PART (p) ((floats *)inverse)[p] = 1 / ((const floats *)gain)[p];
    UNROLLED (k, TJC_LANES) {
        r[k] = (floats){0};
        if (k < count) r[k] = x[order[k]] * inverse[k];
        largest = above(magnitude(r[k]), largest);
    }
    ints kept = {0};
    if (lanes_above((ints)largest, (ints)all_floats(LEAST_ALONE))) {
        UNROLLED (k, TJC_LANES) {
            floats size = to_floats(truncated(below(magnitude(r[k]) + ROUNDING, all_floats(0x1p30f))));
            sum += size, gained = fused(size, magnitude(r[k]), gained);
            r[k] = (floats)((ints)size | ((ints)r[k] & INT32_MIN));
        }
        kept = (sum > 2) | (gained > sum * 0.85f);
    }
    if (!lanes_above(all(0), kept)) {
        for (size_t k = 0; k < count; k++) x[order[k]] = (floats){0};
        return all(0);
    }
    UNROLLED (k, TJC_LANES) {
        r[k] = (floats)((ints)r[k] & kept) + 0;
        if (k < count) x[order[k]] = r[k] * gain[k];
        *squares = fused(r[k], r[k], *squares);
    }
    EACH_PART (p) {
        transpose(r + p * W);
        UNROLLED (k, W) ((ints *)(out + k * TJC_SPAN))[p] = truncated(r[p * W + k]);
    }
    return (((ints)sum >> 23) - 126) & kept;
}

/* Returns the number of modes, without the last ones that have no index. */
TJC_INLINE size_t round_span(span_model *span, const tjc_subbands *bands, size_t first, size_t count, float *modes,
                             size_t rank, float *squares) {
    size_t used = 0;
    for (size_t j = 0; j < rank; j += W) {
        floats *x = (floats *)(modes + tjc_mode_at(W, bands->numbers, j, 0)), grades[GROUPS] = {0},
               sum = *(floats *)(squares + j);
        ints any = {0};
        for (size_t i = 0; i < count; i += TJC_LANES) {
            const uint16_t *order = bands->order + first + i;
            const float *gain = bands->gain + first + i;
            ints grade = count - i >= TJC_LANES ? round_group(x, order, gain, TJC_LANES, &sum, span->index[j] + i)
                                                : round_group(x, order, gain, count - i, &sum, span->index[j] + i);
            grades[i / TJC_LANES] = (floats)grade, any |= grade;
        }
        *(floats *)(squares + j) = sum;
        EACH_PART (p) {
            transpose(grades + p * W);
            UNROLLED (k, W) ((floats *)span->grade[j + k])[p] = grades[p * W + k];
        }
        unsigned present = lanes_above(any, all(0));
        if (present) used = j + (size_t)tjc_bit_length(present);
    }
    return used;
}

TJC_INLINE ints *put_grades(ints *turn, tjc_bit_writer *bits, span_model *span, size_t modes, int32_t groups) {
    int32_t start = 0;
    for (int g = 0; g < groups; g++) start += span->grade[0][g];
    start = TJC_MIN((start + groups) / groups, TOP_GRADE);
    tjc_put_golomb(bits, 1, (uint32_t)start);
    grade_model model[PARTS];
    EACH_PART (p) model[p] = first_grades(start);
    for (size_t j = 0; j < modes; j++, turn += PARTS) {
        unsigned escapes = 0;
        EACH_PART (p) {
            ints grade = ((const ints *)span->grade[j])[p], present = lane_numbers() + p * W < groups;
            ints symbol = (ints)least_words((words)(grade - least_grade(model[p])), (words)all(ESCAPE)) & present;
            turn[p] = choose(present, symbol_entry(&tjc_grade_table, grade_context(model[p]), symbol, all(0), all(0)),
                             all(IDLE));
            escapes |= lanes_above(symbol, all(ESCAPE - 1)) << p * W, model[p] = after_grades(model[p], grade, !j);
        }
        for (; escapes; escapes &= escapes - 1)
            tjc_put_golomb(bits, 3, (uint32_t)span->grade[j][__builtin_ctz(escapes)]);
        list_coded(span, j);
    }
    return turn;
}

TJC_INLINE ints *put_group(ints *turn, tjc_bit_writer *bits, const grade_terms *terms, int32_t present, ints *shares,
                           const ints *index) {
    words size[PARTS];
    ints shift[PARTS], top[PARTS];
    unsigned escapes = 0, long_ones = 0;
    EACH_PART (p) {
        expectation e = expect(shares[p], terms);
        size[p] = (words)most(index[p], -index[p]), top[p] = (ints)(size[p] >> (words)e.shift);
        ints shared = least(e.shift, all(SHARED_BITS)), has_sign = least((ints)size[p] | e.shift >> 2, all(1));
        ints plain = ((ints)size[p] & ((all(1) << shared) - 1)) | (ints)((words)index[p] >> 31) << shared;
        turn[p] = symbol_entry(&tjc_size_table, e.context, least(top[p], all(ESCAPE)), shared + has_sign, plain);
        if (present < TJC_LANES) {
            ints mask = lane_numbers() + p * W < present;
            turn[p] = choose(mask, turn[p], all(IDLE)), e.shift &= mask;
        }
        shift[p] = e.shift, shares[p] = next_share(shares[p], size[p], terms);
        escapes |= lanes_above(top[p], all(ESCAPE - 1)) << p * W, long_ones |= lanes_above(e.shift, all(SHARED_BITS));
    }
    turn += PARTS;
    for (int done = SHARED_BITS; long_ones; done += 12, turn += PARTS) {
        long_ones = 0;
        EACH_PART (p) {
            ints count = least(most(shift[p] - done, all(0)), all(12));
            turn[p] = uniform_entry(count, size[p] >> done & (words)((all(1) << count) - 1));
            long_ones |= lanes_above(shift[p], all(done + 12));
        }
    }
    for (; escapes; escapes &= escapes - 1) {
        int32_t tops[TJC_LANES];
        EACH_PART (p) ((ints *)tops)[p] = top[p];
        tjc_put_golomb(bits, 1, (uint32_t)(tops[__builtin_ctz(escapes)] - ESCAPE));
    }
    return turn;
}

static void put_modes(tjc_brick_writer *writer, const tjc_subbands *bands, float *modes, size_t rank, float *squares) {
    span_model span;
    memset(squares, 0, TJC_BRICK_MODES * sizeof *squares);
    for (size_t first = 0, before = 0; first < bands->numbers; first += TJC_SPAN) {
        int32_t count = (int32_t)TJC_MIN(TJC_SPAN, bands->numbers - first);
        size_t used = round_span(&span, bands, first, (size_t)count, modes, rank, squares);
        tjc_put_golomb(&writer->bits, 0, (uint32_t)tjc_zigzag((int64_t)used - (int64_t)before));
        if (!(before = used)) continue;
        ints *turn = (ints *)tjc_buffer_reserve(&writer->turns, used * (1 + 3 * GROUPS) * TJC_LANES * sizeof(int32_t));
        if (!turn) return;
        start_span(&span);
        turn = put_grades(turn, &writer->bits, &span, used, (count + TJC_LANES - 1) / TJC_LANES);
        for (size_t k = 0; k < span.count; k++) {
            int32_t mode = span.coded[k] / GROUPS, group = span.coded[k] % GROUPS, at = group * TJC_LANES;
            turn = put_group(turn, &writer->bits, terms_of + span.grade[mode][group], count - at,
                             (ints *)(span.share + at), (const ints *)(span.index[mode] + at));
        }
        writer->turns.size = (size_t)((uint8_t *)turn - writer->turns.data);
    }
}
