/* A group of zigzagged integers is cut into planes of eight bits, lowest first. The last may be narrower; its fields
 * are packed from the lowest bit up. */
#include "methods/delta/pack.h"

typedef union {
    uint8_t byte[TJC_GROUP];
    tjc_u64x4 words;
} plane;

#define EACH_IN_GROUP(i) for (int i = 0; i < TJC_GROUP; i++)

void tjc_packer_start(tjc_packer *packer, bool wide, size_t count, uint8_t *widths) {
    packer->wide = wide, packer->count = count, packer->widths = widths;
    tjc_symbols_start(packer->model, 18);
}

TJC_INLINE int side(int difference) { return (difference > 0) + (difference >= 0); }

/* As a change from the step before, given how the groups on either side compare with that. */
TJC_INLINE int code_width(tjc_packer *packer, tjc_coder *coder, bool writing, size_t group, int left, int width) {
    int before = packer->widths[group], change = width - before + 7;
    tjc_symbol_model *model =
        packer->model + 9 * (before > 0) + 3 * side(left - before) + side(packer->widths[group + 1] - before);
    int symbol = tjc_code_likely_symbol(coder, writing, model, change >= 0 && change < 15 ? change : 15, 7);
    width = symbol < 15 ? before + symbol - 7 : (int)tjc_code_raw(coder, writing, 7, (uint32_t)width);
    packer->widths[group] = (uint8_t)width;
    return width;
}

/* Each word's eight bytes of `bits` bits become `bits` bytes. Writes up to 8 bytes past them. */
TJC_INLINE void put_plane(const plane *p, int bits, uint8_t *out) {
    tjc_u64x4 v = p->words;
    v = (v & 0x00FF00FF00FF00FF) | (v & 0xFF00FF00FF00FF00) >> (8 - bits);
    v = (v & 0x0000FFFF0000FFFF) | (v & 0xFFFF0000FFFF0000) >> (16 - 2 * bits);
    v = (v & 0x00000000FFFFFFFF) | (v & 0xFFFFFFFF00000000) >> (32 - 4 * bits);
    for (int k = 0; k < 4; k++) memcpy(out + k * bits, &(uint64_t){v[k]}, 8);
}

/* Reads up to 8 bytes past the plane. */
TJC_INLINE void get_plane(const uint8_t *in, int bits, plane *p) {
    uint64_t w[4], four = (1ull << 4 * bits) - 1, two = ((1ull << 2 * bits) - 1) * 0x100000001,
                   one = ((1ull << bits) - 1) * 0x1000100010001;
    for (int k = 0; k < 4; k++) memcpy(w + k, in + k * bits, 8);
    tjc_u64x4 v = {w[0], w[1], w[2], w[3]};
    v = (v & four) | (v >> 4 * bits & four) << 32;
    v = (v & two) | (v >> 2 * bits & two) << 16;
    p->words = (v & one) | (v >> bits & one) << 8;
}

TJC_INLINE size_t pack_as(bool wide, tjc_packer *packer, tjc_coder *shared, const void *integers, uint8_t *start) {
    tjc_coder coder = *shared;
    uint8_t *out = start;
    int width = 0;
    for (size_t first = 0; first < packer->count; first += TJC_GROUP) {
        uint32_t z32[TJC_GROUP], any32 = 0;
        uint64_t z64[TJC_GROUP], any64 = 0;
        const uint32_t *in32 = (const uint32_t *)integers + first;
        if (wide)
            EACH_IN_GROUP (i) any64 |= z64[i] = tjc_zigzag(((const int64_t *)integers)[first + (size_t)i]);
        else
            EACH_IN_GROUP (i) any32 |= z32[i] = in32[i] << 1 ^ (0 - (in32[i] >> 31));
        width = code_width(packer, &coder, true, first / TJC_GROUP, width, tjc_bit_length(any64 | any32));
        for (int done = 0; done < width || !done; done += 8) { /* an empty plane costs less than a branch around it */
            plane p;
            EACH_IN_GROUP (i) p.byte[i] = (uint8_t)(wide ? z64[i] >> done : z32[i] >> done);
            int bits = TJC_MIN(8, width - done);
            put_plane(&p, bits, out);
            out += (TJC_MIN(TJC_GROUP, packer->count - first) * (size_t)bits + 7) / 8;
        }
    }
    *shared = coder;
    return (size_t)(out - start);
}

