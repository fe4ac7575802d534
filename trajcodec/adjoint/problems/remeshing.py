"""Optimisation on meshes that adapt to the controlled solution itself."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from trajcodec.adjoint.driver import Driver
from trajcodec.adjoint.optimize import Callback, Iterate, Result, minimize
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.storage import Storage
from trajcodec.adjoint.sweeps import Usage

ROUNDS = 8


def remeshing(adapted: Callable[[Array], Any], setup: Setup, storage: Storage, callback: Callback | None) -> Result:
    """Minimise, adapt the meshes to the optimum, and go on, until a control is optimal on its own meshes.

    ``adapted`` gives the problem on the meshes that follow a control. A mesh that changed within a line search would
    make the objective jump. In the history, the last row of a round gives way to that control on its new meshes.
    """
    problem: Any = setup.problem
    stop, control, usage = setup.stop, None, Usage()
    history: list[Iterate] = []

    def note(row: Iterate) -> None:
        if row.iteration == 0:
            del history[-1:]
        history.append(replace(row, iteration=len(history)))
        if callback:
            callback(history[-1])

    for rounds in range(ROUNDS + 1):
        if control is not None:
            problem = adapted(control)
            target = max(setup.stop.gradient, setup.stop.reduction * history[0].norm)
            left = (setup.stop.iterations - history[-1].iteration) * (rounds < ROUNDS)
            stop = replace(stop, reduction=0.0, gradient=target, iterations=left)
        driver = Driver(problem, storage, setup.tolerance)
        driver.usage = usage
        result = minimize(driver, setup.method, control=control, stop=stop, callback=note)
        control = result.control
        if result.iterations == 0:
            break
    message = "the meshes have not settled" if rounds == ROUNDS and not result.converged else result.message
    nodes = max(len(problem.mesh_at(k)) for k in range(problem.steps + 1))
    return replace(result, message=message, history=history, extra={"adaptations": rounds, "most_nodes": nodes})
