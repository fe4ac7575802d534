"""NumPy's .npy, for one variable, and .npz, for all arrays."""

import zipfile
from typing import IO

import numpy as np

from trajcodec.convert.conventions import safe_names
from trajcodec.convert.source import MESH_ARRAYS, listing, unused_name
from trajcodec.convert.target import Job, Target


def write(job: Job) -> None:
    source = job.source
    static = (
        {unused_name(source.time_name, [*source.static, *source.variables]): source.time} if source.time else {}
    ) | source.static
    described = source.attrs or any(variable.attrs for variable in source.variables.values())
    lost = ["the attributes"] if described else []
    if job.path.suffix.lower() == ".npz":
        names = safe_names([*source.variables, *static], job.note)
        with zipfile.ZipFile(job.path, "w") as archive:
            for name in names:
                with archive.open(f"{names[name]}.npy", "w", force_zip64=True) as file:
                    if name in static:
                        values = static[name].values
                        np.lib.format.write_array(
                            file, values.astype(str) if values.dtype.hasobject else values, allow_pickle=False
                        )
                    else:
                        _stream(file, name, job)
    else:
        chosen = [name for name in source.variables if name in job.input.intake.options.variables]
        chosen = chosen or [name for name in source.variables if name not in MESH_ARRAYS]
        if len(chosen) != 1:
            raise ValueError(f"a .npy file holds one array: choose one of {listing(chosen)} with --var, or write .npz")
        with job.path.open("wb") as file:
            _stream(file, chosen[0], job)
        lost += [name for name in (*static, *source.variables) if name != chosen[0]]
    if lost:
        job.note(f"{job.path.suffix} has no place for {listing(lost)}")


def _stream(file: IO[bytes], name: str, job: Job) -> None:
    variable = job.source.variables[name]
    shape = job.source.steps, *map(int, variable.shape or ())
    np.lib.format.write_array_header_1_0(file, {"descr": variable.dtype.str, "fortran_order": False, "shape": shape})
    for _, _, block in job.blocks([name]):
        file.write(np.ravel(block[name]).view(np.uint8).data)


TARGET = Target((".npy", ".npz"), write)
