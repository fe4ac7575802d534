"""Many Kuramoto-Sivashinsky solves at once, with their sweeps stacked.

One step of 256 nodes is mostly the overhead of calls, so a stack of them is several times cheaper. Each solve keeps
its own driver, storage and optimiser. Threads only suspend the solves: one runs at a time.
"""

import copy
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from trajcodec.adjoint.problem import Array, Problem
from trajcodec.adjoint.problems.kuramoto import Kuramoto


def _forward(stack: Kuramoto, controls: Array) -> Any:
    states = [stack.initial_state(controls)]
    with np.errstate(over="ignore", invalid="ignore"):  # a trial of a line search may blow up
        for k in range(stack.steps):
            states.append(stack.forward(k, states[-1], controls))
        costs = np.transpose([stack.cost(k, state) for k, state in enumerate(states)])
    return zip(np.stack(states, axis=1), costs.tolist(), strict=True)


def _backward(stack: Kuramoto, states: Array) -> Any:
    later, derivatives = np.zeros_like(states[:, 0]), np.zeros_like(states[:, 0])
    for k in range(stack.steps, -1, -1):
        later = stack.adjoint(k, states[:, k], later, later, derivatives)
    return derivatives


class _Queue:
    """Holds the sweeps that are asked for until every solve waits, and then runs those of one kind."""

    def __init__(self, solves: int) -> None:
        self.turn, self._running = threading.Condition(), solves
        self._asked: dict[Callable, list[tuple[Kuramoto, Array, list]]] = {_forward: [], _backward: []}

    def ask(self, sweep: Callable, problem: Kuramoto, argument: Array) -> Any:
        answer: list = []
        self._asked[sweep].append((problem, argument, answer))
        self.leave()
        self.turn.wait_for(lambda: answer)
        return answer[0]

    def leave(self) -> None:
        self._running -= 1
        sweep = _backward if 2 * len(self._asked[_backward]) >= len(self._asked[_forward]) else _forward
        if self._running or not self._asked[sweep]:
            return
        problems, arguments, answers = zip(*self._asked[sweep], strict=True)
        stack = copy.copy(problems[0])
        stack.data = np.stack([problem.data for problem in problems], axis=1)
        for answer, result in zip(answers, sweep(stack, np.array(arguments)), strict=True):
            answer.append(result)
        self._running, self._asked[sweep] = len(answers), []
        self.turn.notify_all()


class _Member(Problem):
    """A problem whose sweeps the queue runs. The adjoint sweep gets the states as the storage gave them back."""

    def __init__(self, problem: Kuramoto, queue: _Queue) -> None:
        self._problem, self._queue, self._read = problem, queue, []
        self.steps, self.inner, self.riesz = problem.steps, problem.inner, problem.riesz

    def initial_control(self) -> Array:
        return self._problem.initial_control()

    def initial_state(self, control: Array) -> Array:
        self._states, self._costs = self._queue.ask(_forward, self._problem, control)
        return self._states[0]

    def forward(self, k: int, state: Array, control: Array) -> Array:
        return self._states[k + 1]

    def objective(self, k: int, state: Array, control: Array) -> float:
        return self._costs[k]

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        self._read.append(state)
        if k == 0:
            derivative += self._queue.ask(_backward, self._problem, np.array(self._read[::-1]))
            self._read = []
        return later


def together(solves: Sequence[tuple[Kuramoto, Callable[[Problem], Any]]]) -> list[Any]:
    """``[solve(problem) for problem, solve in solves]``, for problems of one size."""
    queue = _Queue(len(solves))

    def run(problem: Kuramoto, solve: Callable[[Problem], Any]) -> Any:
        with queue.turn:
            try:
                return solve(_Member(problem, queue))
            finally:
                queue.leave()

    with ThreadPoolExecutor(len(solves)) as pool:
        return list(pool.map(run, *zip(*solves, strict=True)))
