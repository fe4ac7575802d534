#include "frame/mapped/encode.h"

#include <stdlib.h>

#include "frame/encode.h"
#include "frame/mapped/choose.h"
#include "frame/mapped/write.h"

struct tjc_mapping {
    tjc_inner inner;
    tjc_shortlist list; /* its first plan is this mapping's */
};

/* The first plan has made a frame of `size` bytes, with `mended` for its moves. It leaves the list. */
static void go_on(tjc_shortlist *list, size_t size, size_t mended) {
    list->plan[0] = list->may_lower && mended > size / 6 + 16 ? list->lowered : list->plan[--list->count];
    list->may_lower = false;
}

int tjc_encode_mapped(const tjc_block *block, const tjc_rules *rules, int method, tjc_buffer *out) {
    tjc_shortlist *list = malloc(sizeof *list);
    size_t start = out->size, mended = 0;
    int status = list ? tjc_choose_plans(block, rules, method, list) : TJC_ERROR_MEMORY;
    if (!status) status = tjc_encode_plan(list->plan, method, &mended, out);
    while (!status && (go_on(list, out->size - start, mended), list->count)) {
        tjc_buffer rival = {0};
        status = tjc_keep_smaller(out, start, TJC_OK, &rival, tjc_encode_plan(list->plan, method, &mended, &rival));
    }
    free(list);
    return status;
}

static int make_inner(tjc_mapping **out, int status) {
    tjc_mapping *m = *out;
    tjc_plan *plan = status ? NULL : m->list.plan;
    if (plan && (status = tjc_make_inner(plan, &m->inner)) == TJC_ERROR_ARGUMENT) {
        tjc_inner_free(&m->inner);
        plan->wrapped = plan->copied = false, plan->share = 0; /* exact */
        status = tjc_make_inner(plan, &m->inner);
    }
    if (status) tjc_mapping_free(m), *out = NULL;
    return status;
}

int tjc_mapping_start(const tjc_block *block, const tjc_rules *rules, int method, tjc_mapping **out) {
    if (!(*out = calloc(1, sizeof **out))) return TJC_ERROR_MEMORY;
    return make_inner(out, tjc_choose_plans(block, rules, method, &(*out)->list));
}

int tjc_mapping_finish(tjc_mapping *mapping, const uint8_t *frame, size_t size, const tjc_hierarchy *hierarchy,
                       tjc_buffer *out) {
    size_t start = out->size, mended = 0;
    TJC_TRY(tjc_wrap_frame(mapping->list.plan, &mapping->inner, frame, size, hierarchy, &mended, out));
    go_on(&mapping->list, out->size - start, mended);
    return TJC_OK;
}

int tjc_mapping_rival(const tjc_mapping *mapping, tjc_mapping **out) {
    *out = NULL;
    if (!mapping->list.count) return TJC_OK;
    if (!(*out = calloc(1, sizeof **out))) return TJC_ERROR_MEMORY;
    (*out)->list = mapping->list;
    return make_inner(out, TJC_OK);
}

void tjc_mapping_free(tjc_mapping *mapping) {
    if (mapping) tjc_inner_free(&mapping->inner);
    free(mapping);
}
