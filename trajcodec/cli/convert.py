"""`trajcodec convert`."""

from __future__ import annotations

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trajcodec.cli.reading import add_reading_flags, read_options
from trajcodec.cli.terminal import byte_size, complain, progress_bar, say, table
from trajcodec.convert.options import ReadOptions, Tolerance, WriteOptions
from trajcodec.convert.source import MESH_ARRAYS

if TYPE_CHECKING:
    from trajcodec.convert.pipeline import Report


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="compress a simulation's output, or write it back",
        usage="%(prog)s IN... OUT [--atol X | --rtol X] [options]",
        description="IN are files, folders or patterns. OUT is .tjc or .zarr, which need a bound, "
        "or .nc, .npy, .npz, .xdmf or .pvd.",
    )
    parser.add_argument("paths", nargs="+", metavar="IN... OUT", help="the input, then the output")
    bound = {"action": "append", "default": [], "metavar": "[NAME=]X"}
    parser.add_argument("--atol", help="the largest error, for all variables or one; 0 is lossless", **bound)
    parser.add_argument("--rtol", help="the same, as a fraction of each variable's range", **bound)
    parser.add_argument(
        "--codec", default="auto", help="auto (default), delta, hierarchical, wavelet, pod or a plug-in"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="for compressing (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="compress on a Dask cluster that sees the same files")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    parser.add_argument("--no-check", action="store_true", help="do not read the output back to measure its error")
    parser.add_argument("--dry-run", action="store_true", help="write nothing, and estimate the size at several bounds")
    add_reading_flags(parser)
    parser.set_defaults(run=run)


def _tolerances(args: argparse.Namespace) -> dict[str | None, Tolerance]:
    tolerances: dict[str | None, Tolerance] = {}
    for flag, texts in (("--atol", args.atol), ("--rtol", args.rtol)):
        for item in (item for text in texts for item in (text.split(",") if text.count("=") > 1 else [text])):
            name, _, number = item.rpartition("=")
            try:
                value = float(number)
            except ValueError:
                raise ValueError(f"{flag} takes a number such as 1e-4, or NAME=NUMBER, not {item!r}") from None
            if (name or None) in tolerances:
                raise ValueError(f"two bounds for {name or 'all variables'}: give one, with either --atol or --rtol")
            tolerances[name or None] = Tolerance(value, relative=flag == "--rtol")
    return tolerances


def run(args: argparse.Namespace) -> None:
    from trajcodec.convert.pipeline import convert, target_of

    reading = read_options(args)
    writing = WriteOptions(
        _tolerances(args), args.codec, args.memory, args.threads, args.overwrite, not args.no_check, args.scheduler
    )
    *inputs, output = args.paths
    if args.dry_run:
        named_output = inputs and (not Path(output).exists() or output.rstrip("/").endswith((".tjc", ".zarr")))
        return _dry_run(inputs if named_output else args.paths, reading, writing)
    if not inputs:
        raise ValueError(f"name the output too, as in: trajcodec convert {output} run.tjc --rtol 1e-4")
    if target_of(Path(output)).compresses and not writing.tolerances:
        raise ValueError("give a bound with --atol X or --rtol X (--atol 0 is lossless; --dry-run compares some)")
    notes: list[str] = []
    with progress_bar() as progress, _tidy_on_termination():
        report = convert(inputs, Path(output), reading, writing, progress, notes.append)
    for note in notes:
        complain(note, "note")
    _summarise(output, report)


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Treat a batch system's SIGTERM like Ctrl-C, so that the unfinished output is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _summarise(output: str, report: Report) -> None:
    deviations = {name: one for name, one in (report.deviations or {}).items() if name not in MESH_ARRAYS}
    if len(deviations) > 1:
        table(
            [("variable", "bound", "largest error")]
            + [(n, f"{d.bound:.3g}", f"{d.error:.3g}") for n, d in deviations.items()]
        )
    what = report.variables[0] if len(report.variables) == 1 else f"{len(report.variables)} variables"
    sizes = f"{byte_size(report.output_bytes)} from {byte_size(report.input_bytes)}"
    line = f"{output}: {report.steps} steps of {what}, {sizes}"
    line += f", ratio {report.input_bytes / max(1, report.output_bytes):.3g}"
    if deviations:
        name, worst = max(deviations.items(), key=lambda item: item[1].error)
        line += f", largest error {worst.error:.3g} ({f'in {name}, ' * (len(deviations) > 1)}bound {worst.bound:.3g})"
    say(line + (", error not measured" if report.compressed and not deviations else ""))


def _dry_run(inputs: list[str], reading: ReadOptions, writing: WriteOptions) -> None:
    from trajcodec.convert.estimate import estimate
    from trajcodec.convert.inputs import open_input

    with open_input(inputs, reading) as given:
        estimates, sampled = estimate(given, writing)
        for note in given.intake.notes:
            complain(note, "note")
        size = given.nbytes
        say(f"{byte_size(size)} in {given.source.steps} steps; estimated from {sampled} of them, and nothing written:")
    shown = list(estimates[0].atols)[:4]
    rows = [
        (e.label, byte_size(e.nbytes), f"{size / e.nbytes:.3g}", *(f"{e.atols.get(name, 0):.3g}" for name in shown))
        for e in estimates
    ]
    table([("bound", "size", "ratio", *(f"atol of {name}" for name in shown)), *rows])
