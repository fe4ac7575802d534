"""The flags that say how to read an input, which `convert`, `verify` and `plot` share."""

import argparse
from typing import Any

from trajcodec.convert.options import READING_FLAGS, ReadOptions


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the input").add_argument
    add("--var", action="append", metavar="NAME", help="take only these variables (repeat it, or use commas)")
    add("--time-axis", metavar="NAME|N", help="the axis, vector or column that is time: by name, or by number from 0")
    add("--restart", choices=("last", "all"), help="where time restarts: keep the steps computed last, or all of them")
    add("--missing", choices=("nan",), help="fill in a variable at the steps that lack it")
    add("--fill-value", type=float, metavar="X", help="a marker for missing values that the input does not declare")
    add("--format", metavar="NAME", help="the input's format, if it is not recognised")
    add("--follow-paths", action="store_true", help="let an index refer to files outside its folder")
    add("--no-split", action="store_true", help="keep an array whole even if it stacks several named variables")
    add("--memory", metavar="SIZE", help="budget for values (default 512MB)")
    add = parser.add_argument_group("raw and Fortran binary").add_argument
    add("--shape", metavar="N,N", help="the shape of one step")
    add("--dtype", metavar="TYPE", help="such as float32, or '>f8' for big-endian")
    add("--order", choices=("C", "F"), default="C", help="F if the first axis of --shape runs fastest")
    add("--offset", type=int, default=0, metavar="BYTES", help="skip a header in each file")
    add = parser.add_argument_group("tables of text (detected unless given)").add_argument
    add("--encoding", metavar="NAME")
    add("--separator", metavar="CHAR")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--columns", metavar="A,B", help="names for the columns")


def reading_flags(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in READING_FLAGS} | {"var": args.var and ",".join(args.var)}


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions.parse(**reading_flags(args))
