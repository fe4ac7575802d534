#include "core/dtype.h"

#include <float.h>

#include "core/simd.h"

size_t tjc_dtype_size(tjc_dtype dtype) {
    static const uint8_t sizes[TJC_TYPE_COUNT] = {8, 4, 2, 1, 2, 4, 8, 1, 2, 4, 8, 1, 16, 8};
    return sizes[dtype];
}

tjc_dtype tjc_dtype_real(tjc_dtype dtype) {
    return dtype == TJC_TYPE_C128 ? TJC_TYPE_F64 : dtype == TJC_TYPE_C64 ? TJC_TYPE_F32 : dtype;
}

void tjc_widest_range(tjc_dtype type, double *low, double *high) {
    static const double widest[][2] = {
        {-DBL_MAX, DBL_MAX},    {-FLT_MAX, FLT_MAX},    {-65504, 65504},   {INT8_MIN, INT8_MAX},
        {INT16_MIN, INT16_MAX}, {INT32_MIN, INT32_MAX}, {-0x1p50, 0x1p50}, {0, UINT8_MAX},
        {0, UINT16_MAX},        {0, UINT32_MAX},        {0, 0x1p50},       {0, UINT8_MAX}};
    *low = widest[type][0], *high = widest[type][1];
}

TJC_INLINE double from_half(uint16_t half) {
    uint64_t exponent = half >> 10 & 31, fraction = half & 1023;
    uint64_t bits = (exponent == 31 ? 2047 : exponent + 1008) << 52 | fraction << 42;
    double value;
    memcpy(&value, &bits, 8);
    if (exponent == 0) value = (double)fraction * 0x1p-24;
    return half >> 15 ? -value : value;
}

/* For finite values of magnitude up to 65504. */
TJC_INLINE uint16_t to_half(double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    uint64_t sign = bits >> 63 << 15, rest = bits & ~(1ull << 63);
    if (tjc_abs(value) < 0x1p-14) return (uint16_t)(sign | (uint64_t)tjc_round(tjc_abs(value) * 0x1p24));
    return (uint16_t)(sign | (((rest + (1ull << 41) - 1 + (rest >> 42 & 1)) >> 42) - (1008 << 10)));
}

#define WIDEN(type) \
    for (size_t i = 0; i < count; i++) out[i] = (double)((const type *)values)[i]

TJC_HOT static void widen(tjc_dtype dtype, const void *restrict values, size_t count, double *restrict out) {
    switch (dtype) {
    case TJC_TYPE_F64: WIDEN(double); break;
    case TJC_TYPE_F32: WIDEN(float); break;
    case TJC_TYPE_F16:
        for (size_t i = 0; i < count; i++) out[i] = from_half(((const uint16_t *)values)[i]);
        break;
    case TJC_TYPE_I8: WIDEN(int8_t); break;
    case TJC_TYPE_I16: WIDEN(int16_t); break;
    case TJC_TYPE_I32: WIDEN(int32_t); break;
    case TJC_TYPE_I64: WIDEN(int64_t); break;
    case TJC_TYPE_U16: WIDEN(uint16_t); break;
    case TJC_TYPE_U32: WIDEN(uint32_t); break;
    case TJC_TYPE_U64: WIDEN(uint64_t); break;
    default: WIDEN(uint8_t);
    }
}

void tjc_widen(tjc_dtype dtype, const void *values, size_t count, double *out) { widen(dtype, values, count, out); }

#define NARROW(type, expression)                       \
    for (size_t i = 0; i < count; i++) {               \
        double x = values[i] >= low ? values[i] : low; \
        x = x > high ? high : x;                       \
        ((type *)out)[i] = (type)(expression);         \
    }

TJC_HOT static void narrow(tjc_dtype dtype, const double *restrict values, size_t count, double low, double high,
                           void *restrict out) {
    switch (dtype) {
    case TJC_TYPE_F64: NARROW(double, x) break;
    case TJC_TYPE_F32: NARROW(float, x) break;
    case TJC_TYPE_F16: NARROW(uint16_t, to_half(x)) break;
    case TJC_TYPE_I8: NARROW(int8_t, tjc_round(x)) break;
    case TJC_TYPE_I16: NARROW(int16_t, tjc_round(x)) break;
    case TJC_TYPE_I32: NARROW(int32_t, tjc_round(x)) break;
    case TJC_TYPE_I64: NARROW(int64_t, tjc_round(x)) break;
    case TJC_TYPE_U16: NARROW(uint16_t, tjc_round(x)) break;
    case TJC_TYPE_U32: NARROW(uint32_t, tjc_round(x)) break;
    case TJC_TYPE_U64: NARROW(uint64_t, tjc_round(x)) break;
    default: NARROW(uint8_t, tjc_round(x))
    }
}

void tjc_narrow(tjc_dtype dtype, const double *values, size_t count, double low, double high, void *out) {
    narrow(dtype, values, count, low, high, out);
}
