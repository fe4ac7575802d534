/* The trajectory type "trajcodec" for PETSc 3.18 and later: the states and stages of TSSolve, compressed in memory.
 *
 * It needs PETSc's private headers, so compile it against your own PETSc. Then either link it and call
 *     TSTrajectoryRegister("trajcodec", TSTrajectoryCreate_Trajcodec);
 * or make it libtrajcodec_petsc.so, which any program loads with -dll_append. Choose it with
 *     -ts_trajectory_type trajcodec -ts_trajectory_trajcodec_rtol 1e-5 */
#include <errno.h>
#include <petsc/private/tsimpl.h>
#include <petscdmda.h>
#include <trajcodec.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "trajcodec needs a PETSc with real scalars in double precision"
#endif
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

#define OPTION "-ts_trajectory_trajcodec_"
#define RANGE_JUMP 1.1 /* under rtol the bound follows the range in jumps, since every change costs bytes */
enum { MAX_COMPONENTS = 32 };

typedef struct {
    PetscReal atol[MAX_COMPONENTS], rtol[MAX_COMPONENTS], megabytes;
    PetscInt atols, rtols, threads;
    char codec[32], directory[PETSC_MAX_PATH_LEN];
    PetscBool read;
} Options;

/* The range of one component so far, over all ranks, and the bound that follows. */
typedef struct {
    double low, high, atol;
} Range;

/* This rank's share of a sequence of vectors, with a tape for each component. Stages and states go on the same tape,
 * in the order of time, since they lie close to the same space of few dimensions. */
typedef struct {
    PetscInt size, components; /* no components until it is opened */
    tjc_tape *tapes[MAX_COMPONENTS];
    double rtol[MAX_COMPONENTS]; /* negative for an absolute bound */
    Range ranges[MAX_COMPONENTS];
    PetscScalar *last, *component; /* the vector added last, and room for one component */
    PetscBool has_last;
    int64_t count;
} Series;

/* Where a series has the stages of one step, and then its state. */
typedef struct {
    PetscInt count;
    int64_t *indices;
    Range *ranges;
} Entry;

typedef struct {
    PetscInt number;
    PetscReal time, previous_time;
    Entry vectors, tangents;
} Step;

typedef struct {
    Options options;
    Series vectors, tangents; /* a second-order adjoint needs the tangent linear model too */
    Step *steps;              /* by increasing number */
    size_t count, room;
} Trajectory;

