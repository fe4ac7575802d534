/* Writes, reads and tapes one run with each codec, on one thread and on three, while rounding upward.
 * test_programs.py compares the files. */
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <trajcodec.h>

enum { STEPS = 70, NY = 400, NX = 350, COUNT = NY * NX };
static const double ATOL = 1e-4;
static float run[STEPS][COUNT], first[2][STEPS][COUNT], out[COUNT];

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d\n", __LINE__), exit(1)))

static void compare(int route, int threads, int k) {
    for (int i = 0; i < COUNT; i++) CHECK(fabs((double)out[i] - run[k][i]) <= ATOL);
    if (threads == 1) memcpy(first[route][k], out, sizeof out);
    CHECK(!memcmp(first[route][k], out, sizeof out));
}

static void round_trip(const char *codec, int threads) {
    const int64_t shape[] = {NY, NX};
    char path[32];
    tjc_writer *w;
    tjc_reader *r;
    tjc_tape *tape;
    snprintf(path, sizeof path, "%s-%d.tjc", codec, threads);
    CHECK(!tjc_create(path, 0, &w) && !tjc_add_field(w, "u", TJC_F32, 2, shape, ATOL, NULL));
    CHECK(!tjc_writer_set_codec(w, "u", codec) && !tjc_writer_set_threads(w, threads));
    CHECK(!tjc_tape_create(TJC_F32, 2, shape, ATOL, &tape));
    CHECK(!tjc_tape_set_codec(tape, codec) && !tjc_tape_set_threads(tape, threads));
    for (int k = 0; k < STEPS; k++)
        CHECK(!tjc_append_f32(w, NULL, k, run[k], COUNT) && !tjc_tape_append_f32(tape, run[k], COUNT));
    CHECK(tjc_tape_set_codec(tape, codec) == TJC_ERROR_ARGUMENT);
    CHECK(!tjc_finish(w) && !tjc_open(path, NULL, &r) && !tjc_reader_set_threads(r, threads));
    for (int k = STEPS - 1; k >= 0; k--) {
        CHECK(!tjc_read_f32(r, k, out, COUNT));
        compare(0, threads, k);
        CHECK(!tjc_tape_read_f32(tape, k, out, COUNT));
        compare(1, threads, k);
    }
    tjc_close(r);
    tjc_tape_free(tape);
}

int main(void) {
    for (int k = 0; k < STEPS; k++)
        for (int i = 0; i < COUNT; i++) run[k][i] = sinf(0.05f * (i % NX) + 0.03f * (i / NX) - 0.1f * k);
    fesetround(FE_UPWARD);
    for (int threads = 1; threads <= 3; threads += 2) round_trip("delta", threads);
    for (int threads = 1; threads <= 3; threads += 2) round_trip("fast", threads);
    CHECK(fegetround() == FE_UPWARD);
}
