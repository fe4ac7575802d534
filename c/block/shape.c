#include "block/shape.h"

size_t tjc_step_numbers(const tjc_header *header) {
    size_t count = tjc_dtype_real((tjc_dtype)header->dtype) == (tjc_dtype)header->dtype ? 1 : 2;
    for (int axis = 0; axis < header->axes; axis++) count *= header->shape[axis];
    return count;
}

void tjc_step_axes(const tjc_header *header, size_t size[4]) {
    bool is_complex = tjc_dtype_real((tjc_dtype)header->dtype) != (tjc_dtype)header->dtype;
    size[0] = size[1] = size[2] = 1, size[3] = is_complex ? 2 : 1;
    for (int axis = header->axes - 1, slot = 3 - is_complex; axis >= 0; axis--) {
        if (header->shape[axis] == 1) continue;
        size[slot] *= header->shape[axis];
        slot -= slot > 0;
    }
}

void tjc_step_box(const tjc_header *header, tjc_box *box) {
    size_t size[4], stride[4], step = 1;
    tjc_step_axes(header, size);
    for (int a = 3; a >= 0; a--) stride[a] = step, step *= size[a];
    box->offset = 0;
    for (int is_long = 0, slot = 0; is_long < 2; is_long++)
        for (int a = 0; a < 4; a++)
            if ((size[a] > TJC_SHORT_AXIS) == is_long) box->size[slot] = size[a], box->stride[slot++] = stride[a];
}

void tjc_lags(const tjc_header *header, size_t lag[3]) {
    tjc_box box = tjc_header_box(header);
    for (int k = 0; k < 3; k++) lag[k] = box.size[3 - k] > 1 ? box.stride[3 - k] : tjc_box_count(&box);
}
