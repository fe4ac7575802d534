"""A program written against a release keeps working: every line of interface.txt must stay true.

`python tests/test_interface.py` prints the present interface. Add its new lines to the file; never remove one.
"""

import argparse
import importlib
import inspect
import re
from pathlib import Path

from trajcodec.cli.main import build_parser

HERE = Path(__file__).parent
PACKAGES = [
    "",
    ".storage",
    ".adapters.dask",
    ".adapters.devito",
    ".adapters.hdf5",
    ".convert",
    ".adjoint",
    ".adjoint.geometries",
    ".adjoint.parallel",
    ".adjoint.reduced",
]
OPERATORS = {"__array__", "__call__", "__enter__", "__getitem__", "__iter__", "__len__", "__reversed__"}


def describe_call(name, function):
    """A line for each parameter, so that a new optional one breaks none."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name}({', '.join(required)})"
    for position, p in enumerate(parameters):
        if p.name not in required:
            place = position if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else p.kind.description
            plain = isinstance(p.default, int | float | str | tuple | None)
            yield f"{name} takes {p.name}{f'={p.default!r}' if plain else ''} ({place})"


def describe_class(name, cls):
    # These are made by `open` and `create`, and by the package itself.
    made_for_users = cls.__name__ in ("Run", "Writer", "Field", "Static", "EncodedBlock", "Evaluation")
    if issubclass(cls, Exception) or made_for_users or getattr(cls, "_is_protocol", False):
        yield name
    else:
        yield from describe_call(name, cls)
    own = [base for base in cls.__mro__ if base.__module__.startswith("trajcodec")]
    for member in sorted({m for base in own for m in [*vars(base), *inspect.get_annotations(base)]}):
        if not member.startswith("_") or member in OPERATORS:
            value = getattr(cls, member, None)
            yield from (
                describe_call(f"{name}.{member}", value)
                if inspect.isroutine(value) and callable(value)
                else [f"{name}.{member}"]
            )


def python_interface():
    seen = set()
    for package in PACKAGES:
        module = importlib.import_module("trajcodec" + package)
        for member in module.__all__:
            name, value = f"{module.__name__}.{member}", getattr(module, member)
            if id(value) in seen or not callable(value):
                yield name
            else:
                yield from describe_class(name, value) if inspect.isclass(value) else describe_call(name, value)
            seen.add(id(value))


def command_line():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield from (
            f"trajcodec {command} {flag}" for flag in parser._option_string_actions if flag not in ("-h", "--help")
        )


def c_interface():
    text = re.sub(r"/\*.*?\*/", "", (HERE.parent / "c/include/trajcodec.h").read_text(), flags=re.DOTALL)
    yield from (" ".join(call.split()) for call in re.findall(r"^TJC_API (.*?);", text, re.DOTALL | re.MULTILINE))
    yield from re.findall(r"TJC_\w+ = \d+", text)


def interface():
    return [*python_interface(), *command_line(), *c_interface()]


def test_the_interface_is_the_one_promised():
    promised, present = set((HERE / "interface.txt").read_text().splitlines()), set(interface())
    assert not promised - present, "these were released, and must keep working"
    assert not present - promised, "these are new: add them to interface.txt, or make them private"


if __name__ == "__main__":
    print(*interface(), sep="\n")
