"""`trajcodec plot`."""

import argparse
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from trajcodec.cli.reading import add_reading_flags, read_options
from trajcodec.cli.terminal import complain, say
from trajcodec.convert.source import MESH_ARRAYS, Variable, listing

_MOST_STEPS = 24


def _steps(text: str) -> list[int]:
    if not re.fullmatch(r"-?\d+(,-?\d+)*", text):
        raise argparse.ArgumentTypeError(f"write the steps as in 0,10,-1, not {text!r}")
    return list(map(int, text.split(",")))


def _cut(text: str) -> tuple[str, float | None]:
    axis, _, place = text.partition("=")
    try:
        return axis, float(place) if place else None
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it as in z or z=0.5, not {text!r}") from None


def _interest(variable: Variable) -> tuple[bool, int]:
    """A result goes before a coordinate or an identifier, and a field before a profile."""
    return not variable.exact, min(2, sum(not dim.startswith("component") for dim in variable.dims))


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="draw some steps, and their errors",
        description="Draws a line, an image, a slice or a mesh. Vectors and complex values show their magnitude.",
    )
    parser.add_argument("file", metavar="FILE", help="a .tjc file, or anything else that convert reads")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.png", help="also .svg or .pdf")
    parser.add_argument(
        "--steps", type=_steps, action="extend", metavar="K,K", help="default: the first, middle and last"
    )
    parser.add_argument(
        "--slice",
        type=_cut,
        metavar="AXIS[=AT]",
        help="in 3-D: an axis and an index, or on a mesh x, y or z and a coordinate",
    )
    parser.add_argument("--against", nargs="+", metavar="IN", help="the original, to show the error")
    add_reading_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from trajcodec.cli.plot.figure import draw
    from trajcodec.convert.inputs import open_input, open_original
    from trajcodec.convert.staging import check_apart, check_vacant, staged

    output, options = Path(args.output), read_options(args)
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"-o {output}: the picture's name must end in .png, .svg or .pdf")
    check_vacant([output], overwrite=True)
    with ExitStack() as stack:
        original = None
        if args.against:
            stored, original = stack.enter_context(open_original(args.file, args.against, options))
        else:
            stored = stack.enter_context(open_input([args.file], options))
        check_apart([output], stored.intake.files | (original.intake.files if original else set()))
        source = stored.source
        names = [name for name in source.variables if name not in MESH_ARRAYS] or list(source.variables)
        if unknown := [name for name in options.variables[:1] if not any(n.startswith(name) for n in names)]:
            raise ValueError(f"--var {unknown[0]}: no such variable. The file has {listing(names, 30)}")
        name = next((name for name in options.variables if name in names), None) or max(
            names, key=lambda name: _interest(source.variables[name])
        )
        if len(names) > 1 and not options.variables:
            complain(f"drawing {name}; --var chooses among {listing(names)}", "note")
        steps = args.steps or sorted({0, source.steps // 2, source.steps - 1})
        if outside := [step for step in steps if not -source.steps <= step < source.steps]:
            raise ValueError(f"--steps {outside[0]}: the steps are 0 to {source.steps - 1}")
        if len(steps) > _MOST_STEPS:
            raise ValueError(f"--steps names {len(steps)} steps, and a picture takes up to {_MOST_STEPS}")
        figure = draw(
            source, name, [step % source.steps for step in steps], original.source if original else None, args.slice
        )
    with staged([output], overwrite=True) as path:
        figure.savefig(path, dpi=120)
    say(f"{output}: {name}")
