"""Gradients in real Devito, against those with `save=nt`."""

import ctypes
import functools
import importlib
import os
import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.test_docs import run_page
from trajcodec.adapters.devito import TapedSweeps

import_or_skip = importlib.import_module if os.environ.get("CI") else pytest.importorskip
dv = import_or_skip("devito")
dv.configuration["log-level"] = "ERROR"
pytestmark = [pytest.mark.xdist_group("devito"), pytest.mark.filterwarnings("ignore::DeprecationWarning")]

ROOT, NT, DT = Path(__file__).parents[2], 122, 0.15


@pytest.fixture(autouse=True)
def float_mode():
    """Devito's operators leave their thread flushing denormals to zero, which other tests must not inherit."""
    libc, mode = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.fegetenv(mode)
    yield
    libc.fesetenv(mode)


def error(values, exact):
    assert np.abs(exact).max() > 0
    return np.linalg.norm(np.asarray(values) - exact) / np.linalg.norm(exact)


class Shot:
    """A source, and an adjoint source that meets its wave. Subclasses give the fields and their equations."""

    def __init__(self, shape):
        self.grid = grid = dv.Grid(shape=shape, extent=tuple(n - 1.0 for n in shape))
        self.image = dv.Function(name="image", grid=grid)
        self.src, self.res = (dv.SparseTimeFunction(name=name, grid=grid, npoint=1, nt=NT) for name in ("src", "res"))
        self.src.coordinates.data[:], self.res.coordinates.data[:] = 3.3, 6.6
        phase = ((np.arange(NT) - 30) / 10) ** 2
        self.src.data[:, 0] = (1 - 2 * phase) * np.exp(-phase)
        self.res.data[:] = self.src.data[::-1]
        self.u, self.v = self.fields("u"), self.fields("v")

    def operator(self, equations):
        return dv.Operator(equations, subs=self.grid.spacing_map)

    def reset(self, *fields):
        for field in fields:
            for one in field if getattr(field, "is_Matrix", False) else [field]:
                one.data_with_halo[:] = 0

    @functools.cached_property
    def operators(self):
        return self.forward(self.u), self.adjoint(self.u)

    @functools.cached_property
    def exact(self):
        saved = self.fields("u", save=NT)
        self.reset(self.image, *self.v)
        self.forward(saved).apply(dt=DT)
        self.adjoint(saved).apply(dt=DT, time_m=1, time_M=NT - 2)
        return np.array(self.image.data)

    def gradient(self, sweeps):
        self.reset(self.image, *self.v)
        sweeps.apply_forward(dt=DT)
        sweeps.apply_reverse(dt=DT, time_m=1, time_M=NT - 2)
        return np.array(self.image.data)


class Acoustic(Shot):
    def __init__(self, shape, imaging):
        super().__init__(shape)
        self.imaging = imaging

    def fields(self, name, **options):
        return [dv.TimeFunction(name=name, grid=self.grid, time_order=2, space_order=4, **options)]

    def forward(self, fields):
        (u,), y = fields, self.grid.dimensions[1]
        mirror = dv.Eq(u.forward.subs(y, -1), -u.forward.subs(y, 1))  # a free surface, in the halo
        wave = dv.Eq(u.forward, dv.solve(u.dt2 - u.laplace, u.forward))
        return self.operator([wave, self.src.inject(u.forward, self.src), mirror])

    def adjoint(self, fields, *more):
        (u,), (v,) = fields, self.v
        wave = dv.Eq(v.backward, dv.solve(v.dt2 - v.laplace, v.backward))
        imaging = dv.Inc(self.image, self.imaging(u, v))
        return self.operator([wave, self.res.inject(v.backward, self.res), imaging, *more])


