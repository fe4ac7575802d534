"""Running a function on ranges of steps: here, or on the workers of a Dask cluster."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from trajcodec.convert.inputs import Input, open_input
from trajcodec.convert.options import ReadOptions
from trajcodec.convert.source import Block, Source
from trajcodec.kernels.float_mode import in_default_float_mode

Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
Span = tuple[int, int]

_lock = threading.RLock()  # the netCDF and HDF5 libraries must not be entered by two threads
_held = ExitStack()
_sources: dict["Recipe", Source] = {}


@dataclass(frozen=True)
class Recipe:
    """A source in a form that can be pickled. A process opens it once, and keeps it until the run ends."""

    paths: tuple[Path, ...]
    options: ReadOptions
    run: str

    def source(self) -> Source:
        with _lock:
            if any(recipe.run != self.run for recipe in _sources):
                _release()
            if self not in _sources:
                source = _held.enter_context(open_input(self.paths, self.options)).source
                _sources[self] = replace(source, read=partial(_read_alone, source))
            return _sources[self]


def _release() -> None:
    with _lock:
        _sources.clear()
        _held.close()


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A client whose workers close our files afterwards."""
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        try:
            yield client
        finally:
            with suppress(OSError):  # a worker that is gone has nothing open
                client.run(_release, on_error="ignore")


def _read_alone(source: Source, names: Sequence[str], start: int, stop: int) -> Block:
    with _lock:
        return source.read(names, start, stop)


@in_default_float_mode
def _on_worker(function: Callable[..., Result], recipes: Sequence[Recipe], span: Span) -> Result:
    return function(*(recipe.source() for recipe in recipes), *span)


class Workers:
    """`client` is a Dask client whose workers see the same files, or None to do the work in this process."""

    def __init__(self, progress: Progress, client: Any = None) -> None:
        self.progress, self.client, self._run = progress, client, uuid.uuid4().hex

    def map(
        self, stage: str, function: Callable[..., Result], inputs: Sequence[Input], spans: Sequence[Span]
    ) -> Iterator[Result]:
        """Yield `function(*sources, start, stop)` for each span, in order."""
        if self.client is None:
            results: Iterator[Result] = (function(*(one.source for one in inputs), *span) for span in spans)
        else:
            from trajcodec.adapters.dask import map_in_order

            recipes = [Recipe(one.paths, one.intake.options, self._run) for one in inputs]
            results = map_in_order(partial(_on_worker, function, recipes), spans, self.client)
        self.progress(stage, 0, spans[-1][1])
        for span, result in zip(spans, results, strict=True):
            yield result
            self.progress(stage, span[1], spans[-1][1])
