#include "frame/mapped/read.h"

#include <stdlib.h>

#include "frame/mapped/corrections.h"

int tjc_mapped_parse(tjc_cursor *cursor, const tjc_header *header, double low, tjc_mapped *mapped) {
    TJC_TRY(tjc_get_map(cursor, tjc_number_type(header), &mapped->map));
    mapped->map.low = low;
    tjc_cursor marks = tjc_get_section(cursor), moves = tjc_get_section(cursor);
    TJC_TRY(tjc_cursor_status(cursor));
    tjc_header bytes = tjc_marks_header(header);
    if (tjc_remaining(&marks)) TJC_TRY(tjc_get_holes(marks, &bytes, &mapped->marks));
    return tjc_get_moves(moves, (uint64_t)tjc_step_numbers(header) * header->steps, &mapped->moves);
}

static const tjc_move *first_move_from(const tjc_move *move, size_t count, uint64_t position) {
    while (count) {
        size_t half = count / 2;
        if (move[half].position < position) move += half + 1, count -= half + 1;
        else count = half;
    }
    return move;
}

static void lay_kinds(const tjc_map *map, const uint8_t *codes, size_t count, size_t size, char *out) {
#define LAY(bytes)                     \
    for (size_t i = 0; i < count; i++) \
        if (codes[i] >= TJC_CODE_KIND) memcpy(out + i * bytes, &map->kind[codes[i] - TJC_CODE_KIND], bytes)
    switch (size) {
    case 8: LAY(8); break;
    case 4: LAY(4); break;
    default: LAY(size);
    }
}

static void read_steps(const tjc_mapped *mapped, const tjc_request *inner, const tjc_request *request, uint8_t *marks,
                       double *before) {
    const tjc_map *map = &mapped->map;
    tjc_dtype type = tjc_number_type(request->header);
    size_t numbers = tjc_step_numbers(request->header), size = tjc_dtype_size(type);
    size_t left = mapped->moves.size / sizeof(tjc_move);
    const tjc_move *moves = (const void *)mapped->moves.data;
    const tjc_move *move = first_move_from(moves, left, (uint64_t)inner->start * numbers);
    left -= left ? (size_t)(move - moves) : 0;
    double x[TJC_CHUNK];
    uint8_t codes[TJC_CHUNK];
    for (size_t t = inner->start; t < request->stop; t++) {
        if (marks) tjc_overlay_apply(&mapped->marks, t, 1, memset(marks, 0, numbers));
        for (size_t first = 0; first < numbers; first += TJC_CHUNK) {
            tjc_stretch at = {TJC_MIN(TJC_CHUNK, numbers - first), marks ? marks + first : NULL,
                              map->on_floor ? mapped->floor + first : NULL, before ? before + first : NULL};
            bool kinds =
                tjc_map_guess(map, &at, tjc_number_type(inner->header), tjc_request_at(inner, t, first), x, codes);
            for (uint64_t start = (uint64_t)t * numbers + first; left && move->position < start + at.count;
                 move++, left--)
                x[move->position - start] = tjc_moved(move, x[move->position - start]);
            tjc_map_raise(&at, x);
            tjc_map_remember(&at, x);
            if (t < request->start) continue;
            tjc_store(request, t, first, at.count, x);
            if (kinds) lay_kinds(map, codes, at.count, size, tjc_request_at(request, t, first));
        }
    }
}

int tjc_mapped_read(const tjc_mapped *mapped, const tjc_request *inner, const tjc_request *request) {
    if (mapped->map.on_floor && !mapped->floor) return TJC_ERROR_FORMAT;
    size_t numbers = tjc_step_numbers(request->header);
    uint8_t *marks = mapped->marks.span ? malloc(numbers) : NULL;
    double *before = mapped->map.rising ? malloc(numbers * sizeof *before) : NULL;
    int status = (mapped->marks.span && !marks) || (mapped->map.rising && !before) ? TJC_ERROR_MEMORY : TJC_OK;
    for (size_t i = 0; before && i < numbers; i++) before[i] = -__builtin_inf();
    if (!status) read_steps(mapped, inner, request, marks, before);
    free(marks), free(before);
    return status;
}

void tjc_mapped_free(tjc_mapped *mapped) {
    tjc_overlay_free(&mapped->marks);
    tjc_buffer_free(&mapped->moves);
}
