"""Writing a file step by step."""

from __future__ import annotations

import io
import os
import weakref
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, BinaryIO

from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.notes import pack_notes
from trajcodec.storage.container.records import SEALED, STREAMED
from trajcodec.storage.container.scan import is_blank
from trajcodec.storage.container.sources import PathSource
from trajcodec.storage.options import Options
from trajcodec.storage.parts.part import Part
from trajcodec.storage.workers import off_the_pool
from trajcodec.storage.writing.blocks import EncodedBlock
from trajcodec.storage.writing.file import FileWriter, parse_attrs
from trajcodec.storage.writing.outputs import DiskOutput, Output, StreamOutput
from trajcodec.storage.writing.parts import Placing
from trajcodec.storage.writing.records import RecordFile
from trajcodec.storage.writing.resume import resume as take_up
from trajcodec.system import Lock


@in_default_float_mode
def _release(file: FileWriter, process: int, finish: bool, untouched: int | None) -> None:
    """Store everything and let go of the file. `untouched` is the size of a resumed file's records if complete."""
    if os.getpid() != process:
        return
    file.ending = True
    try:
        file.flush()
        if file.records.size != untouched:
            if finish and not file.torn:
                file.records.finish(file.steps)
            file.records.output.sync()
    finally:
        file.records.output.close()


class Writer:
    """A file being written. `create` makes one.

    A call that raises has added nothing, and the writer stays usable. That holds for a full disk too.
    """

    def __init__(self, file: FileWriter, untouched: int | None = None) -> None:
        self._file, self._process, self._untouched, self._lock = file, os.getpid(), untouched, Lock()
        # A writer that is dropped, or still open at exit, keeps its steps like any Python file.
        self._finalizer = weakref.finalize(self, off_the_pool, _release, file, self._process, False, untouched)

    def _open(self) -> FileWriter:
        if not self._finalizer.alive:
            raise ValueError("the writer is closed")
        if os.getpid() != self._process:
            raise ValueError("the writer belongs to the process that created it, not to a forked one")
        return self._file

    def __len__(self) -> int:
        return self._file.steps

    @property
    def nbytes(self) -> int:
        """The size of the file so far. Steps that are still buffered are not in it."""
        return self._file.records.size

    def append(self, u: Any, t: Any = None, atol: Any = None, mesh: Mesh | Mapping[str, Mesh] | None = None) -> None:
        """Copy one step.

        Parameters
        ----------
        u : array_like or dict of them
            Every field's values, in the shape and dtype of its first step.
        t : number or date, optional
            The step's time, above the last. Give it for all steps or for none.
        atol : float, array or dict of them, optional
            The absolute bound for this step only. The field's `ptol` still applies where it is larger.
        mesh : Mesh or dict of them, optional
            The mesh from this step on.
        """
        with self._lock:
            self._open().append(u, t, atol, mesh)

    @in_default_float_mode
    def append_encoded(self, blocks: EncodedBlock | Mapping[str, EncodedBlock], t: Any = None) -> None:
        """Add the steps that `trajcodec.storage.encode_block` has encoded, with their times `t`."""
        with self._lock:
            self._open().append_encoded(blocks, t)

    @in_default_float_mode
    def describe(self, name: str, dims: Sequence[str] | None = None, attrs: Mapping[str, Any] | None = None) -> None:
        """Name the axes of a field, time first, and set its attributes."""
        with self._lock:
            self._open().describe(name, dims, attrs)

    @in_default_float_mode
    def add_static(
        self, name: str, values: Any, dims: Sequence[str] = (), attrs: Mapping[str, Any] | None = None
    ) -> None:
        """Store an array of any dtype that does not change with time, such as a coordinate. It is kept exactly."""
        with self._lock:
            self._open().add_static(name, values, dims, attrs)

    @in_default_float_mode
    def flush(self) -> None:
        """Make all steps so far survive a crash. This ends the current block, and short blocks compress less."""
        with self._lock:
            self._open().flush()
            self._file.records.output.sync()

    def _close(self, finish: bool) -> None:
        with self._lock:
            if self._finalizer.detach():
                _release(self._file, self._process, finish, self._untouched)

    def close(self) -> None:
        """Flush, and mark the file as complete."""
        self._close(True)

    def __enter__(self) -> Writer:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        try:
            self._close(error is None)
        except Exception as second:
            if error is None:
                raise
            error.add_note(f"The buffered steps could not be written: {second}")

    def __repr__(self) -> str:
        return f"<trajcodec.Writer: {len(self)} steps{'' if self._finalizer.alive else ', closed'}>"


