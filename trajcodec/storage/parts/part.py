"""How a rank says where its values lie."""

from __future__ import annotations

import numbers
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from trajcodec.geometry.cells import integers
from trajcodec.kernels.header import MAX_AXES, MAX_STEP_VALUES
from trajcodec.storage.container.schema import MAX_NAME, MAX_VALUES, count_values


def _lengths(given: Any, what: str) -> tuple[int, ...]:
    items = list(given) if np.iterable(given) else [given]
    if not all(isinstance(item, numbers.Integral) and not isinstance(item, bool) for item in items):
        raise TypeError(f"{what} must be an integer or a tuple of them, not {given!r}")
    if not 1 <= len(items) <= MAX_AXES or min(items) < 0:
        raise ValueError(f"{what} must be 1 to {MAX_AXES} numbers that are not negative, not {given!r}")
    return tuple(map(int, items))


def _node_numbers(given: Any, whole: tuple[int, ...]) -> np.ndarray:
    if len(whole) != 1:
        raise ValueError(f"with nodes, whole is the number of all nodes, not {whole}")
    nodes = integers(given, "nodes")
    if nodes.ndim != 1 or len(nodes) > MAX_STEP_VALUES:
        raise ValueError(f"nodes must be one list of fewer than 2^31 numbers, not of shape {nodes.shape}")
    if (outside := nodes[(nodes < 0) | (nodes >= whole[0])]).size:
        raise ValueError(f"nodes has {outside[0]}, but the nodes of the whole are 0 to {whole[0] - 1}")
    nodes.flags.writeable = False
    return nodes


@dataclass(frozen=True, eq=False)
class Part:
    """Where the values of one file lie in a run that several ranks write: the option `part` of `create`.

    Parameters
    ----------
    whole : int or tuple of int
        The shape of a whole step, or the number of all nodes. Further axes of a step are components.
    start : int or tuple of int, optional
        Where this part's box begins. The steps give its size.
    nodes : array of int, optional
        For each row of a step, the number of its node in the whole, from 0. Give either this or `start`.
    run : str, optional
        A name that all parts of the run share, and those of other runs do not.
        By default the one that the MPI launcher gave to the job, if any.

    Examples
    --------
    >>> import numpy as np, trajcodec as tc
    >>> for rank in range(2):
    ...     with tc.create(f"halves/{rank}.tjc", atol=0, part=tc.Part(whole=4, start=2 * rank)) as out:
    ...         out.append(np.full(2, rank))
    >>> tc.open("halves")[0]
    array([0, 0, 1, 1])
    """

    whole: Any
    start: Any = None
    nodes: Any = field(default=None, repr=False)
    _: KW_ONLY
    run: str | None = None

    def __post_init__(self) -> None:
        whole = _lengths(self.whole, "whole")
        if count_values(whole) > MAX_VALUES:
            raise ValueError(f"whole is {whole}, but a step holds at most 2^48 values")
        if (self.start is None) == (self.nodes is None):
            raise ValueError("give exactly one of start, for a box of a grid, and nodes")
        if not isinstance(self.run, str | None):
            raise TypeError(f"run must be text, not {self.run!r}")
        if len((self.run or "").encode()) > MAX_NAME:
            raise ValueError(f"run must have at most {MAX_NAME} bytes")
        object.__setattr__(self, "whole", whole)
        if self.start is None:
            object.__setattr__(self, "nodes", _node_numbers(self.nodes, whole))
            return
        start = _lengths(self.start, "start")
        if len(start) != len(whole) or any(at > end for at, end in zip(start, whole, strict=True)):
            raise ValueError(f"start {start} does not lie in the whole {whole}")
        object.__setattr__(self, "start", start)