TJC_HOT static size_t pack(tjc_packer *packer, tjc_coder *coder, const void *integers, uint8_t *out) {
    return packer->wide ? pack_as(true, packer, coder, integers, out) : pack_as(false, packer, coder, integers, out);
}

int tjc_pack(tjc_packer *packer, tjc_coder *coder, void *integers, tjc_buffer *bytes) {
    size_t size = packer->wide ? 8 : 4;
    uint8_t *room = tjc_buffer_reserve(bytes, packer->count * size + 2 * TJC_GROUP);
    if (!room) return TJC_ERROR_MEMORY;
    memset((char *)integers + packer->count * size, 0, (0 - packer->count) % TJC_GROUP * size);
    bytes->size += pack(packer, coder, integers, room);
    return TJC_OK;
}

/* Reads one plane of a group that has `count` integers. */
TJC_INLINE bool take_plane(tjc_cursor *bytes, size_t count, int bits, plane *p) {
    size_t size = (count * (size_t)bits + 7) / 8, left = tjc_remaining(bytes);
    uint8_t tail[TJC_GROUP];
    if (size > left) return false;
    get_plane(left >= TJC_GROUP ? bytes->at : memcpy(memset(tail, 0, sizeof tail), bytes->at, size), bits, p);
    bytes->at += size;
    return true;
}

TJC_INLINE int unpack_as(bool wide, tjc_packer *packer, tjc_coder *shared, tjc_cursor *shared_bytes, void *integers) {
    /* All widths first: that chain of dependent symbols then runs without the branches that depend on them. */
    tjc_coder coder = *shared;
    for (int width = 0, group = 0; (size_t)group * TJC_GROUP < packer->count; group++) {
        width = code_width(packer, &coder, false, (size_t)group, width, 0);
        if (width < 0 || width > (wide ? 64 : 32)) return TJC_ERROR_FORMAT;
    }
    tjc_cursor bytes = *shared_bytes;
    for (size_t first = 0, total = packer->count; first < total; first += TJC_GROUP) {
        int width = packer->widths[first / TJC_GROUP];
        size_t count = TJC_MIN(TJC_GROUP, total - first);
        uint32_t *restrict out32 = (uint32_t *)integers + first;
        uint64_t *restrict out64 = (uint64_t *)integers + (wide ? first : 0);
        plane p;
        if (!take_plane(&bytes, count, TJC_MIN(8, width), &p)) return TJC_ERROR_FORMAT;
        /* The lowest plane holds the sign, so it is unfolded at once; a higher one flips bits of the result. */
        p.words = (p.words >> 1 & 0x7F7F7F7F7F7F7F7F) ^
                  (((p.words & 0x0101010101010101) << 8) - (p.words & 0x0101010101010101));
        if (wide)
            EACH_IN_GROUP (i) out64[i] = (uint64_t)(int64_t)(int8_t)p.byte[i];
        else
            EACH_IN_GROUP (i) out32[i] = (uint32_t)(int32_t)(int8_t)p.byte[i];
        for (int done = 8; done < width; done += 8) {
            if (!take_plane(&bytes, count, TJC_MIN(8, width - done), &p)) return TJC_ERROR_FORMAT;
            if (wide)
                EACH_IN_GROUP (i) out64[i] ^= (uint64_t)p.byte[i] << (done - 1);
            else
                EACH_IN_GROUP (i) out32[i] ^= (uint32_t)p.byte[i] << (done - 1);
        }
    }
    *shared = coder, *shared_bytes = bytes;
    return TJC_OK;
}

TJC_HOT static int unpack(tjc_packer *packer, tjc_coder *coder, tjc_cursor *bytes, void *integers) {
    return packer->wide ? unpack_as(true, packer, coder, bytes, integers)
                        : unpack_as(false, packer, coder, bytes, integers);
}

int tjc_unpack(tjc_packer *packer, tjc_coder *coder, tjc_cursor *bytes, void *integers) {
    return unpack(packer, coder, bytes, integers);
}
