/* A gradient by TSAdjointSolve, with the forward sweep kept by trajcodec.
 *
 * An excitable medium on a periodic square, after FitzHugh and Nagumo:
 *     u' = D (u_xx + u_yy) + u (1 - u) (u - A) - v,    v' = E (u / 2 - v).
 * The cost is half the mean square of the last state, and the gradient is by the first. See docs/petsc.md. */
#include <petscdmda.h>
#include <petscts.h>

extern PetscErrorCode TSTrajectoryCreate_Trajcodec(TSTrajectory, TS);

static const PetscReal D = 1, A = 0.1, E = 0.01; /* the nodes are 1 apart */

typedef struct {
    PetscScalar u, v;
} Node;

static PetscErrorCode Rate(DMDALocalInfo *grid, PetscReal t, void *state, void *rate, void *context) {
    Node **x = state, **f = rate;
    (void)t, (void)context;
    for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
        for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
            PetscScalar u = x[j][i].u, around = x[j][i - 1].u + x[j][i + 1].u + x[j - 1][i].u + x[j + 1][i].u;
            f[j][i].u = D * (around - 4 * u) + u * (1 - u) * (u - A) - x[j][i].v;
            f[j][i].v = E * (u / 2 - x[j][i].v);
        }
    return 0;
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec state, Mat matrix, Mat same, void *context) {
    DM dm;
    DMDALocalInfo grid;
    Node **x;
    (void)t, (void)same, (void)context;
    PetscFunctionBeginUser;
    PetscCall(TSGetDM(ts, &dm));
    PetscCall(DMDAGetLocalInfo(dm, &grid));
    PetscCall(DMDAVecGetArrayRead(dm, state, &x));
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
        for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
            MatStencil at[] = {{0, j, i, 0},     {0, j, i, 1},     {0, j, i - 1, 0},
                               {0, j, i + 1, 0}, {0, j - 1, i, 0}, {0, j + 1, i, 0}};
            PetscScalar u = x[j][i].u, of_u[] = {-4 * D - A + u * (2 + 2 * A - 3 * u), -1, D, D, D, D};
            PetscCall(MatSetValuesStencil(matrix, 1, at, 6, at, of_u, INSERT_VALUES));
            PetscCall(MatSetValuesStencil(matrix, 1, at + 1, 2, at, (PetscScalar[]){E / 2, -E}, INSERT_VALUES));
        }
    PetscCall(DMDAVecRestoreArrayRead(dm, state, &x));
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

/* A spot that is excited, beside one that is still recovering. */
static PetscErrorCode Start(DM dm, Vec state) {
    DMDALocalInfo grid;
    Node **x;
    PetscFunctionBeginUser;
    PetscCall(DMDAGetLocalInfo(dm, &grid));
    PetscCall(DMDAVecGetArray(dm, state, &x));
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
        for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
            PetscReal east = 2 * PETSC_PI * i / grid.mx, north = 2 * PETSC_PI * j / grid.my;
            x[j][i].u = PetscExpReal(2 * (PetscCosReal(east - 3) + PetscCosReal(north - 2) - 2));
            x[j][i].v = 0.1 * PetscExpReal(3 * (PetscCosReal(east - 2) + PetscCosReal(north - 3) - 2));
        }
    PetscCall(DMDAVecRestoreArray(dm, state, &x));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    DM dm;
    TS ts;
    Vec state, gradient;
    PetscInt size;
    PetscReal norm;
    PetscLogDouble begun, ended;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(TSTrajectoryRegister("trajcodec", TSTrajectoryCreate_Trajcodec)); /* the only line for trajcodec */

    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 48, 40,
                           PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, &dm));
    PetscCall(DMDASetBlockFills(dm, (PetscInt[]){1, 1, 1, 1}, (PetscInt[]){1, 0, 0, 0}));
    PetscCall(DMSetFromOptions(dm));
    PetscCall(DMSetUp(dm));
    PetscCall(DMCreateGlobalVector(dm, &state));
    PetscCall(Start(dm, state));

    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetDM(ts, dm));
    PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, Rate, NULL));
    PetscCall(TSSetRHSJacobian(ts, NULL, NULL, Jacobian, NULL));
    PetscCall(TSSetType(ts, TSRK));
    PetscCall(TSRKSetType(ts, TSRK4));
    PetscCall(TSSetTimeStep(ts, 0.25));
    PetscCall(TSSetMaxTime(ts, 20));
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
    PetscCall(TSSetSaveTrajectory(ts));
    PetscCall(TSSetFromOptions(ts));

    PetscCall(PetscTime(&begun));
    PetscCall(TSSolve(ts, state));
    PetscCall(VecGetSize(state, &size));
    PetscCall(VecDuplicate(state, &gradient));
    PetscCall(VecAXPBY(gradient, 1.0 / size, 0, state));
    PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
    PetscCall(TSAdjointSolve(ts));
    PetscCall(PetscTime(&ended));

    PetscCall(VecNorm(gradient, NORM_2, &norm));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "a gradient of norm %.9e in %.3f s\n", (double)norm, ended - begun));
    PetscCall(VecViewFromOptions(gradient, NULL, "-gradient_view"));
    PetscCall(VecDestroy(&gradient));
    PetscCall(VecDestroy(&state));
    PetscCall(TSDestroy(&ts));
    PetscCall(DMDestroy(&dm));
    PetscCall(PetscFinalize());
    return 0;
}
