/* The trajectory type in the ways that programs use one. This program does not know it, and gets it by -dll_append.
 *
 * Each value follows u' = s (sin 3t - (u / s)^3) alone, so one finite difference checks the whole gradient of their
 * sum. The scale s is 1 for the first component and 1e-6 for the second. Rank 1 has no values. */
#include <petscts.h>

#define CHECK(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "not true: " #condition)
#define EACH(i) for (PetscInt i = 0; i < size; i++)
enum { STEPS = 90 };

static PetscInt size;
static Vec kept[STEPS + 1];

static PetscReal Scale(PetscInt i) { return i % 2 ? 1e-6 : 1; }

static PetscErrorCode Rate(TS ts, PetscReal t, Vec state, Vec rate, void *context) {
    const PetscScalar *u;
    PetscScalar *f;
    PetscCall(VecGetArrayRead(state, &u));
    PetscCall(VecGetArray(rate, &f));
    EACH (i) f[i] = Scale(i) * (sin(3 * t) - pow(u[i] / Scale(i), 3));
    PetscCall(VecRestoreArray(rate, &f));
    return VecRestoreArrayRead(state, &u);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec state, Mat matrix, Mat same, void *context) {
    const PetscScalar *u;
    PetscInt first;
    PetscCall(VecGetOwnershipRange(state, &first, NULL));
    PetscCall(VecGetArrayRead(state, &u));
    EACH (i) PetscCall(MatSetValue(matrix, first + i, first + i, -3 * pow(u[i] / Scale(i), 2), INSERT_VALUES));
    PetscCall(VecRestoreArrayRead(state, &u));
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode Hessian(TS ts, PetscReal t, Vec state, Vec *left, Vec right, Vec *product, void *context) {
    PetscScalar *p;
    PetscCall(VecPointwiseMult(*product, *left, right));
    PetscCall(VecPointwiseMult(*product, *product, state));
    PetscCall(VecGetArray(*product, &p));
    EACH (i) p[i] *= -6 / (Scale(i) * Scale(i));
    return VecRestoreArray(*product, &p);
}

static PetscErrorCode Fill(Vec vector, PetscReal constant, PetscReal wave) {
    PetscScalar *u;
    PetscInt first;
    PetscCall(VecGetOwnershipRange(vector, &first, NULL));
    PetscCall(VecGetArray(vector, &u));
    EACH (i) u[i] = Scale(i) * (constant + wave * cos(0.01 * (first + i)));
    return VecRestoreArray(vector, &u);
}

static PetscErrorCode Keep(TS ts, PetscInt step, PetscReal t, Vec state, void *context) {
    return VecCopy(state, kept[step]);
}

/* In two calls of TSSolve. */
static PetscErrorCode Solve(TS ts, Vec state, PetscReal start, PetscInt steps) {
    PetscCall(Fill(state, start, 0.5));
    PetscCall(TSSetTime(ts, 0));
    PetscCall(TSSetStepNumber(ts, 0));
    PetscCall(TSSetTimeStep(ts, 0.02));
    PetscCall(TSSetMaxSteps(ts, steps / 2));
    PetscCall(TSSolve(ts, state));
    PetscCall(TSSetMaxSteps(ts, steps));
    return TSSolve(ts, state);
}

/* The first or second derivative of the last state, as the first moves by its scale. */
static PetscErrorCode Difference(TS ts, Vec state, PetscReal start, PetscInt steps, int order, Vec out) {
    const PetscReal h = 1e-3, weights[2][3] = {{-0.5 / h, 0, 0.5 / h}, {1 / h / h, -2 / h / h, 1 / h / h}};
    PetscCall(VecZeroEntries(out));
    for (int k = 0; k < 3; k++) {
        PetscCall(Solve(ts, state, start + (k - 1) * h, steps));
        PetscCall(VecAXPY(out, weights[order - 1][k], state));
    }
    return 0;
}

/* Whether `a` times its scale to this power is within `bound` scales of `b`. */
static PetscErrorCode Compare(Vec a, int power, Vec b, PetscReal bound) {
    const PetscScalar *x, *y;
    PetscCall(VecGetArrayRead(a, &x));
    PetscCall(VecGetArrayRead(b, &y));
    EACH (i) CHECK(fabs(x[i] * pow(Scale(i), power) - y[i]) <= bound * Scale(i));
    PetscCall(VecRestoreArrayRead(a, &x));
    return VecRestoreArrayRead(b, &y);
}

/* The wider range of the two components up to this step, in their scales. */
static PetscErrorCode Range(PetscInt step, PetscReal *out) {
    *out = 0;
    for (PetscInt c = 0; c < 2; c++) {
        PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL, least, most;
        for (PetscInt k = 0; k <= step; k++) {
            PetscCall(VecStrideMin(kept[k], c, NULL, &least));
            PetscCall(VecStrideMax(kept[k], c, NULL, &most));
            low = PetscMin(low, least), high = PetscMax(high, most);
        }
        *out = PetscMax(*out, (high - low) / Scale(c));
    }
    return 0;
}

int main(int argc, char **argv) {
    TS ts;
    TSTrajectory trajectory;
    Mat matrix;
    Vec state, *work, other;
    PetscMPIInt rank;
    PetscReal t, bound = 0, range = 1;
    PetscBool relative;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_trajectory_trajcodec_rtol", &bound, &relative));
    if (!relative) PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &bound, NULL));
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    size = rank == 1 ? 0 : 400 + 10 * rank;
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, size, PETSC_DETERMINE, &state));
    PetscCall(VecSetBlockSize(state, 2));
    PetscCall(VecDuplicateVecs(state, 5, &work));
    Vec gradient = work[0], expected = work[1], second = work[2], direction = work[3], product = work[4];
    for (int k = 0; k <= STEPS; k++) PetscCall(VecDuplicate(state, kept + k));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, size, size, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &matrix));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, Rate, NULL));
    PetscCall(TSSetRHSJacobian(ts, matrix, matrix, Jacobian, NULL));
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    PetscCall(TSMonitorSet(ts, Keep, NULL, NULL));
    PetscCall(TSSetSaveTrajectory(ts));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSGetTrajectory(ts, &trajectory));
    PetscCall(TSTrajectorySetType(trajectory, ts, "trajcodec"));
    PetscCall(TSTrajectorySetUseHistory(trajectory, PETSC_FALSE)); /* it does not expect a step twice */

    /* Solves of other lengths and starts, with and without a reset, and two adjoints of each. */
    for (int k = 0; k < 3; k++) {
        PetscInt steps = (PetscInt[]){40, STEPS, 6}[k];
        PetscCall(Difference(ts, state, 0.3 * k, steps, 1, expected));
        if (k == 1) PetscCall(TSTrajectoryReset(trajectory));
        PetscCall(Solve(ts, state, 0.3 * k, steps));
        for (int again = 0; again < 2; again++) {
            PetscCall(TSSetStepNumber(ts, steps));
            PetscCall(VecSet(gradient, 1));
            PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
            PetscCall(TSAdjointSolve(ts));
            PetscCall(Compare(gradient, 1, expected, 5e-5));
        }
    }

    /* A second-order adjoint. */
    PetscCall(TSAdjointReset(ts));
    PetscCall(Difference(ts, state, 0.4, 30, 2, expected));
    PetscCall(Fill(direction, 1, 0));
    PetscCall(TSSetRHSHessianProduct(ts, &product, Hessian, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
    PetscCall(TSSetCostHessianProducts(ts, 1, &second, NULL, direction));
    PetscCall(TSAdjointSetForward(ts, NULL));
    PetscCall(Solve(ts, state, 0.4, 30));
    PetscCall(VecSet(gradient, 1));
    PetscCall(VecSet(second, 0));
    PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
    PetscCall(TSAdjointSolve(ts));
    PetscCall(Compare(second, 1, expected, 1e-4));
    PetscCall(TSAdjointReset(ts));
    PetscCall(TSAdjointResetForward(ts));

    /* A solve that goes back to step 50, and takes another way from there. */
    PetscCall(Solve(ts, state, 0, STEPS));
    PetscCall(VecAXPBY(state, 0.5, 0, kept[50]));
    PetscCall(TSSetStepNumber(ts, 50));
    PetscCall(TSTrajectorySet(trajectory, NULL, 50, 1, state));
    PetscCall(TSSetTime(ts, 1));
    PetscCall(TSSetMaxSteps(ts, 80));
    PetscCall(TSSolve(ts, state));

    /* Mistakes are refused, and every state is still there within its bound. */
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, size + 2, PETSC_DETERMINE, &other));
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    CHECK(TSTrajectorySet(trajectory, ts, 3, 0.06, other) == PETSC_ERR_ARG_SIZ);
    CHECK(TSTrajectoryGet(trajectory, ts, 81, &t) == PETSC_ERR_ARG_OUTOFRANGE);
    PetscCall(PetscPopErrorHandler());
    for (PetscInt k = 0; k <= 80; k++) {
        PetscInt step = k * 37 % 81;
        PetscCall(TSTrajectoryGetVecs(trajectory, NULL, step, &t, expected, NULL));
        CHECK(fabs(t - 0.02 * step) < 1e-12);
        if (relative) PetscCall(Range(step, &range));
        PetscCall(Compare(expected, 0, kept[step], bound * range));
    }

    for (int k = 0; k <= STEPS; k++) PetscCall(VecDestroy(kept + k));
    PetscCall(VecDestroyVecs(5, &work));
    PetscCall(VecDestroy(&state));
    PetscCall(VecDestroy(&other));
    PetscCall(MatDestroy(&matrix));
    PetscCall(TSDestroy(&ts));
    return PetscFinalize();
}
