/* Stored values as the caller's doubles or floats. */
#ifndef TJC_NUMBERS_H
#define TJC_NUMBERS_H

#include <string.h>

#include "core/dtype.h"
#include "core/simd.h"

/* `type` is that of `out`: TJC_TYPE_F64 or TJC_TYPE_F32. */
static inline void tjc_convert(tjc_dtype stored, const void *values, size_t count, tjc_dtype type, void *out) {
    enum { CHUNK = 256 };
    if (stored == type) {
        memcpy(out, values, count * tjc_dtype_size(type));
    } else if (type == TJC_TYPE_F64) {
        tjc_widen(stored, values, count, out);
    } else {
        double wide[CHUNK];
        for (size_t at = 0; at < count; at += CHUNK) {
            size_t part = TJC_MIN(count - at, (size_t)CHUNK);
            tjc_widen(stored, (const char *)values + at * tjc_dtype_size(stored), part, wide);
            for (size_t i = 0; i < part; i++) ((float *)out)[at + i] = (float)wide[i];
        }
    }
}

#endif