class Elastic(Shot):
    """Velocity and stress on staggered grids."""

    def fields(self, name, **options):
        options |= {"grid": self.grid, "space_order": 4, "time_order": 1}
        return [dv.VectorTimeFunction(name=name, **options), dv.TensorTimeFunction(name=name + "s", **options)]

    def equations(self, fields, following, source):
        (v, s), dt = fields, self.grid.stepping_dim.spacing
        strain = dv.grad(following(v)) + dv.grad(following(v)).transpose(inner=False)
        stress = s + dt * (dv.diag(dv.div(following(v))) + 0.5 * strain)
        steps = [dv.Eq(following(v), v + dt * dv.div(s)), dv.Eq(following(s), stress)]
        return [*steps, source.inject(following(s)[0, 0], source)]

    def forward(self, fields):
        return self.operator(self.equations(fields, lambda field: field.forward, self.src))

    def adjoint(self, fields):
        (u, us), (v, vs) = fields, self.v
        imaging = dv.div(u) * vs[0, 0] + (us[0, 1].forward - us[0, 1]) * vs[0, 1] + u[1] * v[1]
        steps = self.equations(self.v, lambda field: field.backward, self.res)
        return self.operator([*steps, dv.Inc(self.image, imaging)])


CASES = {
    "one level": lambda: Acoustic((40, 36), lambda u, v: u * v.dt2),
    "three levels": lambda: Acoustic((40, 36), lambda u, v: u.dt2 * v),
    "halo, 3-D": lambda: Acoustic((14, 12, 13), lambda u, v: u.forward.dy * v.dy),
    "elastic": lambda: Elastic((40, 36)),
}
shot_of = functools.cache(lambda case: CASES[case]())


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_that_of_full_storage(case):
    shot = shot_of(case)
    assert error(shot.gradient(TapedSweeps(*shot.operators, shot.u, atol=0)), shot.exact) < 1e-4
    lossy = TapedSweeps(*shot.operators, shot.u, rtol=1e-5)
    assert error(shot.gradient(lossy), shot.exact) < 1e-2
    # Only what the adjoint operator reads is kept, and a halo only where it takes a derivative in space.
    kept = {"halo, 3-D": {"u": (22, 20, 21)}, "elastic": dict.fromkeys(["u_x", "u_y", "us_xy"], (48, 44))}
    assert {name: level.shape for name, level in lossy.tape[0].items()} == kept.get(case, {"u": (40, 36)})


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("stride", [2, 3, 5])
def test_a_stride(case, stride):
    shot = shot_of(case)
    sweeps = TapedSweeps(*shot.operators, shot.u, atol=0, stride=stride)
    assert error(shot.gradient(sweeps), shot.exact) < 2e-2 and len(sweeps.tape) <= NT // stride + 1


@pytest.mark.parametrize("case", ["one level", "halo, 3-D"])
def test_a_shot_leaves_no_trace_in_the_next(case):
    shot = shot_of(case)
    (u,), sweeps = shot.u, TapedSweeps(*shot.operators, shot.u, atol=1e-2)
    first = shot.gradient(sweeps)
    u.data_with_halo[1] = 0.5
    initial = np.array(u.data_with_halo)
    assert error(shot.gradient(sweeps), first) > 1e-2 and np.array_equal(u.data_with_halo, initial)
    shot.reset(u)
    assert np.array_equal(shot.gradient(sweeps), first)
    shot.reset(shot.image, *shot.v)
    sweeps.apply_reverse(dt=DT)
    assert np.array_equal(shot.image.data, first)


def test_the_operators_of_a_revolver_and_a_field_of_the_same_name():
    import_or_skip("pyrevolve")
    shot = shot_of("one level")
    exact, (u,) = shot.exact, shot.fields("u")
    wrapped = [dv.CheckpointOperator(operator, u=u, dt=DT) for operator in shot.operators]
    shot.reset(shot.image, *shot.v)
    sweeps = TapedSweeps(*wrapped, u, atol=0)
    sweeps.apply_forward()
    sweeps.apply_reverse()
    assert error(shot.image.data, exact) < 1e-4
    assert error(shot.gradient(TapedSweeps(*shot.operators, u, atol=0)), exact) < 1e-4
    with pytest.raises(TypeError, match=r"give it .'dt'. when you make it"):
        sweeps.apply_forward(dt=DT)
    with pytest.raises(ValueError, match="only the steps 1 to 120"):
        sweeps.apply_forward(time_M=NT)
    with pytest.raises(ValueError, match="another u"):
        TapedSweeps(*wrapped, shot.u, atol=0).apply_forward()


