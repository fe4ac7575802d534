"""`trajcodec verify`."""

import argparse
import math
from pathlib import Path
from typing import Any

import trajcodec as tc
from trajcodec.cli.reading import add_reading_flags, read_options
from trajcodec.cli.terminal import complain, progress_bar, say, table
from trajcodec.convert.options import ReadOptions
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.parts.members import holds_parts
from trajcodec.storage.parts.run import JoinedRun


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check a file's checksums, and its errors against the original",
        description="Decodes everything. The exit status is 0 only if the file is sound and every bound holds.",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a .tjc file or a folder of parts; with --against also a Zarr store"
    )
    parser.add_argument("--against", nargs="+", metavar="IN", help="the original, with the flags it was converted with")
    add_reading_flags(parser)
    parser.set_defaults(run=run)


@in_default_float_mode
def run(args: argparse.Namespace) -> int:
    options = read_options(args)
    if not (args.against and Path(args.file).is_dir()) or holds_parts(args.file):
        with tc.open(args.file, memory=options.memory) as stored:
            faults, steps = stored.check(), len(stored)
            if not (stored.complete or isinstance(stored, JoinedRun)):  # whose faults name the parts
                faults.append(f"its writer did not close it: it may lack steps after the {steps} that it has")
        for fault in faults:
            complain(f"{args.file}: {fault}")
        if faults:
            return 1
        if not args.against:
            say(f"{args.file}: OK, {steps} steps, every checksum holds and every frame decodes")
            return 0
    return _against(args.file, args.against, options)


def _against(file: str, inputs: list[str], options: ReadOptions) -> int:
    from trajcodec.convert.compare import altered, compare
    from trajcodec.convert.inputs import open_original
    from trajcodec.convert.report import Deviation
    from trajcodec.convert.workers import Workers

    with progress_bar() as progress, open_original(file, inputs, options) as (stored, original):
        deviations = compare(stored, original, Workers(progress))
        changed = altered(stored.source, original.source)
        steps = stored.source.steps
    rows = [("variable", "bound", "largest error", "")]
    for name, one in deviations.items():
        verdict = "not checked: the file does not hold the matrix of its norm" if math.isnan(one.error) else "ok"
        broken = "EXCEEDED" if one.breach == Deviation().breach else "BROKEN"
        rows.append((name, f"{one.bound:.3g}", f"{one.error:.3g}", verdict if one.broken_at is None else broken))
    table(rows)
    faults = [
        f"{name} {one.breach}, first at step {one.broken_at}"
        for name, one in deviations.items()
        if one.broken_at is not None
    ]
    faults += [f"the error of {name} cannot be measured" for name, one in deviations.items() if math.isnan(one.error)]
    faults += [f"not as in the original: {name}" for name in changed]
    if faults:
        complain(f"{file}: {'; '.join(faults)}")
        return 1
    say(f"{file}: OK, {steps} steps within their bounds")
    return 0
