/* Portable vector types, and selection of the instruction set at run time. */
#ifndef TJC_SIMD_H
#define TJC_SIMD_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "trajcodec needs a little-endian machine"
#endif

/* TJC_HOT compiles a static function once per instruction set; the loader picks one. Each performs the same
 * IEEE operations in the same order. TJC_PORTABLE builds only the baseline. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(TJC_PORTABLE) && !defined(__clang__) && __GNUC__ >= 12
#define TJC_HOT __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(TJC_PORTABLE) && \
    (!defined(__clang__) || __clang_major__ >= 14)
#define TJC_HOT __attribute__((target_clones("avx2", "default")))
#elif defined(__x86_64__) && defined(__MINGW32__) && !defined(TJC_PORTABLE) && __clang_major__ >= 20
#define TJC_HOT __attribute__((target_clones("avx2", "default")))
#else
#define TJC_HOT
#endif

#ifdef __x86_64__
/* With all that loops compiled for AVX2 may use. */
static inline bool tjc_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
}
#endif

/* Helpers of a TJC_HOT function must be inlined to share its instruction set. */
#define TJC_INLINE static inline __attribute__((always_inline))

/* These may alias anything and lie anywhere: *(const tjc_f64x4 *)p is an unaligned load. */
typedef double tjc_f64x4 __attribute__((vector_size(32), aligned(1), may_alias));
typedef float tjc_f32x8 __attribute__((vector_size(32), aligned(1), may_alias));
typedef int32_t tjc_i32x8 __attribute__((vector_size(32), aligned(1), may_alias));
typedef uint32_t tjc_u32x8 __attribute__((vector_size(32), aligned(1), may_alias));
typedef uint64_t tjc_u64x4 __attribute__((vector_size(32), aligned(1), may_alias));
typedef int16_t tjc_i16x8 __attribute__((vector_size(16), aligned(1), may_alias));

/* Eight lanes of two vectors of eight, whose own are numbered 0 to 15. */
#ifdef __clang__
#define TJC_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define TJC_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (tjc_i32x8){__VA_ARGS__})
#endif

#define TJC_MIN(a, b) ((a) < (b) ? (a) : (b))
#define TJC_MAX(a, b) ((a) > (b) ? (a) : (b))

/* The nearest integer, ties to even, for |x| < 2^51. */
TJC_INLINE double tjc_round(double x) { return (x + 0x1.8p52) - 0x1.8p52; }

TJC_INLINE double tjc_abs(double x) { return __builtin_fabs(x); }

TJC_INLINE uint64_t tjc_bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
    return bits;
}

/* The number of bits needed to write x; 0 for 0. */
TJC_INLINE int tjc_bit_length(uint64_t x) { return x ? 64 - __builtin_clzll(x) : 0; }

#endif
