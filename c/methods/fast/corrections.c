#include "methods/fast/corrections.h"

/* `recent` is four times a running mean of the gaps' bit lengths. */
#define FIRST_RECENT 32
static unsigned order_of(unsigned recent) { return (TJC_MAX(recent, 4) - 4) / 4; }
static unsigned after(unsigned recent, uint32_t gap) { return recent - recent / 4 + 32 - (unsigned)__builtin_clz(gap); }

void tjc_put_corrections(tjc_bit_writer *out, const tjc_brick_correction *corrections, size_t count) {
    tjc_bit_writer writer = *out;
    size_t codes = count;
    for (size_t k = 0; k < count; k++) codes += corrections[k].count < -1 || corrections[k].count > 1;
    tjc_put_golomb(&writer, 0, (uint32_t)codes);
    for (uint32_t k = 0, end = 0, recent = FIRST_RECENT; k < count; end = corrections[k++].position + 1) {
        uint32_t gap = corrections[k].position + 1 - end,
                 size = (uint32_t)(corrections[k].count < 0 ? -corrections[k].count : corrections[k].count);
        tjc_put_golomb(&writer, order_of(recent) + 1, 2 * gap + (corrections[k].count < 0));
        recent = after(recent, gap);
        if (size > 1) tjc_put_golomb(&writer, order_of(recent) + 1, 0), tjc_put_golomb(&writer, 0, size - 2);
    }
    *out = writer;
}

int tjc_get_corrections(tjc_bit_reader *in, uint32_t total, tjc_buffer *corrections) {
    tjc_bit_reader reader = *in;
    size_t codes = tjc_get_golomb(&reader, 0), count = 0;
    if (tjc_bit_reader_status(&reader) || codes > reader.end - reader.at) return TJC_ERROR_FORMAT;
    corrections->size = 0;
    tjc_brick_correction *list = (tjc_brick_correction *)tjc_buffer_reserve(corrections, (codes + 1) * sizeof *list);
    if (!list) return TJC_ERROR_MEMORY;
    for (uint32_t end = 0, recent = FIRST_RECENT; codes; codes--) {
        uint32_t code = tjc_get_golomb(&reader, order_of(recent) + 1), gap = code / 2;
        if (gap) {
            if (gap > total - end) return TJC_ERROR_FORMAT;
            end += gap, recent = after(recent, gap);
            list[count++] = (tjc_brick_correction){end - 1, code & 1 ? -1 : 1};
        } else {
            uint32_t more = tjc_get_golomb(&reader, 0);
            if (!count || more > TJC_MOST_CORRECTION - 2) return TJC_ERROR_FORMAT;
            list[count - 1].count = (int32_t)(more + 2) * (list[count - 1].count < 0 ? -1 : 1);
        }
    }
    list[count].position = UINT32_MAX, *in = reader;
    return tjc_bit_reader_status(&reader);
}
