"""``trajcodec solve``: a reference problem, on any storage and with any optimiser."""

import argparse
import json
import math
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from trajcodec.adjoint import Checkpoints, Compressed, Full, Result, SteepestDescent
from trajcodec.adjoint.optimize import METHODS, Callback, Iterate
from trajcodec.adjoint.problems import PROBLEMS, Setup, load
from trajcodec.adjoint.storage import Storage
from trajcodec.adjoint.tolerance import ESTIMATES
from trajcodec.cli.terminal import byte_size, say, table

FLAGS = {flag.name: flag for entry in PROBLEMS.values() for flag in entry.flags}
TAPE_OPTIONS = ("atol", "rtol", "codec", "norm", "memory", "directory", "threads")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve a reference optimisation problem",
        description="Solve a reference optimisation problem, with its states in a list, compressed, or checkpointed.",
        epilog="problems:\n" + "\n".join(f"  {name:16}{entry.summary}" for name, entry in PROBLEMS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("problem", metavar="PROBLEM", choices=PROBLEMS, help="one of those listed below")
    add("--storage", choices=("full", "trajcodec", "revolve", "compressed-revolve"), default="trajcodec")
    add("--paper", action="store_true", help="use the paper's size and optimiser; can take many minutes")
    add("--optimiser", "--optimizer", "--method", choices=METHODS, help="default: the problem's own")
    add("--max-iterations", type=int, metavar="N")
    add("--reduction", type=float, metavar="X", help="stop when the gradient has fallen by this factor")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--plot", type=Path, nargs="?", const=True, metavar="FILE", help="draw the history (default: PROBLEM.png)")

    add = parser.add_argument_group("storage").add_argument
    add("--codec", help="default: the one that suits the problem")
    add("--norm", help="the norm of the bound: max, l2, h1 or h-1 (default: max with --codec, --atol or --rtol)")
    add("--atol", type=float, metavar="X", help="a fixed bound, in place of tolerance control")
    add("--rtol", type=float, metavar="X", help="the same, as a fraction of the range")
    add("--estimate", choices=ESTIMATES, help="how tolerance control measures the gradient's error")
    add("--memory", metavar="SIZE", help="budget of a tape, such as 20MB; the rest goes to a file")
    add("--directory", metavar="DIR", help="where that file goes")
    add("--threads", type=int, metavar="N", help="default: 1")
    add("--checkpoints", type=int, metavar="N", help="how many states revolve keeps (default: a twentieth)")

    add = parser.add_argument_group("options of single problems").add_argument
    for flag in FLAGS.values():
        owners = ", ".join(name for name, entry in PROBLEMS.items() if flag.name in (f.name for f in entry.flags))
        kind = {"action": "store_true"} if flag.type is bool else {"type": flag.type, "choices": flag.choices}
        add(f"--{flag.name}", default=None, help=f"{flag.help} ({owners})", **kind)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    _storage(args, Setup())  # fails on a bad option before the problem is assembled
    plot = Path(f"{args.problem}.png") if args.plot is True else args.plot
    if plot:
        from trajcodec.cli.solve_plot import check_target, draw

        check_target(plot)
    setup = _adjust(load(args.problem, args.paper, **_given(args, [name.replace("-", "_") for name in FLAGS])), args)
    storage = _storage(args, setup)

    start = time.perf_counter()
    result = setup.solve(storage, _progress(quiet=args.json))
    summary = {
        "problem": args.problem,
        "storage": args.storage,
        "converged": bool(result.converged),
        "message": result.message,
        "iterations": result.iterations,
        "initial_objective": result.initial_objective,
        "objective": result.objective,
        "gradient_norm": result.history[-1].norm,
        **asdict(result.usage),
        "seconds": time.perf_counter() - start,
    }
    figures = {**result.extra, **setup.report(result.control)}
    if args.json:
        print(json.dumps({key: _plain(value) for key, value in {**summary, **figures, "paper": setup.paper}.items()}))
    else:
        _describe(result, summary["seconds"], figures, setup.paper)
    if plot:
        draw(result.history, f"{args.problem}, {args.storage} storage", plot)
    return 0


def _given(args: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _storage(args: argparse.Namespace, setup: Setup) -> Storage:
    usable = {
        "full": (),
        "trajcodec": (*TAPE_OPTIONS, "estimate"),
        "revolve": ("checkpoints",),
        "compressed-revolve": ("atol", "rtol", "codec", "norm", "threads", "estimate", "checkpoints"),
    }[args.storage]
    for name in _given(args, (*TAPE_OPTIONS, "estimate", "checkpoints")):
        if name not in usable:
            raise ValueError(f"--{name} has no effect with --storage {args.storage}: leave one of them out")
    if args.storage == "full":
        return Full()
    if args.storage == "revolve":
        return Checkpoints(args.checkpoints)
    if args.storage == "trajcodec":
        return setup.compressed(**_given(args, TAPE_OPTIONS))
    return Checkpoints(args.checkpoints, Compressed(**_given(args, TAPE_OPTIONS)))


def _adjust(setup: Setup, args: argparse.Namespace) -> Setup:
    """The problem's own choices, overridden by the command line."""
    method, stop = setup.method, setup.stop
    if args.optimiser and setup.problem is None:
        raise ValueError(f"{args.problem} has a method of its own: leave out --optimiser")
    if args.optimiser and type(method) is not METHODS[args.optimiser]:
        geometry, method = getattr(method, "geometry", None), METHODS[args.optimiser]()
        if isinstance(method, SteepestDescent):
            method.geometry = geometry
        elif args.geometry:
            raise ValueError(f"--geometry has no effect with {args.optimiser}: use steepest-descent or cg")
    if args.max_iterations is not None:
        stop = replace(stop, iterations=args.max_iterations)
    if args.reduction is not None:
        stop = replace(stop, reduction=args.reduction, gradient=0.0, decrease=0.0)
    return replace(setup, method=method, stop=stop, tolerance=replace(setup.tolerance, **_given(args, ["estimate"])))


def _progress(quiet: bool) -> Callback:
    """A line on standard error for each iteration, but after the first ten no more than one a second."""
    shown = -math.inf

    def show(row: Iterate) -> None:
        nonlocal shown
        if (quiet and not sys.stderr.isatty()) or (row.iteration > 10 and time.monotonic() < shown + 1):
            return
        if shown == -math.inf:
            print("iteration     objective  gradient     bound    stored", file=sys.stderr)
        shown = time.monotonic()
        bound = f"{row.bound:.1e}" if row.bound else "-"
        cells = f"{row.iteration:9} {row.objective:13.6e} {row.norm:9.2e} {bound:>9} {byte_size(row.stored_bytes):>9}"
        print(cells, file=sys.stderr, flush=True)

    return show


def _plain(value: Any) -> Any:
    """A value that strict JSON can hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _describe(result: Result, seconds: float, figures: dict[str, Any], paper: str) -> None:
    usage = result.usage
    verdict = "Converged" if result.converged else "Not converged"
    say(f"{verdict} after {result.iterations} iterations: {result.message}.")
    share = f", {usage.stored_bytes / usage.raw_bytes:.2%} of {byte_size(usage.raw_bytes)}" if usage.raw_bytes else ""
    rows = [
        ("objective", f"{result.objective:.6e}, from {result.initial_objective:.6e}"),
        ("stored", f"{byte_size(usage.stored_bytes)}{share}, summed over all trajectories"),
        ("peak memory", f"{byte_size(usage.peak_bytes)} in the storage, buffers included"),
        ("forward steps", str(usage.forward_steps)),
        *([("Hessian products", str(usage.hessian_products))] if usage.hessian_products else []),
        ("time", f"{seconds:.1f} s"),
        *((name.replace("_", " "), f"{x:.6g}" if isinstance(x, float) else str(x)) for name, x in figures.items()),
        *([("the paper", paper)] if paper else []),
    ]
    table(rows, indent="  ")
