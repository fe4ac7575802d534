/* A solver on several ranks. Each writes its own rows of a wave to the folder `wave`, with no communication.
 * Started again, after a crash or with more steps, it goes on from the steps that all ranks have.
 *
 *     mpicc wave_mpi.c $(trajcodec config --cflags --libs) -lm -o wave_mpi && mpiexec -n 4 ./wave_mpi 100
 *     trajcodec convert wave wave.pvd */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <trajcodec.h>

enum { NY = 50, NX = 60 };
static const double DT = 0.05;
static tjc_writer *writer;

static void check(int64_t status) {
    if (status == TJC_OK) return;
    fprintf(stderr, "wave: %s\n", writer ? tjc_writer_error(writer) : tjc_strerror((int)status));
    MPI_Abort(MPI_COMM_WORLD, 1);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank), MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int steps = argc > 1 ? atoi(argv[1]) : 100, first = NY * rank / ranks, rows = NY * (rank + 1) / ranks - first;
    static double x[NX], y[NY], height[NY][NX];
    for (int i = 0; i < NX; i++) x[i] = 0.1 * i;
    for (int j = 0; j < rows; j++) y[j] = 0.1 * (first + j);

    char path[32];
    snprintf(path, sizeof path, "wave/%d.tjc", rank);
    check(tjc_create(path, TJC_RESUME | TJC_MAKE_FOLDER, &writer));
    check(tjc_add_field(writer, "height", TJC_F64, 2, (int64_t[]){rows, NX}, 1e-4, NULL));
    check(tjc_writer_set_box(writer, NULL, 2, (int64_t[]){NY, NX}, (int64_t[]){first, 0}));
    check(tjc_writer_set_axes(writer, "height", 2, (const char *[]){"y", "x"}));
    check(tjc_writer_set_coordinates(writer, "x", x, NX));
    check(tjc_writer_set_coordinates(writer, "y", y, (size_t)rows));
    check(tjc_set_attr_text(writer, "height", "units", "m"));
    int64_t done = tjc_resume(writer, TJC_ALL_STEPS);
    if (done < 0) check(done);
    if (!rank) printf("going on from step %d\n", (int)done);

    for (int k = (int)done; k < steps; k++) {
        for (int j = 0; j < rows; j++)
            for (int i = 0; i < NX; i++) height[j][i] = sin(3 * hypot(x[i], y[j]) - k * DT); /* in place of a solver */
        check(tjc_append_f64(writer, "height", k * DT, (double *)height, (size_t)rows * NX));
        if (k % 40 == 39) check(tjc_flush(writer));
    }
    int status = tjc_finish(writer);
    writer = NULL, check(status);
    return MPI_Finalize();
}
