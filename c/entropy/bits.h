/* Plain bits, the lowest of each byte first, and the exponential Golomb codes written in them. */
#ifndef TJC_BITS_H
#define TJC_BITS_H

#include "core/bytes.h"
#include "core/simd.h"

/* Starts as {out}. */
typedef struct {
    tjc_buffer *out;
    uint64_t waiting;
    unsigned count; /* of the bits that wait, fewer than 8 */
} tjc_bit_writer;

/* At most 56. */
TJC_INLINE void tjc_put_bits(tjc_bit_writer *writer, unsigned count, uint64_t bits) {
    tjc_buffer *out = writer->out;
    if (out->capacity - out->size < 8 && !tjc_buffer_reserve(out, 8)) return;
    writer->waiting |= bits << writer->count, writer->count += count;
    memcpy(out->data + out->size, &writer->waiting, 8);
    out->size += writer->count / 8, writer->waiting >>= writer->count & ~7u, writer->count %= 8;
}

/* With x = value + 2^order of n + 1 digits: n - order zeros, a one, and the lowest n bits of x. */
TJC_INLINE void tjc_put_golomb(tjc_bit_writer *writer, unsigned order, uint32_t value) {
    uint64_t x = value + (1ull << order);
    unsigned n = 63 - (unsigned)__builtin_clzll(x), zeros = n - order;
    if (zeros > 20) tjc_put_bits(writer, zeros, 0), zeros = 0;
    tjc_put_bits(writer, zeros + 1 + n, ((x - (1ull << n)) << 1 | 1) << zeros);
}

TJC_INLINE void tjc_finish_bits(tjc_bit_writer *writer) { tjc_put_bits(writer, -writer->count % 8, 0); }

/* Eight bytes after the last bit must be readable. A reader that has passed `end` has failed, and gives any bits. */
typedef struct {
    const uint8_t *data;
    size_t at, end;
} tjc_bit_reader;

/* At least 57. */
TJC_INLINE uint64_t tjc_peek_bits(const tjc_bit_reader *reader) {
    uint64_t bits;
    memcpy(&bits, reader->data + TJC_MIN(reader->at, reader->end) / 8, 8);
    return bits >> reader->at % 8;
}

TJC_INLINE uint32_t tjc_get_bits(tjc_bit_reader *reader, unsigned count) {
    uint64_t bits = tjc_peek_bits(reader);
    reader->at += count;
    return (uint32_t)(bits & ((1ull << count) - 1));
}

/* `order` is at most 24. */
TJC_INLINE uint32_t tjc_get_golomb(tjc_bit_reader *reader, unsigned order) {
    uint64_t bits = tjc_peek_bits(reader);
    unsigned zeros = (unsigned)__builtin_ctzll(bits | 1ull << 32), n = zeros + order;
    reader->at += zeros + 1, bits >>= zeros + 1;
    if (zeros + n > 31) {
        if (n > 31) return reader->at = reader->end + 1, 0;
        bits = tjc_peek_bits(reader);
    }
    reader->at += n;
    return (uint32_t)((bits & ((1ull << n) - 1)) + (1ull << n) - (1ull << order));
}

static inline int tjc_bit_reader_status(const tjc_bit_reader *reader) {
    return reader->at > reader->end ? TJC_ERROR_FORMAT : TJC_OK;
}

#endif
