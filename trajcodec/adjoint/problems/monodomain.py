"""Defibrillation under the monodomain equations: section 6.4 of Götschel's thesis."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import skfem

import trajcodec as tc
from trajcodec.adjoint.newton import NewtonCG
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.elements import Solver, Space, inside
from trajcodec.adjoint.problems.parabolic import Operators, Parabolic
from trajcodec.adjoint.problems.remeshing import remeshing

PAPER = "8 Newton iterations; compression adds 4.5% to the time; differences in time double the factor"
CONDUCTIVITY = np.array([3e-3, 3.1525e-4])
G, V_THRESHOLD, V_PEAK, ETA_1, ETA_2, ETA_3 = 1.5, 13.0, 100.0, 4.4, 0.012, 1.0
DURATION, WEIGHT, SCALE_3D = 4.0, 3e-6, 2.5


class Monodomain(Parabolic):
    """Damp a wave of the voltage v, with the gate w of the Rogers-McCulloch membrane, by the current of two electrodes.

    v_t = div(sigma grad v) - g v (1 - v / v_threshold) (1 - v / v_peak) - eta_1 v w + u
    w_t = eta_2 (v / v_peak - eta_3 w)
    """

    def reaction(self, k: int, y: Array) -> Array:
        v, w = y
        return np.array(
            [-v * (G * (1 - v / V_THRESHOLD) * (1 - v / V_PEAK) + ETA_1 * w), ETA_2 * (v / V_PEAK - ETA_3 * w)]
        )

    def jacobian(self, y: Array) -> Array:
        v, w = y
        jacobian = np.empty((2, *y.shape))
        jacobian[0, 0] = G * (v * (2 * (V_THRESHOLD + V_PEAK) - 3 * v) / (V_THRESHOLD * V_PEAK) - 1) - ETA_1 * w
        jacobian[0, 1], jacobian[1, 0], jacobian[1, 1] = -ETA_1 * v, ETA_2 / V_PEAK, -ETA_2 * ETA_3
        return jacobian

    def jacobian_change(self, y: Array, v: Array) -> Array:
        change = np.zeros((2, *y.shape))
        change[0, 0] = G * (2 * (V_THRESHOLD + V_PEAK) - 6 * y[0]) / (V_THRESHOLD * V_PEAK) * v[0] - ETA_1 * v[1]
        change[0, 1] = -ETA_1 * v[0]
        return change


def _excited(space: Space, radius: float) -> Array:
    voltage = 101.0 * (np.linalg.norm(space.points - 0.5, axis=0) <= radius)
    return np.array([voltage, np.zeros_like(voltage)])


def _operators(space: Space, dt: float, conductivity: Array, scale: float, transfer: object = None) -> Operators:
    """The paper's electrodes and the regions around them that are not observed, ``scale`` times as large."""

    def near(x: Array, margin: float) -> Array:
        across = (-margin - 0.05, 0.05 + margin)
        return inside(np.abs(x - 0.5) / scale, ((0.1 - margin, 0.13 + margin), *[across] * (len(x) - 1)))

    mass, stiffness = space.mass(), space.stiffness(lambda x: conductivity[:, None, None])
    inputs, observed = space.load(lambda x: near(x, 0.0))[:, None], space.mass(lambda x: ~near(x, 0.02))
    return Operators(mass, Solver(mass + dt * stiffness), inputs, observed, transfer)


class Sheet(Monodomain):
    """The unit square. With ``grading`` the rows crowd toward the middle, since the wave is slow across the fibres."""

    def __init__(self, columns: int, rows: int, steps: int, grading: float = 0.0) -> None:
        s = np.linspace(-1, 1, rows + 1)
        space = Space.rectangle(np.linspace(0, 1, columns + 1), (1 + (1 - grading) * s + grading * s**5) / 2)
        operators = _operators(space, DURATION / steps, CONDUCTIVITY, 1.0)
        super().__init__(
            _excited(space, 0.04).reshape(2, *space.shape), [operators] * (steps + 1), DURATION / steps, WEIGHT
        )


