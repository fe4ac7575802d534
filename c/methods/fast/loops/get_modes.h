/* Reading the coefficients of a brick's modes, a span at a time. */
#include "methods/fast/loops/model.h"

/* Grades of groups beyond `groups` are 0. */
TJC_INLINE bool get_grades(ans *a, tjc_brick_reader *reader, span_model *span, size_t modes, int32_t start,
                           int32_t groups) {
    grade_model model[PARTS];
    EACH_PART (p) model[p] = first_grades(start);
    for (size_t j = 0; j < modes; j++) {
        ints *grades = (ints *)span->grade[j];
        unsigned escapes = 0;
        EACH_PART (p) {
            ints present = lane_numbers() + p * W < groups;
            words x = a->now[p];
            ints symbol = take_symbol(&x, &tjc_grade_table, grade_context(model[p])) & present;
            a->now[p] = refill((words)choose(present, (ints)x, (ints)a->now[p]), &a->at);
            grades[p] = least(least_grade(model[p]) + symbol, all(TOP_GRADE)) & present;
            escapes |= lanes_above(symbol, all(ESCAPE - 1)) << p * W;
        }
        alternate(a);
        if (a->at > reader->end) return false;
        for (; escapes; escapes &= escapes - 1) {
            uint32_t grade = tjc_get_golomb(&reader->bits, 3);
            span->grade[j][__builtin_ctz(escapes)] = (int32_t)TJC_MIN(grade, TOP_GRADE);
        }
        EACH_PART (p) model[p] = after_grades(model[p], grades[p], !j);
        list_coded(span, j);
    }
    return true;
}

/* `present` is below TJC_LANES only in the last group of a mode. */
TJC_INLINE void get_group(ans *a, tjc_bit_reader *bits, const grade_terms *terms, int32_t present, ints *shares,
                          ints *out) {
    words size[PARTS], sign[PARTS];
    ints shift[PARTS];
    unsigned escapes = 0, long_ones = 0;
    EACH_PART (p) {
        expectation e = expect(shares[p], terms);
        words x = a->now[p];
        ints symbol = take_symbol(&x, &tjc_size_table, e.context);
        size[p] = (words)symbol << (words)e.shift | take_bits(&x, least(e.shift, all(SHARED_BITS)));
        sign[p] = take_bits(&x, (ints)least_words(size[p] | (words)e.shift >> 2, (words)all(1)));
        if (present < TJC_LANES) {
            ints mask = lane_numbers() + p * W < present;
            x = (words)choose(mask, (ints)x, (ints)a->now[p]), symbol &= mask, e.shift &= mask, size[p] &= (words)mask;
        }
        a->now[p] = refill(x, &a->at), shift[p] = e.shift;
        escapes |= lanes_above(symbol, all(ESCAPE - 1)) << p * W, long_ones |= lanes_above(e.shift, all(SHARED_BITS));
    }
    alternate(a);
    for (int done = SHARED_BITS; long_ones; done += 12) {
        long_ones = 0;
        EACH_PART (p) {
            size[p] |= take_uniform(a->now + p, least(most(shift[p] - done, all(0)), all(12))) << done;
            a->now[p] = refill(a->now[p], &a->at), long_ones |= lanes_above(shift[p], all(done + 12));
        }
        alternate(a);
    }
    for (; escapes; escapes &= escapes - 1) {
        int32_t lane = __builtin_ctz(escapes), more = (int32_t)tjc_get_golomb(bits, 1);
        EACH_PART (p) size[p] += (words)((lane_numbers() + p * W == lane) & more) << (words)shift[p];
    }
    EACH_PART (p) out[p] = (ints)((size[p] ^ -sign[p]) + sign[p]), shares[p] = next_share(shares[p], size[p], terms);
}

/* Moves the indices of a span, of which `modes` were read, into the lanes of the modes, which start as zeros. It leaves
 * zeros behind. */
TJC_INLINE void place_span(span_model *span, size_t modes, const tjc_subbands *bands, size_t first, size_t count,
                           float *out) {
    const uint16_t *order = bands->order + first;
    const float *gain = bands->gain + first;
    for (size_t j = 0; j < modes; j += W) {
        floats *to = (floats *)(out + tjc_mode_at(W, bands->numbers, j, 0));
        unsigned present = 0;
        EACH_PART (p) {
            ints any = {0};
            for (size_t k = j; k < TJC_MIN(modes, j + W); k++) any |= ((const ints *)span->grade[k])[p];
            present |= lanes_above(any, all(0)) << p * W;
        }
        for (size_t i = 0; i < count; i += W) {
            if (!(present >> i / TJC_LANES & 1)) continue;
            floats r[W];
            UNROLLED (k, W)
                r[k] = to_floats(*(ints *)(span->index[j + k] + i)), *(ints *)(span->index[j + k] + i) = all(0);
            transpose(r);
            if (i + W <= count)
                UNROLLED (k, W) to[order[i + k]] = r[k] * gain[i + k];
            else
                UNROLLED (k, W)
                    if (i + k < count) to[order[i + k]] = r[k] * gain[i + k];
        }
    }
}

static int get_modes(tjc_brick_reader *reader, const tjc_subbands *bands, float *out, size_t rank) {
    span_model span;
    ans a = ans_of(&reader->ans);
    size_t modes = 0, padded = tjc_spans(bands->numbers) * TJC_SPAN;
    memset(out, 0, (rank + W - 1) / W * padded * sizeof(floats));
    memset(span.index, 0, (rank + W - 1) / W * W * sizeof *span.index);
    for (size_t first = 0; first < bands->numbers; first += TJC_SPAN) {
        int32_t count = (int32_t)TJC_MIN(TJC_SPAN, bands->numbers - first);
        modes += (size_t)tjc_unzigzag(tjc_get_golomb(&reader->bits, 0));
        uint32_t start = modes ? tjc_get_golomb(&reader->bits, 1) : 0;
        start_span(&span);
        if (modes > rank || start > TOP_GRADE ||
            !get_grades(&a, reader, &span, modes, (int32_t)start, (count + TJC_LANES - 1) / TJC_LANES))
            return TJC_ERROR_FORMAT;
        for (size_t k = 0; k < span.count; k++) {
            int32_t mode = span.coded[k] / GROUPS, group = span.coded[k] % GROUPS, at = group * TJC_LANES;
            get_group(&a, &reader->bits, terms_of + span.grade[mode][group], count - at, (ints *)(span.share + at),
                      (ints *)(span.index[mode] + at));
            if (a.at > reader->end) return TJC_ERROR_FORMAT;
        }
        place_span(&span, modes, bands, first, (size_t)count, out);
    }
    ans_save(&a, &reader->ans);
    return TJC_OK;
}
