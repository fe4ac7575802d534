"""`trajcodec convert`."""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trajcodec.cli.reading import add_reading_flags, reading_flags
from trajcodec.cli.terminal import byte_size, complain, progress_bar, say, table
from trajcodec.codecs import BUILT_IN
from trajcodec.convert import Report, convert
from trajcodec.convert.source import MESH_ARRAYS

_WRITING_FLAGS = (
    "atol",
    "rtol",
    "ptol",
    "keep",
    "floor",
    "codec",
    "threads",
    "scheduler",
    "overwrite",
    "filter",
    "no_check",
    "dry_run",
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="compress a simulation's output, or write it back",
        usage="%(prog)s IN... OUT [--atol X | --rtol X] [--ptol X] [options]",
        description="IN are files, folders or patterns. OUT is .tjc or .zarr, which need a bound, "
        "or .nc, .npy, .npz, .xdmf or .pvd.",
    )
    parser.add_argument("paths", nargs="+", metavar="IN... OUT", help="the input, then the output")
    bound: dict[str, Any] = {"action": "append", "default": [], "metavar": "[NAME=]X"}
    parser.add_argument("--atol", help="the largest error, for all variables or one; 0 is lossless", **bound)
    parser.add_argument("--rtol", help="the same, as a fraction of each variable's range", **bound)
    parser.add_argument("--ptol", help="the same, as a fraction of each value; with another, the larger", **bound)
    for flag, what, text in (
        ("--keep", "WHAT", "zeros: they stay zero; rising: values never fall in time; or none"),
        ("--floor", "BED", "a static array or a number that values never go below, or none"),
    ):
        parser.add_argument(flag, help=f"{text} (default: from the values)", **bound | {"metavar": f"[NAME=]{what}"})
    parser.add_argument("--codec", default="auto", help=f"{', '.join(BUILT_IN)} or a plug-in (default: auto)")
    parser.add_argument("--threads", type=int, metavar="N", help="for compressing (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="compress on a Dask cluster that sees the same files")
    parser.add_argument("--filter", action="store_true", help="compress a netCDF output with the HDF5 filter")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    parser.add_argument("--no-check", action="store_true", help="do not read the output back to check it")
    parser.add_argument("--dry-run", action="store_true", help="write nothing, and estimate the size at several bounds")
    add_reading_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    *inputs, output = args.paths
    is_input = args.dry_run and Path(output).exists() and not output.rstrip("/").endswith((".tjc", ".zarr"))
    if is_input or not inputs:
        inputs, output = args.paths, None
    flags = {name: getattr(args, name) for name in _WRITING_FLAGS} | reading_flags(args)
    with progress_bar() as progress, _tidy_on_termination():
        report = convert(inputs, output, progress=progress, **flags)
    for note in report.notes:
        complain(note, "note")
    if args.dry_run:
        _show_estimates(report)
    else:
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
    deviations = deviations if report.compressed else {name: one for name, one in deviations.items() if one.bound}
    if len(deviations) > 1:
        table(
            [("variable", "bound", "largest error")]
            + [(n, f"{d.bound:.3g}", f"{d.error:.3g}") for n, d in deviations.items()]
        )
    what = report.variables[0] if len(report.variables) == 1 else f"{len(report.variables)} variables"
    sizes = f"{byte_size(report.output_bytes)} from {byte_size(report.input_bytes)}"
    line = f"{output}: {report.steps} steps of {what}, {sizes}"
    line += f", ratio {report.ratio:.3g}"
    if deviations:
        name, worst = max(deviations.items(), key=lambda item: item[1].error)
        line += f", largest error {worst.error:.3g} ({f'in {name}, ' * (len(deviations) > 1)}bound {worst.bound:.3g})"
    say(line + (", error not measured" if report.compressed and not deviations else ""))


def _show_estimates(report: Report) -> None:
    size, estimates = report.input_bytes, report.estimates
    sampled = estimates[0].sampled_steps
    say(f"{byte_size(size)} in {report.steps} steps; estimated from {sampled} of them, and nothing written:")
    shown = list(estimates[0].atols)[:4]
    rows = [
        (e.label, byte_size(e.nbytes), f"{size / e.nbytes:.3g}", *(f"{e.atols.get(name, 0):.3g}" for name in shown))
        for e in estimates
    ]
    table([("bound", "size", "ratio", *(f"atol of {name}" for name in shown)), *rows])