class Tissue(NamedTuple):
    """The coarsest mesh, the conductivities, the scale of the electrodes, and the radius of the first excitation."""

    root: tc.Mesh
    conductivity: Array
    scale: float
    radius: float


class Adaptive(Monodomain):
    """On simplices that are refined anew for each of ``windows`` spans of time.

    The meshes follow the wave under the control ``followed``, by default none. They are then kept, so the objective
    stays smooth in the control.
    """

    def __init__(
        self, tissue: Tissue, bisections: int, windows: int, steps: int, duration: float, followed: Array | None = None
    ) -> None:
        span, dt = steps // windows, duration / steps
        meshes: list[tc.Mesh] = []
        operators: list[Operators] = []
        start = state = np.empty(0)
        for control in np.zeros((windows, span, 1)) if followed is None else followed.reshape(windows, span, 1):
            mesh = tissue.root
            for remaining in range(bisections, -1, -1):
                # Run this span on the mesh so far, and bisect the cells in which the voltage ever jumps.
                space = Space.simplices(mesh)
                transfer = meshes[-1].interpolation_matrix(mesh) if meshes else None
                window = _operators(space, dt, tissue.conductivity, tissue.scale, transfer)
                states = [_excited(space, tissue.radius).T if transfer is None else transfer @ state]
                super().__init__(states[0], [window] * (span + 1), dt, WEIGHT)
                for k in range(span):
                    states.append(self.forward(k, states[-1], control))
                if remaining:
                    jumps = np.ptp(np.array(states)[:, mesh.cells, 0], axis=2).max(axis=0)
                    mesh = mesh.refine(jumps > 0.2 * V_PEAK)
            start, state = start if meshes else states[0], states[-1]
            meshes += [mesh] * span
            operators += [window] * span
        self._meshes = [meshes[0], *meshes]
        super().__init__(start, [operators[0], *operators], dt, WEIGHT)

    def mesh_at(self, k: int) -> tc.Mesh:
        return self._meshes[k]

    def split(self, state: Array) -> Array:
        return state.T

    def join(self, y: Array) -> Array:
        return y.T


class Block(Adaptive):
    """The unit cube. All lengths are 2.5 times the sheet's and the fibres less pronounced, so a coarse mesh will do."""

    def __init__(
        self,
        cells: int,
        bisections: int,
        windows: int,
        steps: int,
        duration: float = 2.0,
        followed: Array | None = None,
    ) -> None:
        root = tc.Mesh.from_skfem(skfem.MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3))
        tissue = Tissue(root, SCALE_3D**2 * CONDUCTIVITY[0] * np.array([1, 0.5, 0.5]), SCALE_3D, 0.15)
        super().__init__(tissue, bisections, windows, steps, duration, followed)


class AdaptiveSheet(Adaptive):
    """The unit square, as in section 6.4.3."""

    def __init__(self, cells: int, bisections: int, windows: int, steps: int, followed: Array | None = None) -> None:
        root = tc.Mesh.from_skfem(skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2))
        super().__init__(Tissue(root, CONDUCTIVITY, 1.0, 0.04), bisections, windows, steps, DURATION, followed)


def setup(paper: bool, dimension: int = 2, adapt: bool = False) -> Setup:
    if dimension == 2 and not adapt:
        if paper:
            return Setup(Sheet(128, 128, 100), NewtonCG(), paper=PAPER)
        return Setup(Sheet(64, 48, 100, grading=0.7))
    build: Callable[..., Adaptive]
    if dimension == 2:
        build = partial(AdaptiveSheet, 20, 10, 10, 100) if paper else partial(AdaptiveSheet, 20, 7, 5, 100)
    else:
        build = partial(Block, 8, 6, 8, 160) if paper else partial(Block, 6, 5, 5, 200)
    solver = partial(remeshing, lambda control: build(followed=control)) if adapt else None
    return Setup(build(), stop=Stop(reduction=1e-3), solver=solver)
