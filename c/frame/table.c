#include "frame/table.h"

#define METHOD(number, name)          \
    case number: {                    \
        extern const tjc_method name; \
        return &name;                 \
    }

const tjc_method *tjc_method_of(int number) {
    switch (number) {
        METHOD(1, tjc_exact_method)
        METHOD(2, tjc_delta_method)
        METHOD(3, tjc_hierarchical_method)
        METHOD(4, tjc_transform_method)
        METHOD(5, tjc_moving_method)
        METHOD(7, tjc_fast_method)
        METHOD(8, tjc_quick_method)
        METHOD(9, tjc_predicted_method)
        METHOD(10, tjc_lossless_method)
    }
    return NULL;
}
