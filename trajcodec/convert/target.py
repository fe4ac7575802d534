"""What a writer works with."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from trajcodec.codecs import block_steps, get_codec
from trajcodec.convert.inputs import Input
from trajcodec.convert.options import WriteOptions
from trajcodec.convert.precision import Precision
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

    @property
    def source(self) -> Source:
        return self.input.source

    def note(self, text: str) -> None:
        self.input.intake.note(text)

    def blocks(self, names: list[str] | None = None) -> Iterator[tuple[int, int, Block]]:
        """A few steps at a time, with their range."""
        for start, stop in self.source.spans(self.options.memory):
            self.workers.progress("writing", start, self.source.steps)
            yield start, stop, self.source.read(names or list(self.source.variables), start, stop)

    def steps(self) -> Iterator[tuple[int, Block]]:
        for start, stop, block in self.blocks():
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
class Target:
    """A kind of output. `companions` gives the files or folders that go with an output, beside it."""

    suffixes: tuple[str, ...]
    write: Callable[[Job], None]
    compresses: bool = False
    changing_meshes: bool = False
    companions: Callable[[Path], list[Path]] = lambda path: []
