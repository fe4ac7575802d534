"""State estimation in a turbulent channel flow from its walls alone, in three geometries.

Sections 2.2, 3.1.2 and 4.2 of Protas, "Adjoint-based optimization of PDE systems with alternative gradients".
"""

import numpy as np

from trajcodec.adjoint.descent import NonlinearCG
from trajcodec.adjoint.geometries import Brent
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.channel.box import Box
from trajcodec.adjoint.problems.channel.estimation import Channel
from trajcodec.adjoint.problems.channel.flow import Flow
from trajcodec.adjoint.problems.channel.geometries import SolenoidalLebesgue, SolenoidalSobolev
from trajcodec.adjoint.problems.channel.turbulence import develop

PAPER = "in 500 iterations the cost falls fastest in Lq and slowest in L2; the error is least in H1"


def sized(paper: bool) -> Flow:
    """The paper gives its 330 steps, but not its box: ours is the usual one of direct simulations."""
    if paper:
        return Flow(Box(4 * np.pi, 4 * np.pi / 3, (42, 65, 42)), 1 / 330)
    return Flow(Box(np.pi, 0.4 * np.pi, (16, 33, 16)), 1 / 120)


def method(box: Box, geometry: str) -> NonlinearCG:
    """With the parameters of the paper's table 2."""
    geometries = {"l2": None, "h1": SolenoidalSobolev(box, 0.1, 1.001), "lq": SolenoidalLebesgue(box, 3, 1.001)}
    if geometry not in geometries:
        raise ValueError(f"channel has the geometries l2, h1 and lq, not {geometry}")
    return NonlinearCG(geometries[geometry], Brent(), period=20)


def setup(paper: bool, geometry: str = "l2", seed: int = 0) -> Setup:
    flow = sized(paper)
    optimiser, turbulence = method(flow.box, geometry), develop(flow, seed)
    problem = Channel(flow, round(1 / flow.dt), turbulence.state, turbulence.mean)

    def report(control: Array) -> dict[str, float]:
        errors = problem.errors(control)
        figures = {"relative_error": errors[0], "final_error": errors[-1], "mean_error": errors.mean()}
        return {**figures, **turbulence.report(), "observation_bytes": len(problem.observations.data)}

    return Setup(problem, optimiser, Stop(iterations=500 if paper else 8), report=report, paper=PAPER)
