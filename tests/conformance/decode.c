/* For each FILE given, writes FILE.SUFFIX: its content in the order of spec/README.md, with values and times as
 * doubles. Prints each file's status on a line. The files take turns at the floating-point modes.
 * Usage: decode SUFFIX FILE... */
#include "../c/odd_modes.h"

#include <stdio.h>
#include <stdlib.h>
#include <trajcodec.h>

static void put(FILE *out, const void *items, size_t size, int64_t count) {
    if (count) fwrite(items, size, (size_t)count, out);
}

static int put_step(tjc_reader *r, int64_t step, FILE *out) {
    int64_t count = tjc_step_size(r, step);
    if (count < 0) return (int)-count;
    double *values = malloc(((size_t)count + 1) * sizeof *values);
    int status = values ? tjc_read_f64(r, step, values, (size_t)count) : TJC_ERROR_MEMORY;
    if (!status) put(out, values, sizeof *values, count);
    free(values);
    tjc_mesh_view mesh;
    if (status || (status = tjc_read_mesh(r, step, &mesh))) return status == TJC_ERROR_MESH ? TJC_OK : status;
    put(out, mesh.points, sizeof(double), mesh.nodes * mesh.dimension);
    put(out, mesh.types, 1, mesh.cells);
    put(out, mesh.offsets, sizeof(int64_t), mesh.cells + 1);
    put(out, mesh.connectivity, sizeof(int64_t), mesh.offsets[mesh.cells]);
    return TJC_OK;
}

static int put_file(const char *path, FILE *out) {
    tjc_reader *file, *r;
    int status = tjc_open(path, NULL, &file);
    if (status) return status;
    for (int field = 0; !status && field < tjc_field_count(file); field++) {
        status = tjc_open(path, tjc_field_name(file, field), &r);
        for (int64_t step = 0; !status && step < tjc_steps(r); step++) status = put_step(r, step, out);
        tjc_close(r);
    }
    double t;
    for (int64_t step = 0; !status && step < tjc_steps(file); step++)
        if (!(status = tjc_time(file, step, &t))) put(out, &t, sizeof t, 1);
    tjc_close(file);
    return status;
}

int main(int count, char **arguments) {
    for (int k = 2; k < count; k++) {
        char name[4096];
        snprintf(name, sizeof name, "%s.%s", arguments[k], arguments[1]);
        FILE *out = fopen(name, "wb");
        if (!out) return 1;
        set_mode(k % MODES);
        uint64_t mode = get_mode();
        printf("%d\n", put_file(arguments[k], out));
        if (fclose(out) || get_mode() != mode) return 1;
    }
    return 0;
}
