/* Writes and reads the same values in every mode of odd_modes.h. Fails if a bit differs, or a call changes the mode. */
#include "odd_modes.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <trajcodec.h>

enum { STEPS = 70, NODES = 300 };

static float narrow[STEPS][NODES];
static double wide[STEPS][NODES], times[STEPS], between[STEPS];

static struct results {
    float narrow[3][STEPS][NODES]; /* read, interpolated, and from the tape */
    double wide[3][STEPS][NODES], times[STEPS];
    char file[1 << 19];
} results[MODES];

static uint64_t callers;

static void require(int holds, const char *what) {
    if (!holds) fprintf(stderr, "%s, in mode %llx\n", what, (unsigned long long)callers), exit(1);
}

#define CALL(call) (require(!(call), #call " failed"), require(get_mode() == callers, #call " changed the mode"))

static void use_a_file(struct results *out) {
    int64_t shape[] = {NODES};
    double fill_value = 1e-42;
    tjc_writer *w;
    CALL(tjc_create("modes.tjc", TJC_OVERWRITE, &w));
    CALL(tjc_add_field(w, "narrow", TJC_F32, 1, shape, 1e-40, &fill_value));
    CALL(tjc_add_field(w, "wide", TJC_F64, 1, shape, 1e-3, NULL));
    for (int k = 0; k < STEPS; k++) {
        CALL(tjc_append_f32(w, "narrow", times[k], narrow[k], NODES));
        CALL(tjc_append_f64(w, "wide", times[k], wide[k], NODES));
        if (k == 2) CALL(tjc_flush(w));
    }
    CALL(tjc_finish(w));
    FILE *file = fopen("modes.tjc", "rb");
    size_t size = fread(out->file, 1, sizeof out->file, file);
    fclose(file);
    tjc_reader *first, *second;
    CALL(tjc_open("modes.tjc", "narrow", &first));
    CALL(tjc_open_memory(out->file, size, "wide", &second));
    for (int k = 0; k < STEPS; k++) {
        CALL(tjc_read_f32(first, k, out->narrow[0][k], NODES));
        CALL(tjc_read_f64(second, k, out->wide[0][k], NODES));
        CALL(tjc_read_at_f32(second, between[k], out->narrow[1][k], NODES));
        CALL(tjc_read_at_f64(first, between[k], out->wide[1][k], NODES));
        CALL(tjc_time(first, k, &out->times[k]));
    }
    tjc_close(first), tjc_close(second);
}

static void use_a_tape(struct results *out) {
    int64_t shape[] = {NODES};
    tjc_tape *tape;
    CALL(tjc_tape_create(TJC_F32, 1, shape, 1, &tape));
    CALL(tjc_tape_clear(tape, -1e-320) != TJC_ERROR_ARGUMENT);
    CALL(tjc_tape_clear(tape, INFINITY) != TJC_ERROR_ARGUMENT);
    CALL(tjc_tape_clear(tape, 1e-40));
    for (int k = 0; k < STEPS; k++) CALL(tjc_tape_append_f32(tape, narrow[k], NODES));
    for (int k = 0; k < STEPS; k++) {
        CALL(tjc_tape_read_f32(tape, k, out->narrow[2][k], NODES));
        CALL(tjc_tape_read_f64(tape, k, out->wide[2][k], NODES));
    }
    tjc_tape_free(tape);
}

int main(void) {
    for (int k = 0; k < STEPS; k++) {
        times[k] = k * 1e-310, between[k] = k * 0.9e-310;
        for (int i = 0; i < NODES; i++) {
            wide[k][i] = exp(-0.001 * (i - 2 * k) * (i - 2 * k));
            narrow[k][i] = (float)(1e-36 * wide[k][i]);
        }
        wide[k][7] = NAN, wide[k][8] = k % 2 ? INFINITY : -INFINITY, wide[k][9] = 1e300, narrow[k][7] = 1e-42f;
    }
    for (int mode = USUAL; mode < MODES; mode++) {
        set_mode(mode);
        callers = get_mode();
        use_a_file(&results[mode]);
        use_a_tape(&results[mode]);
        require(!memcmp(&results[mode], &results[USUAL], sizeof *results), "the bits differ");
    }
    set_mode(USUAL);
    for (int k = 0; k < STEPS; k++)
        for (int i = 0; i < NODES; i++)
            for (int route = 0; route < 3; route += 2)
                require(fabs((double)results->narrow[route][k][i] - narrow[k][i]) <= 1e-40, "the bound is exceeded");
    return 0;
}
