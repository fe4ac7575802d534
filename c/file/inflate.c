#include "file/inflate.h"

#include <string.h>

enum { LONGEST_CODE = 15, END_OF_BLOCK = 256, LETTERS = 288, DISTANCES = 32 };

typedef struct {
    tjc_cursor bytes;
    unsigned byte, left; /* the bits of the current byte that are not yet taken */
} bit_reader;

static unsigned get_bits(bit_reader *in, unsigned count) {
    unsigned value = 0;
    for (unsigned k = 0; k < count; k++, in->byte >>= 1, in->left--) {
        if (!in->left) in->byte = tjc_get_u8(&in->bytes), in->left = 8;
        value |= (in->byte & 1) << k;
    }
    return value;
}

/* The symbols in the order of their codes, and where those of each length end. */
typedef struct {
    uint16_t symbols[LETTERS], ends[LONGEST_CODE + 1];
} prefix_code;

static prefix_code code_of(const uint8_t *lengths, unsigned count) {
    prefix_code code = {{0}, {0}};
    for (unsigned length = 1, sorted = 0; length <= LONGEST_CODE; code.ends[length++] = (uint16_t)sorted)
        for (unsigned symbol = 0; symbol < count; symbol++)
            if (lengths[symbol] == length) code.symbols[sorted++] = (uint16_t)symbol;
    return code;
}

/* `rank` counts the nodes of the tree at this depth that lie before ours. The leaves come first. */
static unsigned get_symbol(bit_reader *in, const prefix_code *code) {
    for (unsigned length = 1, rank = 0; length <= LONGEST_CODE; length++) {
        unsigned leaves = (unsigned)(code->ends[length] - code->ends[length - 1]);
        rank = 2 * rank + get_bits(in, 1);
        if (rank < leaves) return code->symbols[code->ends[length - 1] + rank];
        rank -= leaves;
    }
    return in->bytes.failed = true, 0;
}

/* The lengths of a block's own codes: those of the letters, then from `*letters` on those of the distances. */
static void get_lengths(bit_reader *in, uint8_t *lengths, unsigned *letters, unsigned *distances) {
    static const uint8_t order[] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};
    uint8_t own[sizeof order] = {0};
    *letters = 257 + get_bits(in, 5), *distances = 1 + get_bits(in, 5);
    for (unsigned k = 0, count = 4 + get_bits(in, 4); k < count; k++) own[order[k]] = (uint8_t)get_bits(in, 3);
    prefix_code code = code_of(own, sizeof own);
    for (unsigned at = 0, total = *letters + *distances; at < total && !in->bytes.failed;) {
        unsigned symbol = get_symbol(in, &code);
        unsigned times = symbol < 16 ? 1 : symbol < 18 ? 3 + get_bits(in, symbol - 14) : 11 + get_bits(in, 7);
        if ((in->bytes.failed |= times > total - at || (symbol == 16 && !at))) return;
        memset(lengths + at, symbol < 16 ? (int)symbol : symbol == 16 ? lengths[at - 1] : 0, times);
        at += times;
    }
}

/* Lengths and distances are floats: the symbol has an exponent and `kept` bits, and the other bits follow. */
static size_t get_amount(bit_reader *in, unsigned symbol, unsigned kept) {
    unsigned unit = 1u << kept, more = symbol < unit ? 0 : (symbol >> kept) - 1;
    return symbol < unit ? symbol : ((unit + symbol % unit) << more) + get_bits(in, more);
}

static void get_coded_block(bit_reader *in, bool own_codes, size_t most, tjc_buffer *out) {
    uint8_t lengths[LETTERS + DISTANCES];
    unsigned letters = LETTERS, distances = DISTANCES;
    for (unsigned k = 0; k < sizeof lengths; k++)
        lengths[k] = k < 144 ? 8 : k < 256 ? 9 : k < 280 ? 7 : k < 288 ? 8 : 5;
    if (own_codes) get_lengths(in, lengths, &letters, &distances);
    prefix_code letter = code_of(lengths, letters), distance = code_of(lengths + letters, distances);
    for (unsigned symbol; !in->bytes.failed && !out->failed && (symbol = get_symbol(in, &letter)) != END_OF_BLOCK;) {
        if (symbol < END_OF_BLOCK) {
            tjc_put_u8(out, symbol);
        } else {
            size_t length = symbol == 285 ? 258 : 3 + get_amount(in, symbol - 257, 2);
            size_t back = 1 + get_amount(in, get_symbol(in, &distance), 1);
            in->bytes.failed |= symbol > 285 || back > out->size;
            while (length-- && !in->bytes.failed) tjc_put_u8(out, out->data[out->size - back]);
        }
        in->bytes.failed |= out->size > most;
    }
}

static void get_stored_block(bit_reader *in, tjc_buffer *out) {
    in->left = 0;
    unsigned size = get_bits(in, 16);
    in->bytes.failed |= (size ^ get_bits(in, 16)) != 0xFFFF;
    const uint8_t *bytes = tjc_take(&in->bytes, size);
    if (!in->bytes.failed) tjc_put_bytes(out, bytes, size);
}

/* The stream's own checksum is not needed, since its record has one. */
int tjc_inflate(tjc_cursor stream, size_t most, tjc_buffer *out) {
    bit_reader in = {stream, 0, 0};
    unsigned method = get_bits(&in, 8), flags = get_bits(&in, 8);
    in.bytes.failed |= method % 16 != 8 || (256 * method + flags) % 31 || flags & 32;
    for (bool last = false; !last && !in.bytes.failed && !out->failed;) {
        last = get_bits(&in, 1);
        unsigned kind = get_bits(&in, 2);
        if (kind) get_coded_block(&in, kind == 2, most, out);
        else get_stored_block(&in, out);
        in.bytes.failed |= kind == 3 || out->size > most;
    }
    return out->failed ? TJC_ERROR_MEMORY : tjc_cursor_status(&in.bytes);
}
