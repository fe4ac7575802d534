"""What a writer works with."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from trajcodec.codecs import block_steps, get_codec
from trajcodec.convert.inputs import Input
from trajcodec.convert.ledger import naming
from trajcodec.convert.options import WriteOptions
from trajcodec.convert.precision import Precision
from trajcodec.convert.report import Deviation
from trajcodec.convert.source import Block, Source
from trajcodec.convert.workers import Workers

_ENCODER_BYTES_PER_VALUE = 16
_MOST_ENCODER_BYTES = 100_000_000  # for the largest frame


@dataclass(frozen=True)
class Job:
    """Write the input to `path`. `precisions` is empty unless the target compresses."""

    input: Input
    path: Path
    options: WriteOptions
    precisions: dict[str, Precision]
    workers: Workers
    left_out: set[str] = field(default_factory=set)

    @property
    def source(self) -> Source:
        return self.input.source

    def note(self, text: str) -> None:
        self.input.intake.note(text)

    def leave_out(self, names: Iterable[str]) -> None:
        """Say what the format cannot hold. Any other array that is not found on reading back is an error."""
        if names := list(names):
            self.left_out.update(names)
            self.note(f"{self.path.suffix} has no place for {naming(names)}")

    def blocks(self, names: list[str] | None = None, stage: str = "writing") -> Iterator[tuple[int, int, Block]]:
        """A few steps at a time, with their range."""
        for start, stop in self.source.spans(self.options.memory):
            self.workers.progress(stage, start, self.source.steps)
            yield start, stop, self.source.read(names or list(self.source.variables), start, stop)

    def steps(self, names: list[str] | None = None, stage: str = "writing") -> Iterator[tuple[int, Block]]:
        for start, stop, block in self.blocks(names, stage):
            for step in range(start, stop):
                yield step, {name: values[step - start, ...] for name, values in block.items()}


def buffer_memory(source: Source, options: WriteOptions) -> int:
    """The part of the budget for steps that wait to be compressed. The rest is for the encoders' own arrays."""
    values = sum(math.prod(variable.shape or (1,)) for variable in source.variables.values())
    itemsize = max(source.step_bytes / max(1, values), 1)
    with_all_at_work = options.memory * min(1, 2 * itemsize / (itemsize + _ENCODER_BYTES_PER_VALUE))
    return max(1, int(with_all_at_work), options.memory - options.threads * _MOST_ENCODER_BYTES)


def block_length(source: Source, options: WriteOptions) -> int:
    """How many steps of all variables to compress together, in blocks of about equal length."""
    share = buffer_memory(source, options) // 3 / max(1, source.step_bytes)
    longest = min(
        block_steps(
            get_codec(options.codec), variable.shape or (), variable.dtype, max(1, int(share * variable.step_bytes))
        )
        for variable in source.variables.values()
    )
    return -(-source.steps // -(-source.steps // longest))


@dataclass(frozen=True)
class Findings:
    """What reading an output back has shown, by the names in the source: of its variables, and of all else."""

    deviations: dict[str, Deviation] = field(default_factory=dict)
    intact: dict[str, bool] = field(default_factory=dict)

    def add(self, name: str, deviation: Deviation) -> None:
        self.deviations[name] = self.deviations.get(name, Deviation()) | deviation

    def exact(self, name: str, holds: bool) -> None:
        self.intact[name] = self.intact.get(name, True) and holds


@dataclass(frozen=True)
class Target:
    """A kind of output. `check` reads it back. `companions` gives the files or folders that go with it, beside it."""

    suffixes: tuple[str, ...]
    write: Callable[[Job], None]
    check: Callable[[Job], Findings]
    compresses: bool = False
    changing_meshes: bool = False
    companions: Callable[[Path], list[Path]] = lambda path: []
