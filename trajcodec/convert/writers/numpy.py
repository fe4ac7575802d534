"""NumPy's .npy, for one variable, and .npz, for all arrays."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.conventions import safe_names
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import Validity, counting_type
from trajcodec.convert.report import Deviation
from trajcodec.convert.source import MESH_ARRAYS, Attrs, listing, same, unused_name
from trajcodec.convert.target import Findings, Job, Target


def _numbers(values: np.ndarray, attrs: Attrs) -> np.ndarray:
    """Values that mean the same without their attributes, but for the markers."""
    if packing.is_packed(attrs, values.dtype):
        return packing.unpack(values, attrs)
    return (
        values.astype(str) if values.dtype.hasobject else values.astype(counting_type(attrs, values.dtype), copy=False)
    )


def _contents(job: Job) -> tuple[list[str], dict[str, np.ndarray]]:
    """The variables and the static arrays to write."""
    source = job.source
    time = {unused_name(source.time_name, [*source.static, *source.variables]): source.time} if source.time else {}
    if job.path.suffix.lower() == ".npz":
        return list(source.variables), {n: _numbers(a.values, a.attrs) for n, a in (time | source.static).items()}
    chosen = [name for name in source.variables if name in job.input.intake.options.variables]
    chosen = chosen or [name for name in source.variables if name not in MESH_ARRAYS]
    if len(chosen) != 1:
        raise ValueError(f"a .npy file holds one array: choose one of {listing(chosen)} with --var, or write .npz")
    job.leave_out(name for name in (*time, *source.static, *source.variables) if name not in chosen)
    return chosen, {}


@contextmanager
def _member(job: Job, name: str, mode: str) -> Iterator[IO[bytes]]:
    """The file itself, or an array's part of the archive."""
    with ExitStack() as stack:
        if job.path.suffix.lower() == ".npy":
            yield stack.enter_context(job.path.open(mode + "b"))
        else:
            archive = stack.enter_context(zipfile.ZipFile(job.path, "r" if mode == "r" else "a"))
            yield stack.enter_context(archive.open(f"{name}.npy", "r" if mode == "r" else "w", force_zip64=True))


def write(job: Job) -> None:
    source, (variables, static) = job.source, _contents(job)
    names = safe_names([*variables, *static], job.note if static or variables[1:] else lambda note: None)
    for name in variables:
        variable = source.variables[name]
        dtype, shape = counting_type(variable.attrs, variable.dtype), (source.steps, *map(int, variable.shape or ()))
        with _member(job, names[name], "w") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
            for _, _, block in job.blocks([name]):
                file.write(np.ravel(block[name]).view(np.uint8).data)
    for name, values in static.items():
        with _member(job, names[name], "w") as file:
            np.lib.format.write_array(file, values, allow_pickle=False)
    described = {name: (v.attrs, v.dtype) for name, v in source.variables.items() if name in variables}
    described |= {name: (a.attrs, a.values.dtype) for name, a in source.static.items() if name in static}
    if source.attrs or (source.time and source.time.attrs) or any(attrs for attrs, _ in described.values()):
        job.leave_out(["the attributes"])
    rules = {name: Validity.of(*one) for name, one in described.items() if not packing.is_packed(*one)}
    if marked := [f"{name} ({_in_words(rule)})" for name, rule in rules.items() if rule != Validity()]:
        job.note(f"missing values are left as they are stored: {naming(marked)}")


def _in_words(rule: Validity) -> str:
    limits = [f"outside {rule.low:g} to {rule.high:g}"] * rule.limited
    return " or ".join([*(f"{marker:g}" for marker in rule.markers), *limits])


def check(job: Job) -> Findings:
    source, (variables, static), findings = job.source, _contents(job), Findings()
    names = safe_names([*variables, *static], lambda note: None)
    for name in variables:
        variable = source.variables[name]
        with _member(job, names[name], "r") as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            findings.exact(name, shape == (source.steps, *(variable.shape or ())))
            for start, _, block in job.blocks([name], "checking"):
                ours = block[name].astype(dtype, copy=False).ravel()
                right = same(np.frombuffer(file.read(ours.nbytes), dtype), ours)
                findings.add(name, Deviation(broken_at=None if right else start))
    for name, values in static.items():
        with _member(job, names[name], "r") as file:
            findings.exact(name, same(np.lib.format.read_array(file), values))
    return findings


TARGET = Target((".npy", ".npz"), write, check)
