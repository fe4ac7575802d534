"""Opening a file or a folder of parts."""

from __future__ import annotations

from typing import Any

from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import DEFAULT_MEMORY, parse_memory, parse_threads
from trajcodec.storage.parts.members import is_folder
from trajcodec.storage.parts.run import open_folder
from trajcodec.storage.reading.run import Run, open_file


@in_default_float_mode
def open(
    source: Any,
    field: str | None = None,
    *,
    threads: int | None = None,
    memory: int | str | None = None,
    storage_options: dict[str, Any] | None = None,
) -> Run:
    """Open a file, or a folder of parts, for reading. Nothing is decoded until it is asked for.

    Parameters
    ----------
    source : path, fsspec URL, binary file or bytes
        The path of a folder gives the run that its parts make together: see `Part`.
    field : str, optional
        Which field to read, if there are several.
    threads : int, optional
        By default one for each core, up to 8.
    memory : int or str, default "512MB"
        The budget for decoded steps that are kept or read ahead.
    storage_options : dict, optional
        For fsspec.

    Examples
    --------
    >>> import numpy as np, trajcodec as tc
    >>> with tc.open(tc.compress(np.arange(12.0).reshape(4, 3), atol=0)) as run:
    ...     run.shape, run[-1, ::2], run.at(0.5)
    ((4, 3), array([ 9., 11.]), array([1.5, 2.5, 3.5]))
    """
    budget = parse_memory(DEFAULT_MEMORY if memory is None else memory)
    if is_folder(source):
        return open_folder(source, field, parse_threads(threads), budget)
    return open_file(source, field, parse_threads(threads), budget, storage_options)
