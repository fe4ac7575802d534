"""The problems of ``trajcodec solve``.

A problem is one module or package here and one entry in PROBLEMS. It has ``setup(paper, **flags) -> Setup``, and
is imported only when it is asked for.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from trajcodec.adjoint.descent import LBFGS, Method
from trajcodec.adjoint.driver import Driver
from trajcodec.adjoint.optimize import Callback, Result, Stop, minimize
from trajcodec.adjoint.problem import Array, Problem
from trajcodec.adjoint.storage import Compressed, Storage
from trajcodec.adjoint.tolerance import ToleranceControl


@dataclass(frozen=True)
class Flag:
    """An option of one or more problems. If given, it reaches ``setup`` as a keyword. Type ``bool`` makes a switch."""

    name: str
    help: str
    type: Callable[[str], Any] = str
    choices: tuple[Any, ...] | None = None


@dataclass(frozen=True)
class Entry:
    summary: str
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True)
class Setup:
    """A problem at one size, and how to solve it.

    ``report`` gives further figures from the optimal control, and ``paper`` the source's own. ``codec`` and ``norm``
    are those that suit. A problem that `minimize` does not solve brings ``solver``, which gets this setup as the
    command line left it.
    """

    problem: Problem | None = None
    method: Method = field(default_factory=LBFGS)
    stop: Stop = field(default_factory=Stop)
    tolerance: ToleranceControl = field(default_factory=ToleranceControl)
    codec: str = "auto"
    norm: Any = "max"
    report: Callable[[Array], dict[str, Any]] = lambda control: {}
    paper: str = ""
    solver: Callable[["Setup", Storage, Callback | None], Result] | None = None

    def compressed(self, **options: Any) -> Compressed:
        """The storage that suits. Whoever names a codec or a bound gets the max norm, as everywhere else."""
        norm = "max" if options.keys() & {"codec", "atol", "rtol"} else self.norm
        return Compressed(**{"codec": self.codec, "norm": norm, **options})

    def solve(self, storage: Storage, callback: Callback | None = None) -> Result:
        if self.solver is not None:
            return self.solver(self, storage, callback)
        assert self.problem is not None
        return minimize(Driver(self.problem, storage, self.tolerance), self.method, stop=self.stop, callback=callback)


GEOMETRY = Flag("geometry", "the norm of steepest descent and of cg", str, ("l2", "h1", "lq", "besov"))
SEED = Flag("seed", "of the random data", int)

PROBLEMS = {
    "heat-interface": Entry("initial state of a heat equation whose conductivity jumps"),
    "navier-stokes": Entry("initial velocity of an incompressible flow", (GEOMETRY,)),
    "heat-boundary": Entry("boundary control of the heat equation"),
    "kolmogorov": Entry("control of a reaction-diffusion front"),
    "monodomain": Entry(
        "defibrillation of heart tissue",
        (
            Flag("dimension", "3 solves on an adaptive mesh of tetrahedra", int, (2, 3)),
            Flag("adapt", "adapt the meshes to the controlled wave", bool),
        ),
    ),
    "wave": Entry("acoustic full-waveform inversion"),
    "kuramoto": Entry(
        "initial state of the Kuramoto-Sivashinsky equation, in four geometries",
        (GEOMETRY, SEED),
    ),
    "channel": Entry("initial velocity of a turbulent channel flow, from its walls", (GEOMETRY, SEED)),
    "heat-parareal": Entry(
        "distributed control of the heat equation, by FOM with parareal products",
        (
            Flag("inner", "accuracy of the first Hessian product; later ones are looser", float),
            Flag("inner-adjoint", "the same for its adjoint sweep alone", float),
            Flag("instants", "take the misfit only at so many times", int),
            Flag("gamma", "weight of the control's cost", float),
            Flag("truncate", "how many Krylov vectors to keep", int),
            Flag("workers", "run the fine slices in so many processes", int),
        ),
    ),
    "elliptic-rom": Entry(
        "reaction coefficient of an elliptic equation, on a POD-Galerkin model",
        (
            Flag("domain", "the ring has other coefficients, and the true value 2", str, ("square", "ring")),
            Flag("rank", "how many modes", int),
            Flag("product", "the inner product of the modes", str, ("l2", "h1")),
            Flag("center", "subtract the mean snapshot", bool),
            Flag("noise", "relative noise in the data, such as 0.05", float),
            SEED,
        ),
    ),
    "burgers": Entry("initial state of Burgers' equation; the problem of the demo"),
}


def load(name: str, paper: bool = False, **flags: Any) -> Setup:
    """Assemble a problem of PROBLEMS, at its default size or at that of its paper."""
    if name not in PROBLEMS:
        raise ValueError(f"unknown problem {name!r}: choose from {', '.join(PROBLEMS)}")
    for flag in flags.keys() - {flag.name.replace("-", "_") for flag in PROBLEMS[name].flags}:
        raise ValueError(f"the problem {name} has no option --{flag.replace('_', '-')}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").setup(paper, **flags)