def test_operators_that_know_the_field_by_different_names():
    import_or_skip("pyrevolve")
    shot = shot_of("one level")
    exact, (u0,) = shot.exact, shot.fields("u0")
    forward, adjoint = shot.operators[0], shot.adjoint([u0])
    assert error(shot.gradient(TapedSweeps(forward, adjoint, {"u": u0}, atol=0)), exact) < 1e-4
    sweeps = TapedSweeps(dv.CheckpointOperator(forward, u=u0, dt=DT), adjoint, u0, atol=0)
    shot.reset(shot.image, *shot.v)
    sweeps.apply_forward()
    sweeps.apply_reverse(dt=DT)
    assert error(shot.image.data, exact) < 1e-4


def test_a_refused_call_loses_nothing():
    shot = shot_of("one level")
    exact, sweeps = shot.exact, TapedSweeps(*shot.operators, shot.u, atol=0)
    with pytest.raises(RuntimeError, match="apply_forward first"):
        sweeps.apply_reverse(dt=DT)
    shot.reset(shot.image, *shot.v)
    sweeps.apply_forward(dt=DT)
    with pytest.raises(ValueError, match="Unrecognized argument"):
        sweeps.apply_forward(dt=DT, speed=3)
    with pytest.raises(ValueError, match="only the steps 1 to 120"):
        sweeps.apply_reverse(dt=DT, time_m=0)
    sweeps.apply_reverse(dt=DT)
    assert error(shot.image.data, exact) < 1e-4


def test_what_cannot_give_the_gradient_is_refused():
    shot, elastic = shot_of("one level"), shot_of("elastic")
    (forward, adjoint), (u,), (v,) = shot.operators, shot.u, shot.v
    saved, light = shot.fields("u", save=NT), dv.Function(name="light", grid=shot.grid)
    short = shot.fields("u", save=dv.Buffer(2))
    for arguments, stride, words in [
        ((adjoint, forward, u), 1, "forward in time"),
        ((forward, adjoint, v), 1, "but not v"),
        ((forward, adjoint, saved), 1, "has save=122"),
        ((forward, shot.adjoint(saved), u), 1, "built on a u with save"),
        ((*elastic.operators, elastic.u[0]), 1, "also reads .'us_xy'."),
        ((shot.forward(short), shot_of("three levels").operators[1], short), 1, "buffer of 2"),
        ((forward, shot.adjoint([u], dv.Inc(light, u**2)), u), 4, "linear in .'u'., and .'light'. are not"),
        ((forward, shot.adjoint([u], dv.Inc(v.backward, u)), u), 4, "'v'. are not"),
        ((forward, adjoint, u), 0, "stride"),
    ]:
        with pytest.raises(ValueError, match=words):
            TapedSweeps(*arguments, atol=1e-3, stride=stride)
    with pytest.raises(TypeError, match="TimeFunctions"):
        TapedSweeps(forward, adjoint, light, atol=1e-3)
    with pytest.raises(TypeError, match="Operator"):
        TapedSweeps(forward.apply, adjoint, u, atol=1e-3)


def test_the_inversion_reaches_the_model_of_full_storage():
    example = runpy.run_path(str(ROOT / "examples/devito_inversion.py"))
    full, taped = example["invert"](taped=False), example["invert"](taped=True)
    assert full.misfits[-1] < full.misfits[0] / 10 and taped.misfits[-1] == pytest.approx(full.misfits[-1], rel=0.02)
    assert error(taped.change, full.change) < 0.01 and taped.nbytes < full.nbytes / 20


def test_the_page():
    run_page(ROOT / "docs/devito.md")
