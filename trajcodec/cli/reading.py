"""The flags that say how to read an input, which `convert`, `verify` and `plot` share."""

import argparse
import dataclasses
import re

from trajcodec.convert.options import DEFAULT_MEMORY, ReadOptions
from trajcodec.storage.options import parse_memory


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\(?-?\d+([,x ] *\d+)*,?\)?", text):
        raise argparse.ArgumentTypeError(f"write the lengths as in 128,256, not {text!r}")
    return tuple(map(int, re.findall(r"-?\d+", text)))


def _memory(text: str) -> int:
    try:
        return parse_memory(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the input").add_argument
    add(
        "--var",
        dest="variables",
        action="extend",
        type=_names,
        metavar="NAME",
        help="take only these variables (repeat it, or use commas)",
    )
    add("--time-axis", metavar="NAME|N", help="the axis, vector or column that is time: by name, or by number from 0")
    add("--restart", choices=("last", "all"), help="where time restarts: keep the steps computed last, or all of them")
    add("--missing", choices=("nan",), help="fill in a variable at the steps that lack it")
    add("--fill-value", type=float, metavar="X", help="a marker for missing values that the input does not declare")
    add("--format", metavar="NAME", help="the input's format, if it is not recognised")
    add("--follow-paths", action="store_true", help="let an index refer to files outside its folder")
    add("--memory", type=_memory, default=DEFAULT_MEMORY, metavar="SIZE", help="budget for values (default 512MB)")
    add = parser.add_argument_group("raw and Fortran binary").add_argument
    add("--shape", type=_shape, metavar="N,N", help="the shape of one step")
    add("--dtype", metavar="TYPE", help="such as float32, or '>f8' for big-endian")
    add("--order", choices=("C", "F"), default="C", help="F if the first axis of --shape runs fastest")
    add("--offset", type=int, default=0, metavar="BYTES", help="skip a header in each file")
    add = parser.add_argument_group("tables of text (detected unless given)").add_argument
    add("--encoding", metavar="NAME")
    add("--separator", type=lambda text: {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text), metavar="CHAR")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--columns", type=_names, default=(), metavar="A,B", help="names for the columns")


def read_options(args: argparse.Namespace) -> ReadOptions:
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    given["variables"] = tuple(args.variables or ())
    return ReadOptions(**given)
