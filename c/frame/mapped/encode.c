#include "frame/mapped/encode.h"

#include <stdlib.h>

#include "frame/mapped/choose.h"
#include "frame/mapped/write.h"

struct tjc_mapping {
    tjc_inner inner;
    tjc_plan plan;
};

int tjc_encode_mapped(const tjc_block *block, const tjc_rules *rules, int method, tjc_buffer *out) {
    tjc_plan plan;
    TJC_TRY(tjc_choose_plan(block, rules, method, &plan));
    return tjc_encode_plan(&plan, method, out);
}

int tjc_mapping_start(const tjc_block *block, const tjc_rules *rules, int method, tjc_mapping **out) {
    tjc_mapping *m = *out = calloc(1, sizeof *m);
    int status = m ? tjc_choose_plan(block, rules, method, &m->plan) : TJC_ERROR_MEMORY;
    if (!status && (status = tjc_make_inner(&m->plan, &m->inner)) == TJC_ERROR_ARGUMENT) {
        tjc_inner_free(&m->inner);
        m->plan.wrapped = false, m->plan.share = 0;
        status = tjc_make_inner(&m->plan, &m->inner);
    }
    if (status) tjc_mapping_free(m), *out = NULL;
    return status;
}

int tjc_mapping_finish(tjc_mapping *mapping, const uint8_t *frame, size_t size, const tjc_hierarchy *hierarchy,
                       tjc_buffer *out) {
    return tjc_wrap_frame(&mapping->plan, &mapping->inner, frame, size, hierarchy, out);
}

void tjc_mapping_free(tjc_mapping *mapping) {
    if (mapping) tjc_inner_free(&mapping->inner);
    free(mapping);
}
