#include "core/crc32c.h"

#include <string.h>

/* The remainder of each four bits under the reflected polynomial 0x82F63B78. */
static const uint32_t NIBBLE[16] = {0x00000000, 0x105EC76F, 0x20BD8EDE, 0x30E349B1, 0x417B1DBC, 0x5125DAD3,
                                    0x61C69362, 0x7198540D, 0x82F63B78, 0x92A8FC17, 0xA24BB5A6, 0xB21572C9,
                                    0xC38D26C4, 0xD3D3E1AB, 0xE330A81A, 0xF36E6F75};

static uint32_t by_table(const uint8_t *at, size_t size, uint32_t crc) {
    for (size_t i = 0; i < size; i++) {
        crc ^= at[i];
        crc = (crc >> 4) ^ NIBBLE[crc & 15];
        crc = (crc >> 4) ^ NIBBLE[crc & 15];
    }
    return crc;
}

#if defined(__x86_64__) && !defined(TJC_PORTABLE)
#ifdef __clang__
#define WORD_TARGET "sse4.2,crc32"
#else
#define WORD_TARGET "sse4.2"
#endif
#define HAS_INSTRUCTION __builtin_cpu_supports("sse4.2")
#define CRC_WORD(crc, word) crc = (uint32_t)__builtin_ia32_crc32di(crc, word)
#elif defined(__aarch64__) && !defined(TJC_PORTABLE) && (defined(__linux__) || defined(__ARM_FEATURE_CRC32))
#ifdef __clang__
#define WORD_TARGET "crc"
#else
#define WORD_TARGET "+crc"
#endif
#ifdef __ARM_FEATURE_CRC32
#define HAS_INSTRUCTION 1
#else
#include <sys/auxv.h>
#define HAS_INSTRUCTION (getauxval(AT_HWCAP) & HWCAP_CRC32)
#endif
#define CRC_WORD(crc, word) __asm__("crc32cx %w0, %w0, %x1" : "+r"(crc) : "r"(word))
#endif

#ifdef WORD_TARGET
__attribute__((target(WORD_TARGET))) static uint32_t by_instruction(const uint8_t *at, size_t size, uint32_t crc) {
    for (; size >= 8; at += 8, size -= 8) {
        uint64_t word;
        memcpy(&word, at, 8);
        CRC_WORD(crc, word);
    }
    return by_table(at, size, crc);
}
#endif

uint32_t tjc_crc32c(const void *data, size_t size, uint32_t seed) {
#ifdef WORD_TARGET
    if (HAS_INSTRUCTION) return ~by_instruction(data, size, ~seed);
#endif
    return ~by_table(data, size, ~seed);
}
