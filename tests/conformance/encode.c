/* encode PATH: writes frames of the fast method, each after its size, and fails if one does not decode within its
 * bound. */
#include <math.h>
#include <stdio.h>

#include "frame/encode.h"
#include "frame/frame.h"
#include "frame/table.h"

enum { STEPS = 21, ROWS = 37, COLUMNS = 45, NUMBERS = ROWS * COLUMNS };

static double values[STEPS * NUMBERS], decoded[STEPS * NUMBERS], widened[STEPS * NUMBERS];
static float singles[STEPS * NUMBERS];

static bool round_trip(tjc_dtype type, double atol, FILE *file) {
    ptrdiff_t stride = NUMBERS * (ptrdiff_t)tjc_dtype_size(type);
    tjc_block block = {{.dtype = type, .axes = 2, .steps = STEPS, .shape = {ROWS, COLUMNS}},
                       type == TJC_TYPE_F32 ? (void *)singles : values,
                       stride,
                       &atol,
                       .marker = {NAN, NAN}};
    tjc_buffer out = {0};
    tjc_frame *frame = NULL;
    tjc_survey(&block);
    bool good = !tjc_encode_frame(&block, TJC_METHOD_FAST, NULL, &out) &&
                !tjc_frame_open(out.data, out.size, NULL, &frame) && !tjc_frame_read(frame, 0, STEPS, decoded, stride);
    tjc_widen(type, decoded, STEPS * NUMBERS, widened);
    for (int i = 0; i < STEPS * NUMBERS; i++)
        good &= values[i] == values[i] ? fabs(widened[i] - values[i]) <= atol : isnan(widened[i]);
    good &= fwrite(&(uint32_t){(uint32_t)out.size}, 4, 1, file) && fwrite(out.data, out.size, 1, file);
    tjc_frame_close(frame), tjc_buffer_free(&out);
    return good;
}

int main(int count, char **arguments) {
    FILE *file = count == 2 ? fopen(arguments[1], "wb") : NULL;
    bool good = file;
    for (int k = 0; good && k < 4; k++) {
        for (int i = 0; i < STEPS * NUMBERS; i++) {
            int t = i / NUMBERS, y = i % NUMBERS / COLUMNS, x = i % COLUMNS;
            values[i] = singles[i] =
                k == 3 && x > t && x < t + 4 && y < 9 ? NAN : (float)sin(x * y / 300.0 + t * (1 + y) / 30.0);
        }
        good = round_trip(k % 2 ? TJC_TYPE_F32 : TJC_TYPE_F64, (double[]){1e-2, 1e-4, 1e-6, 1e-3}[k], file);
    }
    return !good || fclose(file);
}
