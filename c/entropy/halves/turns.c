#include "entropy/halves/turns.h"

#include <stdlib.h>

#define PADDING 128 /* after what is read, so that a turn need not test each word */
#define PRIOR_COUNT 48
#define MOST_COUNT 16384

/* Each symbol has at least one slot, and symbol 0 those that rounding leaves. */
TJC_INLINE void share_slots(tjc_turns *t, int context, const float *weight, float total) {
    float factor = (TURN_SLOTS - 17) / total;
    int32_t frequency[16], end = TURN_SLOTS;
    for (int s = 0; s < 16; s++) frequency[s] = (int32_t)(weight[s] * factor) + 1;
    for (int s = 15; s >= 0; s--) {
        int32_t start = s ? end - frequency[s] : 0;
        t->end[context][s] = (int16_t)end, t->entry[context][s] = (uint32_t)start | (uint32_t)(end - start) << 16;
        end = start;
    }
}

/* Geometric, with about the mean that the context expects. The weights sum to about PRIOR_COUNT. */
TJC_INLINE void prior(int context, float *weight) {
    bool flagged = context >= FLAGGED_CONTEXT;
    int c = context - (flagged ? FLAGGED_CONTEXT : 0), octave = c < PLAIN_CONTEXTS ? c / 4 : 7 + (c % 4 < 2);
    float mean = (float)((9 + 2 * (c % 4)) << octave) * 0x1p-10f + (flagged ? 0.125f : 0), rest = PRIOR_COUNT;
    if (c >= PLAIN_CONTEXTS) mean *= 2;
    float ratio = c < PLAIN_CONTEXTS ? mean / (mean + 0.875f) : (mean - 0.5f) / (mean + 0.5f);
    for (int s = 0; s < 16; s++) {
        weight[s] = s == 15 ? rest : rest * (1 - ratio);
        rest = rest < 0x1p-20f ? 0 : rest * ratio;
    }
    for (int s = 1; c < PLAIN_CONTEXTS && s < 15; s += 2)
        weight[s] = weight[s + 1] = (weight[s] + weight[s + 1]) * 0.5f;
}

TJC_HOT static void follow_counts(tjc_turns *t) {
    for (int context = 0; context < IDLE_CONTEXT; context++) {
        uint32_t *count = t->count[context], *counted = t->counted + context, total = 0;
        for (int s = 0; s < 16; s++) total += count[s];
        if (t->turns && total <= *counted + *counted / 4) continue;
        float weight[16];
        prior(context, weight);
        for (int s = 0; s < 16; s++) weight[s] += (float)count[s];
        share_slots(t, context, weight, (float)(total + PRIOR_COUNT));
        bool full = total > MOST_COUNT;
        *counted = 0;
        for (int s = 0; s < 16; s++) *counted += count[s] >>= full;
    }
}

static void put_part(tjc_turns *t) {
    size_t turns = (t->turns - 1) % TURNS_IN_PART + 1, room = sizeof t->state + 16 * turns + 2;
    uint8_t *start = tjc_buffer_reserve(&t->words, room);
    if (!start) return;
    for (int l = 0; l < 16; l++) t->state[l / 8][l % 8] = LEAST_STATE;
    uint8_t *at = t->put(t, turns, start + room);
    size_t size = (size_t)(start + room - at);
    memcpy(start, t->state, sizeof t->state), memmove(start + sizeof t->state, at, size);
    t->words.size += sizeof t->state + size;
}

void tjc_turns_revise(tjc_turns *t) {
    follow_counts(t);
    size_t within = t->turns % TURNS_IN_PART;
    t->revise_at = t->turns + TJC_MIN(TJC_MIN(32 + t->turns / 4, 1024), TURNS_IN_PART - within);
    t->count_before = t->turns + 256;
    if (within) return;
    if (!t->writing) {
        t->failed |= t->at > t->end_of_words;
        t->at = TJC_MIN(t->at, t->end_of_words), memcpy(t->state, t->at, sizeof t->state), t->at += sizeof t->state;
    } else if (t->turns) {
        put_part(t);
    }
}

static tjc_turns *start_turns(void) {
    tjc_turns *t = calloc(1, sizeof *t);
    for (int s = 0; t && s < 16; s++)
        t->end[IDLE_CONTEXT][s] = TURN_SLOTS, t->entry[IDLE_CONTEXT][s] = TURN_SLOTS << 16;
    return t;
}

tjc_turns *tjc_turns_writing(void) {
    tjc_turns *t = start_turns();
    if (!t || !(t->noted = malloc(TURNS_IN_PART * 8 * sizeof *t->noted))) return tjc_turns_free(t), NULL;
    t->writing = true, t->writer.out = &t->bits;
    return t;
}

tjc_turns *tjc_turns_reading(tjc_cursor *body) {
    tjc_turns *t = start_turns();
    if (!t) return NULL;
    size_t words = tjc_copy_section(body, PADDING, &t->words), bits = tjc_copy_section(body, PADDING, &t->bits);
    if (t->words.failed || t->bits.failed) return tjc_turns_free(t), NULL;
    t->at = t->words.data, t->end_of_words = t->at + words, t->reader = (tjc_bit_reader){t->bits.data, 0, 8 * bits};
    return t;
}

void tjc_turns_put(tjc_turns *t, tjc_buffer *body) {
    if (t->turns) put_part(t);
    tjc_finish_bits(&t->writer);
    tjc_put_section(body, &t->words), tjc_put_section(body, &t->bits);
}

int tjc_turns_status(const tjc_turns *t) {
    return t->failed || t->at > t->end_of_words ? TJC_ERROR_FORMAT : tjc_bit_reader_status(&t->reader);
}

void tjc_turns_free(tjc_turns *t) {
    if (t) tjc_buffer_free(&t->words), tjc_buffer_free(&t->bits), free(t->noted);
    free(t);
}
