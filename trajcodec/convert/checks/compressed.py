""".tjc files and Zarr stores, against the bounds that they record and the rules that were meant for them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import trajcodec as tc
from trajcodec.convert.compare import compare, differences
from trajcodec.convert.conventions import safe_names, static_arrays
from trajcodec.convert.inputs import open_input
from trajcodec.convert.options import ReadOptions
from trajcodec.convert.source import MESH_ARRAYS, Source, same
from trajcodec.convert.target import Findings, Job


@contextmanager
def _compared(job: Job, names: dict[str, str]) -> Iterator[tuple[Findings, Source]]:
    """The deviations of the variables, by their names in the input, and the output as a source."""
    wanted = tuple(names[name] for name in job.source.variables if name not in MESH_ARRAYS)
    options = ReadOptions(
        wanted, time_axis=job.source.time_dim, restart="all", memory=job.options.memory, no_split=True
    )
    with open_input([job.path], options) as stored:
        pairs = {names[name]: name for name in job.source.variables if names[name] in stored.source.variables}
        deviations = compare(stored, job.input, job.workers, pairs, job.precisions)
        findings = Findings({pairs[name]: deviation for name, deviation in deviations.items()})
        for name, variable in job.source.variables.items():  # a reader takes some for static, by their names
            if name not in findings.deviations and (held := stored.source.static.get(names[name])) is not None:
                errors = differences(held.values, given := job.source.read([name], 0, job.source.steps)[name], variable)
                findings.exact(name, bool((abs(errors) <= job.precisions[name].allowed(given)).all()))
        yield findings, stored.source


def check_tjc(job: Job) -> Findings:
    source = job.source
    with _compared(job, {name: name for name in source.variables}) as (findings, stored), tc.open(job.path) as run:
        fixed = stored.read([name for name in MESH_ARRAYS if name in source.static and name in stored.variables], 0, 1)
        findings.exact(source.time_name, same(run.times, source.times))
        for name, array in source.static.items():
            if name in run.static or name in stored.static:
                held = stored.static.get(name) or run.static[name]
                findings.exact(name, same(held.values, array.values))
            elif name in fixed:
                findings.exact(name, same(fixed[name][0], array.values))
    return findings


def check_zarr(job: Job) -> Findings:
    import zarr

    static = static_arrays(job.source)
    names = safe_names([*job.source.variables, *static], lambda note: None)
    with _compared(job, names) as (findings, _), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that text is not yet in Zarr's specification
        group = zarr.open_group(job.path, mode="r")
        for name, array in static.items():
            held = np.asarray(group[names[name]][...])  # type: ignore[index]
            textual = array.values.dtype.kind in "OUT"
            findings.exact(name, held.tolist() == array.values.tolist() if textual else same(held, array.values))
    return findings
