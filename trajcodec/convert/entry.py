"""`convert`: the command's flags as keywords."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from trajcodec.convert import pipeline
from trajcodec.convert.extras import advice
from trajcodec.convert.options import ReadOptions, WriteOptions
from trajcodec.convert.report import Report
from trajcodec.convert.workers import Progress
from trajcodec.kernels.float_mode import in_default_float_mode

Bounds = float | str | Mapping[Any, float] | Sequence[float | str] | None


@in_default_float_mode
def convert(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str] | None = None,
    *,
    atol: Bounds = None,
    rtol: Bounds = None,
    ptol: Bounds = None,
    keep: str | Sequence[str] | Mapping[Any, str | Sequence[str]] | None = None,
    floor: float | str | Sequence[float | str] | Mapping[Any, float | str] | None = None,
    codec: str = "auto",
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    filter: bool = False,
    no_check: bool = False,
    dry_run: bool = False,
    var: str | Iterable[str] | None = None,
    time_axis: str | int | None = None,
    restart: str | None = None,
    missing: str | float | None = None,
    fill_value: float | None = None,
    format: str | None = None,
    follow_paths: bool = False,
    no_split: bool = False,
    memory: float | str | None = None,
    shape: int | str | Sequence[int] | None = None,
    dtype: Any = None,
    order: str = "C",
    offset: int = 0,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    columns: str | Iterable[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Compress a simulation's output, or write it back, as `trajcodec convert` does.

    Each flag of the command is a keyword, and takes the command's text as well as the forms below.

    Parameters
    ----------
    inputs
        One file, folder or pattern, or several.
    output
        Its suffix gives the format: .tjc or .zarr, which need a bound, or .nc, .npy, .npz, .xdmf or .pvd.
        A dry run needs none.
    atol, rtol
        The largest error: absolute, or as a fraction of each variable's range. A number holds for all variables.
        A dict is by variable, with the key None for all the others. `atol=0` is lossless.
    ptol
        The largest error as a fraction of each value, in the same forms. Given with `atol` or `rtol` for the same
        variables, the larger bound holds.
    keep : {"zeros", "rising", "none"}, a tuple of the first two, or a dict of these
        Zeros stay zero, or values never fall in time. By default this is chosen from the values.
    floor : number, name, "none", or a dict of these
        Values never go below this number or static array, and stay on it where they are. A name may have a minus
        sign, for a depth. By default this is chosen from the values.
    codec
        The name of a built-in codec or of a plug-in.
    threads
        For compressing. By default one for each core, up to 8.
    scheduler
        The address of a Dask cluster that sees the same files.
    overwrite
        Replace an existing output.
    filter
        Compress the variables of a netCDF output with the HDF5 filter. It then needs a bound.
    no_check
        Do not read the output back.
    dry_run
        Write nothing, and estimate the size at several bounds.
    var
        Take only these of the variables that depend on time.
    time_axis
        The axis, vector or column that is time, by name or by number.
    restart : {"last", "all"}
        Where time restarts, keep the steps that were computed last, or all of them.
    missing : {"nan"}
        Fill in a variable at the steps that lack it.
    fill_value
        A marker for missing values that the input does not declare.
    format
        The input's format, if it is not recognised.
    follow_paths
        Let an index refer to files outside its folder.
    no_split
        Keep an array whole even if it stacks several named variables.
    memory
        The budget for values, in bytes or as text. By default "512MB".
    shape, dtype, order, offset
        Of bare binary: the shape and type of a step, "F" if its first axis runs fastest, and the bytes of a header.
    encoding, separator, decimal, columns
        Of a table: how it is spelt, where that is not detected, and names for its columns.
    progress
        Is called with the name of a stage, the steps done and the steps in all.

    Returns
    -------
    Report
        The sizes, the errors that were measured, and notes on all that was assumed or left out. Nothing is printed.

    Raises
    ------
    ValueError
        If an option or the input is wrong or ambiguous. The output is then not written, and an old one stays.
    ImportError
        If the format needs a library that is not installed. The message names the extra.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> from trajcodec.convert import convert
    >>> u = np.sin(np.arange(50)[:, None] / 9 + np.arange(200) / 30)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     np.savez(folder / "run.npz", u=u, p=1e5 * u**2)
    ...     report = convert(folder / "run.npz", folder / "run.tjc", atol={"p": 1.0}, rtol=1e-4)
    >>> report.steps, report.variables
    (50, ['u', 'p'])
    >>> report.deviations["p"].error <= 1.0 and report.ratio > 10
    True
    """
    paths = _paths(inputs)
    reading = ReadOptions.parse(
        var=var,
        format=format,
        time_axis=time_axis,
        restart=restart,
        missing=missing,
        fill_value=fill_value,
        follow_paths=follow_paths,
        no_split=no_split,
        shape=shape,
        dtype=dtype,
        order=order,
        offset=offset,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        columns=columns,
        memory=memory,
    )
    writing = WriteOptions.parse(
        reading.memory,
        atol=atol,
        rtol=rtol,
        ptol=ptol,
        keep=keep,
        floor=floor,
        codec=codec,
        threads=threads,
        overwrite=overwrite,
        no_check=no_check,
        filter=filter,
        scheduler=scheduler,
    )
    try:
        if dry_run:
            return pipeline.rehearse(paths, reading, writing)
        if output is None:
            raise ValueError(f"name the output too, as in: trajcodec convert {paths[0]} run.tjc --rtol 1e-4")
        return pipeline.run(paths, Path(os.fsdecode(output)), reading, writing, progress or (lambda *_: None))
    except ImportError as error:
        raise ImportError(advice(error), name=error.name) from error


def _paths(inputs: Any) -> list[str]:
    several = isinstance(inputs, Iterable) and not isinstance(inputs, str | bytes)
    try:
        paths = [os.fsdecode(name) for name in (inputs if several else [inputs])]
    except TypeError:
        raise TypeError("the input must be a path or several; trajcodec.compress takes arrays") from None
    if not paths:
        raise ValueError("there is no input: name a file, a folder or a pattern")
    return paths
