"""The entry point: parses the command line, and turns a user's mistake into one line.

A subcommand is a module of this package, named in COMMANDS. Its ``add_parser(subparsers)`` adds a parser and calls
``set_defaults(run=function)``; the function takes the parsed arguments and returns the exit status, or None for 0.
It imports heavy libraries inside the function, so that ``--help`` is quick and needs no extra.
"""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

import trajcodec as tc
from trajcodec.cli.terminal import complain
from trajcodec.convert.extras import advice
from trajcodec.system import is_broken_pipe

COMMANDS: list[str] = [
    # In the order of --help.
    "convert",
    "info",
    "verify",
    "plot",
    "solve",
    "config",
    "demo",
]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see `{self.prog} --help`)")
        sys.exit(2)


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = _Parser(prog="trajcodec", description=tc.__doc__)
    parser.add_argument("--version", action="version", version=f"trajcodec {tc.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in commands:
        importlib.import_module(f"trajcodec.cli.{name}").add_parser(subparsers)
    return parser


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    """By itself, argparse takes -1e20 and -1,0 for flags, and no more paths once it has met a flag."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    parser = build_parser(words[:1] if words and words[0] in COMMANDS else COMMANDS)  # the others take time to import
    args, rest = parser.parse_known_args(words)
    if rest and ("paths" not in args or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        args.paths += rest
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. With TRAJCODEC_DEBUG=1, errors keep their tracebacks."""
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        return args.run(args) or 0
    except KeyboardInterrupt:
        complain("interrupted")
        return 130  # 128 + SIGINT, as shells have it
    except (ValueError, TypeError, OSError, MemoryError, ImportError, tc.FormatError) as error:
        if is_broken_pipe(error):  # as `head` leaves it. Python would fail again when it flushes at exit
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stdout.fileno())
            return 141  # 128 + SIGPIPE
        if os.environ.get("TRAJCODEC_DEBUG"):
            raise
        complain(_explain(error))
        return 1


def _explain(error: Exception) -> str:
    if isinstance(error, ImportError):
        return advice(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    return str(error)