def _parse_step(step: Any) -> int:
    if isinstance(step, bool) or not isinstance(step, Integral):
        raise TypeError(f"resume_at must be a number of steps, not {step!r}")
    if step < 0:
        raise ValueError(f"resume_at must not be negative, but is {step}")
    return int(step)


def _output(path: Any, overwrite: bool, resume: bool, placing: Placing | None) -> Output:
    if overwrite and resume:
        raise ValueError("overwrite and resume exclude each other: give one")
    if isinstance(path, str) and "://" in path:
        raise ValueError(f"{path} is a URL: pass a local path, or the binary file that fsspec.open(url, 'wb') gives")
    if isinstance(path, str | os.PathLike):
        if placing is not None:
            placing.prepare(os.fsdecode(path), bool(resume))
        return DiskOutput(os.fsdecode(path), bool(overwrite), bool(resume))
    if not hasattr(path, "write") or isinstance(path, io.TextIOBase):
        raise TypeError(f"path must be a path or a binary file, not {type(path).__name__}")
    if resume:
        raise ValueError("resume needs a path, not an open file")
    return StreamOutput(path)


@in_default_float_mode
def create(
    path: str | os.PathLike[str] | BinaryIO,
    *,
    atol: Any = None,
    rtol: Any = None,
    ptol: Any = None,
    keep: Any = None,
    floor: Any = None,
    norm: Any = "max",
    codec: str | Mapping[str, str] = "auto",
    mesh: Mesh | Mapping[str, Mesh] | None = None,
    fill_value: Any = None,
    memory: int | str | None = None,
    threads: int | None = None,
    attrs: Mapping[str, Any] | None = None,
    time_units: str | None = None,
    calendar: str | None = None,
    part: Part | Mapping[str, Part] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    resume_at: int | None = None,
    sealed: bool = False,
) -> Writer:
    """Start a file, to append steps to.

    Parameters
    ----------
    path : path or binary file
    atol, rtol, ptol, keep, floor, norm, codec, mesh, fill_value, threads, attrs
        As for `compress`. `rtol` is a fraction of the range of the steps so far.
    memory : int or str, default "512MB"
        The budget for the steps that are buffered or being compressed.
    time_units, calendar : str, optional
        What the times mean, as in the CF conventions.
    part : Part or dict of them, optional
        Where the values lie in a run that several ranks write, each to a file of its own in one folder.
    overwrite : bool
        Replace an existing file.
    resume : bool
        Continue an existing file after its last whole step. `len` of the writer tells which that is.
        A part continues after the last step that all parts have, and refuses if that drops more than a crash explains.
    resume_at : int, optional
        Resume a part with so many steps, however many that drops. Give the same on all ranks.
    sealed : bool
        Have readers refuse the file unless it was closed, instead of showing the steps it has.

    Examples
    --------
    >>> import io, numpy as np, trajcodec as tc
    >>> file = io.BytesIO()
    >>> with tc.create(file, atol=1e-4) as out:
    ...     for k in range(3):
    ...         out.append(np.full(5, k / 2), t=0.1 * k)
    >>> tc.open(file).times
    array([0. , 0.1, 0.2])
    """
    given = {"atol": atol, "rtol": rtol, "norm": norm, "codec": codec, "mesh": mesh, "fill_value": fill_value}
    given |= {"ptol": ptol, "keep": keep, "floor": floor}
    options = Options.parse(memory, threads, **given)
    notes = {"attrs": parse_attrs(attrs), "time_units": time_units, "calendar": calendar}
    for key in ("time_units", "calendar"):
        if not isinstance(notes[key], str | None):
            raise TypeError(f"{key} must be text, not {notes[key]!r}")
    packed = pack_notes(notes)
    if resume_at is not None:
        resume, resume_at = True, _parse_step(resume_at)
        if part is None:
            raise ValueError("resume_at is for a run in parts: give part too, or resume=True instead")
    placing = None if part is None else Placing(part, options, resume_at)
    output = _output(path, overwrite, resume, placing)
    file = FileWriter(options, RecordFile(output), time_units, placing)
    try:
        restart = None
        if resume and isinstance(output, DiskOutput):
            restart, source = placing.restart(output.path) if placing else None, PathSource(output.path)
            if not is_blank(source):
                complete = take_up(file, source, notes, restart)
                if placing is None:
                    return Writer(file, file.records.size if complete else None)
        if not file.records.size:
            file.records.begin(SEALED if sealed else STREAMED)
            file.annotate(packed)
            if restart is not None:
                file.queue.put(restart.draft())
        for place in placing.drafts() if placing and not file.steps else ():
            file.queue.put(place)
        file.queue.drain()
    except BaseException:
        output.close()
        raise
    return Writer(file)
