"""A conversion from start to end."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from trajcodec.convert.estimate import estimate
from trajcodec.convert.inputs import Input, open_input, size_on_disk
from trajcodec.convert.options import ReadOptions, WriteOptions
from trajcodec.convert.precision import Precision, assign, without_unused_fill
from trajcodec.convert.protection import protect, watched
from trajcodec.convert.report import Deviation, Report
from trajcodec.convert.source import MESH_ARRAYS, listing
from trajcodec.convert.staging import check_apart, check_vacant, staged
from trajcodec.convert.survey import survey
from trajcodec.convert.target import Job, Target
from trajcodec.convert.workers import Progress, Workers, cluster
from trajcodec.convert.writers import TARGETS, filtered


def target_of(output: Path, filter: bool = False) -> Target:
    if filter:
        if output.suffix.lower() not in filtered.TARGET.suffixes:
            raise ValueError(f"--filter is for a netCDF output, such as out.nc, and not for {output.name}")
        return filtered.TARGET
    if (target := TARGETS.get(output.suffix.lower())) is None:
        raise ValueError(f"the last path, {output}, is the output, and must end in one of {', '.join(TARGETS)}")
    return target


def run(inputs: Sequence[str], output: Path, reading: ReadOptions, writing: WriteOptions, progress: Progress) -> Report:
    """Write `output`, by its suffix. It is read back and checked before it gets its name."""
    target = target_of(output, writing.filter)
    outputs = [output, *target.companions(output)]
    if target.compresses and not writing.tolerances:
        raise ValueError(
            "give a bound with --atol X or --rtol X, or --ptol X (--atol 0 is lossless; --dry-run compares some)"
        )
    check_apart(outputs, list(map(Path, inputs)))
    check_vacant(outputs, writing.overwrite)
    if (writing.filter or not target.compresses) and not reading.variables:  # the arrays stay as they are
        reading = replace(reading, no_split=True)
    with ExitStack() as stack:
        given = stack.enter_context(open_input(inputs, reading, outputs if target.compresses else ()))
        check_apart(outputs, given.intake.files)
        if given.source.ragged and not target.changing_meshes:
            raise ValueError(
                f"the mesh changes from step to step, which {output.suffix} cannot hold: write .tjc, .pvd or .xdmf"
            )
        client = None
        if writing.scheduler is not None and target.compresses:
            client = stack.enter_context(cluster(writing.scheduler))
        workers = Workers(progress, client)
        precisions: dict[str, Precision] = {}
        if target.compresses:
            given, precisions = _with_precisions(given, writing, workers)
        if not target.compresses and (writing.tolerances or writing.keep or writing.floors or writing.scheduler):
            given.intake.note(
                f"{output.suffix} is written here and without loss, so bounds and --scheduler have no effect"
                + " without --filter" * (output.suffix.lower() in filtered.TARGET.suffixes)
            )
        with staged(outputs, writing.overwrite) as path:
            target.write(job := Job(given, path, writing, precisions, workers))
            deviations = _checked(job, target) if writing.check else None
        return _report(given, sum(map(size_on_disk, outputs)), target.compresses, deviations=deviations)


def rehearse(inputs: Sequence[str], reading: ReadOptions, writing: WriteOptions) -> Report:
    """Estimate the size at several bounds, and write nothing."""
    with open_input(inputs, reading) as given:
        return _report(given, 0, True, estimates=estimate(given, writing))


def _report(given: Input, nbytes: int, compressed: bool, **found: Any) -> Report:
    names = [name for name in given.source.variables if name not in MESH_ARRAYS]
    return Report(given.source.steps, names, given.nbytes, nbytes, compressed, tuple(given.intake.notes), **found)


def _with_precisions(given: Input, options: WriteOptions, workers: Workers) -> tuple[Input, dict[str, Precision]]:
    variables = given.source.variables
    tolerances = assign(options.tolerances, given)
    traits = survey(given, tolerances, watched(given.source, options), workers)
    if any(variable.bound and tolerances[name].is_lossy for name, variable in variables.items()):
        given.intake.note("the input is already compressed: the new errors add to those it has")
    precisions = protect(given, options, tolerances, traits)
    variables = {name: without_unused_fill(one, traits[name].extent) for name, one in variables.items()}
    return replace(given, source=replace(given.source, variables=variables)), precisions


def _checked(job: Job, target: Target) -> dict[str, Deviation]:
    """All of the source must have been found in the output, as it should be, unless a note names it."""
    source, output = job.source, job.path.name
    try:
        findings = target.check(job)
    except (LookupError, ValueError) as error:
        raise ValueError(f"nothing was written, as {output} cannot be read back: {error}") from error
    for name, deviation in findings.deviations.items():
        if deviation.broken_at is not None:
            fault = "is not within its bound" if deviation.breach == Deviation().breach else deviation.breach
            raise ValueError(
                f"step {deviation.broken_at} of {name} {fault} when {output} is read back, so nothing "
                "was written. Is the input still being changed?"
            )
    known = {*findings.deviations, *findings.intact, *job.left_out}
    wrong = [name for name, holds in findings.intact.items() if not holds]
    if wrong := wrong + [name for name in (*source.variables, *source.static) if name not in known]:
        raise ValueError(f"nothing was written, as {output} does not give back {listing(wrong)}: try another format")
    return findings.deviations