static PetscErrorCode Check(int status) {
    const char *cause = status == TJC_ERROR_SYSTEM ? strerror(errno) : tjc_strerror(status);
    PetscFunctionBegin;
    PetscCheck(status != TJC_ERROR_SYSTEM, PETSC_COMM_SELF, PETSC_ERR_SYS,
               "trajcodec cannot use its temporary file: %s. See " OPTION "directory", cause);
    PetscCheck(!status, PETSC_COMM_SELF, status == TJC_ERROR_MEMORY ? PETSC_ERR_MEM : PETSC_ERR_LIB, "trajcodec: %s",
               cause);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- A series ---- */

/* The components, `size` and the bounds are set. `shape` is that of one component. */
static PetscErrorCode SeriesOpen(Series *series, const Options *options, int axes, const int64_t *shape) {
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(series->size, &series->last, series->size / series->components, &series->component));
    for (PetscInt c = 0; c < series->components; c++) {
        series->ranges[c].low = PETSC_MAX_REAL, series->ranges[c].high = PETSC_MIN_REAL;
        if (!series->size) continue;
        double bytes = PetscClipInterval(options->megabytes * 1e6 / series->components, 1, 1e18);
        PetscCall(Check(tjc_tape_create(TJC_F64, axes, shape, 0, series->tapes + c)));
        PetscCall(Check(tjc_tape_set_codec(series->tapes[c], options->codec)));
        PetscCall(Check(tjc_tape_set_threads(series->tapes[c], (int)options->threads)));
        if (options->megabytes > 0)
            PetscCall(Check(tjc_tape_set_memory(series->tapes[c], (int64_t)bytes,
                                                *options->directory ? options->directory : NULL)));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeriesClose(Series *series) {
    PetscFunctionBegin;
    for (PetscInt c = 0; c < series->components; c++) tjc_tape_free(series->tapes[c]);
    PetscCall(PetscFree2(series->last, series->component));
    PetscCall(PetscMemzero(series, sizeof *series));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective under rtol. A rank that a front has not reached would otherwise keep its noise to many digits. */
static PetscErrorCode SeriesWiden(Series *series, MPI_Comm comm, const PetscScalar *state) {
    double ends[MAX_COMPONENTS][2];
    PetscFunctionBegin;
    if (series->rtol[0] < 0) PetscFunctionReturn(PETSC_SUCCESS);
    for (PetscInt c = 0; c < series->components; c++) {
        double low = series->ranges[c].low, high = series->ranges[c].high;
        for (PetscInt i = c; i < series->size; i += series->components)
            if (isfinite(state[i])) low = PetscMin(low, state[i]), high = PetscMax(high, state[i]);
        ends[c][0] = -low, ends[c][1] = high;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2 * (int)series->components, MPI_DOUBLE, MPI_MAX, comm));
    for (PetscInt c = 0; c < series->components; c++) {
        Range *range = series->ranges + c;
        range->low = -ends[c][0], range->high = ends[c][1];
        if (range->high <= range->low) continue;
        double half = range->high / 2 - range->low / 2, allowed = PetscMin(series->rtol[c] * half, 1e300) * 1.999999;
        if (allowed > RANGE_JUMP * range->atol) range->atol = allowed;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first stage is often the state before, and a last stage the state after. Such a vector is stored once. */
static PetscErrorCode SeriesAdd(Series *series, const PetscScalar *values, int64_t *index) {
    size_t stride = (size_t)series->components, length = (size_t)series->size / stride;
    PetscFunctionBegin;
    if (length && !(series->has_last && !memcmp(values, series->last, length * stride * sizeof *values))) {
        for (size_t c = 0; c < stride; c++) {
            for (size_t i = 0; i < length; i++) series->component[i] = values[i * stride + c];
            PetscCall(Check(tjc_tape_truncate(series->tapes[c], series->count))); /* what a failed call left */
            PetscCall(Check(tjc_tape_set_atol(series->tapes[c], series->ranges[c].atol)));
            PetscCall(Check(tjc_tape_append_f64(series->tapes[c], series->component, length)));
        }
        PetscCall(PetscArraycpy(series->last, values, series->size));
        series->has_last = PETSC_TRUE, series->count++;
    }
    *index = series->count - 1;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeriesRead(Series *series, int64_t index, PetscScalar *values) {
    size_t stride = (size_t)series->components, length = (size_t)series->size / stride;
    PetscFunctionBegin;
    for (size_t c = 0; length && c < stride; c++) {
        PetscCall(Check(tjc_tape_read_f64(series->tapes[c], index, series->component, length)));
        for (size_t i = 0; i < length; i++) values[i * stride + c] = series->component[i];
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets what came after this entry, or everything if there is none. */
static PetscErrorCode SeriesRewind(Series *series, const Entry *entry) {
    PetscFunctionBegin;
    if (!entry) {
        PetscCall(SeriesClose(series));
    } else {
        series->count = entry->indices[entry->count - 1] + 1, series->has_last = PETSC_FALSE;
        PetscCall(PetscArraycpy(series->ranges, entry->ranges, series->components));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EntryCreate(Entry *entry, const Series *series, PetscInt count) {
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(count, &entry->indices, series->components, &entry->ranges));
    PetscCall(PetscArraycpy(entry->ranges, series->ranges, series->components));
    entry->count = count;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Solutions and stages ---- */

/* A vector of a DMDA is a box, which compresses far better than a row. */
static PetscErrorCode VectorsOpen(Series *series, const Options *options, TS ts, Vec state) {
    const PetscInt given = options->atols + options->rtols;
    PetscInt size, components, x = 0, y = 1, z = 1;
    PetscBool is_box = PETSC_FALSE;
    DM dm;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(state, &size));
    PetscCall(VecGetBlockSize(state, &components));
    PetscCall(VecGetDM(state, &dm));
    if (!dm && ts) dm = ts->dm;
    if (dm) PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_box));
    if (is_box) PetscCall(DMDAGetCorners(dm, NULL, NULL, NULL, &x, &y, &z));
    if (x * y * z * components != size) x = size / components, y = z = 1;
    int64_t shape[] = {z, y, x, components};
    int together = components > MAX_COMPONENTS;
    if (together) components = 1;
    PetscCheck(given == 1 || given == components, PetscObjectComm((PetscObject)state), PETSC_ERR_ARG_SIZ,
               "trajcodec got %" PetscInt_FMT " bounds. Give one, or one for each of the %" PetscInt_FMT " components",
               given, components);
    series->size = size, series->components = components;
    for (PetscInt c = 0; c < components; c++) {
        series->rtol[c] = options->rtols ? options->rtol[c % given] : -1;
        series->ranges[c].atol = options->atols ? options->atol[c % given] : 0;
    }
    int flat = z > 1 ? 0 : y > 1 ? 1 : 2;
    PetscCall(SeriesOpen(series, options, 3 - flat + together, shape + flat));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSize(const Series *series, Vec vector) {
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(vector, &size));
    PetscCheck(size == series->size, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "The vector has %" PetscInt_FMT " local values, but those of the trajectory have %" PetscInt_FMT, size,
               series->size);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VectorsSave(Series *series, Entry *entry, PetscInt count, const Vec *stages, Vec state) {
    const PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(state, &values));
    PetscCall(SeriesWiden(series, PetscObjectComm((PetscObject)state), values));
    PetscCall(VecRestoreArrayRead(state, &values));
    PetscCall(EntryCreate(entry, series, count + 1));
    for (PetscInt i = 0; i <= count; i++) {
        Vec vector = i < count ? stages[i] : state;
        PetscCall(CheckSize(series, vector));
        PetscCall(VecGetArrayRead(vector, &values));
        PetscCall(SeriesAdd(series, values, entry->indices + i));
        PetscCall(VecRestoreArrayRead(vector, &values));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VectorLoad(Series *series, int64_t index, Vec vector) {
    PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(CheckSize(series, vector));
    PetscCall(VecGetArrayWrite(vector, &values));
    PetscCall(SeriesRead(series, index, values));
    PetscCall(VecRestoreArrayWrite(vector, &values));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The tangent linear model. Its units are not the state's, so only a relative bound applies to it. ---- */

static PetscErrorCode TangentSize(Mat tangent, PetscInt *size, PetscInt *columns) {
    PetscInt rows, distance;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(tangent, &rows, NULL));
    PetscCall(MatGetSize(tangent, NULL, columns));
    PetscCall(MatDenseGetLDA(tangent, &distance));
    PetscCheck(distance == rows || *columns == 1 || !rows, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "trajcodec needs forward sensitivities without gaps between their columns");
    *size = rows * *columns;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TangentsOpen(Series *series, const Options *options, const Series *vectors, Mat tangent) {
    PetscInt columns;
    PetscFunctionBegin;
    PetscCall(TangentSize(tangent, &series->size, &columns));
    series->components = vectors->components;
    for (PetscInt c = 0; c < series->components; c++) series->rtol[c] = columns == 1 ? vectors->rtol[c] : -1;
    PetscCall(SeriesOpen(series, options, 1, &(int64_t){series->size / series->components}));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTangent(const Series *series, Mat tangent) {
    PetscInt size, columns;
    PetscFunctionBegin;
    PetscCall(TangentSize(tangent, &size, &columns));
    PetscCheck(size == series->size, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "The forward sensitivities have another size than those of the trajectory");
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TangentsSave(Series *series, Entry *entry, PetscInt count, const Mat *stages, Mat tangent) {
    const PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(CheckTangent(series, tangent));
    PetscCall(MatDenseGetArrayRead(tangent, &values));
    PetscCall(SeriesWiden(series, PetscObjectComm((PetscObject)tangent), values));
    PetscCall(MatDenseRestoreArrayRead(tangent, &values));
    PetscCall(EntryCreate(entry, series, count + 1));
    for (PetscInt i = 0; i <= count; i++) {
        Mat matrix = i < count ? stages[i] : tangent;
        PetscCall(CheckTangent(series, matrix));
        PetscCall(MatDenseGetArrayRead(matrix, &values));
        PetscCall(SeriesAdd(series, values, entry->indices + i));
        PetscCall(MatDenseRestoreArrayRead(matrix, &values));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TangentsLoad(Series *series, const Entry *entry, TS ts) {
    PetscInt count = 0;
    Mat *stages = NULL;
    PetscScalar *values;
    PetscFunctionBegin;
    if (entry->count > 1) PetscCall(TSForwardGetStages(ts, &count, &stages));
    PetscCheck(count + 1 == entry->count, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
               "The step was saved without these forward sensitivities. Call TSAdjointSetForward() before TSSolve()");
    for (PetscInt i = count; i >= 0; i--) {
        Mat matrix = i < count ? stages[i] : ts->mat_sensip;
        PetscCall(CheckTangent(series, matrix));
        PetscCall(MatDenseGetArrayWrite(matrix, &values));
        PetscCall(SeriesRead(series, entry->indices[i], values));
        PetscCall(MatDenseRestoreArrayWrite(matrix, &values));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The trajectory ---- */

static PetscErrorCode StepDestroy(Step *step) {
    PetscFunctionBegin;
    PetscCall(PetscFree2(step->vectors.indices, step->vectors.ranges));
    PetscCall(PetscFree2(step->tangents.indices, step->tangents.ranges));
    PetscCall(PetscMemzero(step, sizeof *step));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the first `kept` steps. */
static PetscErrorCode Rewind(Trajectory *self, size_t kept) {
    const Entry *tangents = NULL;
    PetscFunctionBegin;
    while (self->count > kept) PetscCall(StepDestroy(self->steps + --self->count));
    for (size_t k = kept; k-- && !tangents;)
        if (self->steps[k].tangents.count) tangents = &self->steps[k].tangents;
    PetscCall(SeriesRewind(&self->vectors, kept ? &self->steps[kept - 1].vectors : NULL));
    PetscCall(SeriesRewind(&self->tangents, tangents));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t StepsBefore(const Trajectory *self, PetscInt number) {
    size_t low = 0, high = self->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (self->steps[middle].number < number) low = middle + 1;
        else high = middle;
    }
    return low;
}

static PetscErrorCode Save(TSTrajectory tj, TS ts, Step *step, Vec state) {
    Trajectory *self = (Trajectory *)tj->data;
    /* An adjoint needs the stages, and computing them again from an inexact state would magnify its error. */
    PetscBool staged = (PetscBool)(ts && step->number && (tj->adjoint_solve_mode || !tj->solution_only));
    PetscInt count = 0;
    Vec *stages = NULL;
    Mat *tangents = NULL;
    PetscFunctionBegin;
    if (ts && step->number) PetscCall(TSGetPrevTime(ts, &step->previous_time));
    if (staged) PetscCall(TSGetStages(ts, &count, &stages));
    PetscCall(VectorsSave(&self->vectors, &step->vectors, count, stages, state));
    if (!ts || !ts->forward_solve) PetscFunctionReturn(PETSC_SUCCESS);
    if (!self->tangents.components)
        PetscCall(TangentsOpen(&self->tangents, &self->options, &self->vectors, ts->mat_sensip));
    count = 0;
    if (staged) PetscCall(TSForwardGetStages(ts, &count, &tangents));
    PetscCall(TangentsSave(&self->tangents, &step->tangents, count, tangents, ts->mat_sensip));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that is given again replaces the old one and all after it, as in the next solve of an optimisation. */
static PetscErrorCode Set(TSTrajectory tj, TS ts, PetscInt number, PetscReal time, Vec state) {
    Trajectory *self = (Trajectory *)tj->data;
    size_t kept = StepsBefore(self, number);
    PetscFunctionBegin;
    if (kept) PetscCall(CheckSize(&self->vectors, state));
    if (!kept || kept < self->count) PetscCall(Rewind(self, kept));
    if (!kept) PetscCall(VectorsOpen(&self->vectors, &self->options, ts, state));
    if (self->count == self->room) {
        PetscCall(PetscRealloc((2 * self->room + 64) * sizeof(Step), &self->steps));
        self->room = 2 * self->room + 64;
    }
    Step step = {number, time, time, {0, NULL, NULL}, {0, NULL, NULL}};
    PetscErrorCode status = Save(tj, ts, &step, state);
    if (status) {
        PetscCall(StepDestroy(&step));
        PetscCall(Rewind(self, kept));
    }
    PetscCall(status);
    self->steps[self->count++] = step;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Get(TSTrajectory tj, TS ts, PetscInt number, PetscReal *time) {
    Trajectory *self = (Trajectory *)tj->data;
    MPI_Comm comm = PetscObjectComm((PetscObject)tj);
    size_t at = StepsBefore(self, number);
    PetscInt count = 0;
    Vec state, *stages = NULL;
    PetscFunctionBegin;
    PetscCheck(at < self->count && self->steps[at].number == number, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The trajectory has no step %" PetscInt_FMT ". Was it reset, or saved only after that step?", number);
    const Step *step = self->steps + at;
    const Entry *entry = &step->vectors;
    if (number && ts->setupcalled) PetscCall(TSGetStages(ts, &count, &stages));
    if (entry->count == 1 && !ts->adjointsetupcalled) count = 0;
    PetscCheck(!count || count + 1 == entry->count, comm, PETSC_ERR_ARG_WRONGSTATE,
               "Step %" PetscInt_FMT " was saved with %" PetscInt_FMT " stages, but the TS needs %" PetscInt_FMT,
               number, entry->count - 1, count);
    PetscCall(TSGetSolution(ts, &state));
    PetscCall(VectorLoad(&self->vectors, entry->indices[entry->count - 1], state));
    for (PetscInt i = count; i--;)
        if (stages[i] != state) PetscCall(VectorLoad(&self->vectors, entry->indices[i], stages[i]));
    if (ts->forward_solve && (step->tangents.count || ts->vecs_sensi2))
        PetscCall(TangentsLoad(&self->tangents, &step->tangents, ts));
    *time = step->time;
    if (number && tj->adjoint_solve_mode) PetscCall(TSSetTimeStep(ts, step->previous_time - step->time));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(const Options *options, MPI_Comm comm) {
    PetscFunctionBegin;
    PetscCheck(!options->atols != !options->rtols, comm, PETSC_ERR_ARG_WRONG,
               "Give exactly one of " OPTION "atol and " OPTION "rtol");
    for (PetscInt c = 0; c < options->atols + options->rtols; c++) {
        double bound = options->atols ? options->atol[c] : options->rtol[c];
        PetscCheck(bound >= 0 && bound < PETSC_INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE,
                   OPTION "%s must be finite and not negative, but is %g", options->atols ? "atol" : "rtol", bound);
    }
    PetscCheck(!strcmp(options->codec, "fast") || !strcmp(options->codec, "delta"), comm, PETSC_ERR_ARG_UNKNOWN_TYPE,
               OPTION "codec must be fast or delta, but is %s", options->codec);
    PetscCheck(options->threads >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE, OPTION "threads must be at least 1");
    PetscCheck(options->megabytes >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE, OPTION "memory must not be negative");
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* They take effect with the next solve from the first step. */
static PetscErrorCode SetFromOptions(TSTrajectory tj, OptionItems PetscOptionsObject) {
    Options *kept = &((Trajectory *)tj->data)->options, o = *kept;
    PetscInt atols = MAX_COMPONENTS, rtols = MAX_COMPONENTS;
    PetscBool absolute, relative;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "Options of the trajectory type trajcodec");
    PetscCall(PetscOptionsRealArray(OPTION "atol", "Largest error of a value, for all components or for each", NULL,
                                    o.atol, &atols, &absolute));
    PetscCall(PetscOptionsRealArray(OPTION "rtol", "The same as a fraction of the component's range so far", NULL,
                                    o.rtol, &rtols, &relative));
    PetscCall(PetscOptionsString(OPTION "codec", "fast, or delta, which is larger", NULL, kept->codec, o.codec,
                                 sizeof o.codec, NULL));
    PetscCall(PetscOptionsInt(OPTION "threads", "Threads of each rank", NULL, o.threads, &o.threads, NULL));
    PetscCall(PetscOptionsReal(OPTION "memory", "MB of each rank, beyond which steps go to a file; 0 for no limit",
                               NULL, o.megabytes, &o.megabytes, NULL));
    PetscCall(PetscOptionsString(OPTION "directory", "Where that file lies", NULL, kept->directory, o.directory,
                                 sizeof o.directory, NULL));
    PetscOptionsHeadEnd();
    if (absolute || relative) o.atols = absolute ? atols : 0, o.rtols = relative ? rtols : 0, o.read = PETSC_TRUE;
    if (o.read) PetscCall(CheckOptions(&o, PetscObjectComm((PetscObject)tj)));
    *kept = o;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program that chose the type with TSTrajectorySetType() has not read its options yet. */
static PetscErrorCode SetUp(TSTrajectory tj, TS ts) {
    const Options *options = &((Trajectory *)tj->data)->options;
    PetscFunctionBegin;
    (void)ts;
    if (!options->read) {
        PetscObjectOptionsBegin((PetscObject)tj);
        PetscCall(SetFromOptions(tj, PetscOptionsObject));
        PetscOptionsEnd();
    }
    PetscCall(CheckOptions(options, PetscObjectComm((PetscObject)tj)));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(TSTrajectory tj, PetscViewer viewer) {
    const Trajectory *self = (Trajectory *)tj->data;
    const Series *both[] = {&self->vectors, &self->tangents};
    double bytes[2] = {0, 0}; /* raw and stored */
    PetscFunctionBegin;
    for (size_t k = 0; k < self->count; k++)
        bytes[0] +=
            8. * self->steps[k].vectors.count * both[0]->size + 8. * self->steps[k].tangents.count * both[1]->size;
    for (int k = 0; k < 2; k++)
        for (PetscInt c = 0; both[k]->size && c < both[k]->components; c++)
            bytes[1] += (double)tjc_tape_bytes(both[k]->tapes[c]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 2, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)tj)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "%zu steps: %.3f MB stored in %.3f MB\n", self->count, bytes[0] / 1e6,
                                     bytes[1] / 1e6));
    for (PetscInt c = 0; c < self->vectors.components; c++)
        PetscCall(PetscViewerASCIIPrintf(viewer, "component %" PetscInt_FMT " is within %g\n", c,
                                         self->vectors.ranges[c].atol));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(TSTrajectory tj) { return Rewind((Trajectory *)tj->data, 0); }

static PetscErrorCode Destroy(TSTrajectory tj) {
    PetscFunctionBegin;
    PetscCall(Reset(tj));
    PetscCall(PetscFree(((Trajectory *)tj->data)->steps));
    PetscCall(PetscFree(tj->data));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_EXTERN PetscErrorCode TSTrajectoryCreate_Trajcodec(TSTrajectory tj, TS ts) {
    Trajectory *self;
    PetscFunctionBegin;
    (void)ts;
    PetscCall(PetscNew(&self));
    PetscCall(PetscStrncpy(self->options.codec, "fast", sizeof self->options.codec));
    self->options.threads = 1;
    tj->data = self, tj->setupcalled = PETSC_FALSE;
    tj->ops->set = Set, tj->ops->get = Get, tj->ops->view = View;
    tj->ops->setfromoptions = SetFromOptions, tj->ops->setup = SetUp;
    tj->ops->reset = Reset, tj->ops->destroy = Destroy;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this when it loads a library with the name libtrajcodec_petsc. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_trajcodec_petsc(void) {
    return TSTrajectoryRegister("trajcodec", TSTrajectoryCreate_Trajcodec);
}
