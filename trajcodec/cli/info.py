"""`trajcodec info`."""

import argparse
import json
import math
import os
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.cli.terminal import byte_size, say, table
from trajcodec.storage import Run
from trajcodec.storage.parts.run import JoinedRun

_LONGEST_VALUE = 100


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("info", help="describe a .tjc file", description="Decodes no steps.")
    parser.add_argument("file", metavar="FILE", help="a path or URL, or a folder of parts")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    with tc.open(args.file) as stored:
        facts = _facts(stored, os.path.getsize(args.file) if os.path.isfile(args.file) else None)
    if args.json:
        print(json.dumps(facts, indent=2, allow_nan=False))
    else:
        _show(args.file, facts)


def _facts(stored: Run, size: int | None) -> dict[str, Any]:
    parts, size = (stored.part_steps, stored.folder_bytes) if isinstance(stored, JoinedRun) else (None, size)
    fields = {name: _field(stored[name]) for name in stored.fields}
    raw = sum(field["raw_bytes"] for field in fields.values())
    times = {"first": stored.times[0], "last": stored.times[-1]} if stored.has_times and len(stored) else None
    facts = {
        "steps": len(stored),
        "complete": stored.complete,
        "parts": parts,
        "bytes": size,
        "raw_bytes": raw,
        "ratio": raw / size if size else None,
        "times": times and times | {"units": stored.time_units, "calendar": stored.calendar},
        "fields": fields,
        "static": {
            name: {"dtype": str(item.values.dtype), "shape": item.values.shape, "dims": item.dims, "attrs": item.attrs}
            for name, item in stored.static.items()
        },
        "attrs": stored.attrs,
    }
    return _plain(facts)


def _field(stored: Run) -> dict[str, Any]:
    field, mesh = stored.field, stored.mesh
    if field.shape is None:
        width = stored[0][:1].size
        count = width * sum(len(stored.mesh_at(step) or ()) for step in range(len(stored)))
    else:
        count = math.prod(stored.shape)
    return {
        "dtype": field.dtype.name,
        "shape": None if field.shape is None else stored.shape,
        "dims": field.dims,
        "atol": None if field.atol is None else np.max(field.atol),
        "rtol": field.rtol,
        "ptol": field.ptol,
        "keep": field.keep,
        "floor": "by node" if isinstance(floor := field.floor, np.ndarray) else floor,
        "norm": field.norm,
        "codec": field.codec,
        "fill_value": field.fill_value,
        "mesh": None if mesh is None else {"nodes": len(mesh), "cells": len(mesh.types)},
        "bytes": stored.nbytes,
        "raw_bytes": count * field.dtype.itemsize,
        "attrs": field.attrs,
    }


def _plain(value: Any) -> Any:
    """In JSON's types. Dates, NaN and the infinities become text."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain((value.astype(str) if value.dtype.kind in "mM" else value).tolist())
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return (
        value
        if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
        else str(value)
    )


def _show(name: str, facts: dict[str, Any]) -> None:
    sizes = f", {byte_size(facts['bytes'])}, ratio {facts['ratio']:.3g}" if facts["bytes"] else ""
    say(f"{name}: {facts['steps']} steps{sizes}{'' if facts['complete'] else ', not closed by its writer'}")
    if parts := facts["parts"]:
        shortest, most = min(parts, key=lambda name: (parts[name] < facts["steps"], parts[name])), max(parts.values())
        say(
            f"parts: {len(parts)}" + (f", with up to {most} steps; {shortest} has the fewest" * (most > facts["steps"]))
        )
    if times := facts["times"]:
        calendar = f" ({times['calendar']} calendar)" if times["calendar"] else ""
        say(f"time: {times['first']} to {times['last']} {times['units'] or ''}".rstrip() + calendar)
    rows = [("field", "type", "shape", "bound", "codec", "size", "ratio", "mesh")]
    for key, field in facts["fields"].items():
        bound = _bound(field)
        mesh = "{nodes} nodes, {cells} cells".format(**field["mesh"]) if field["mesh"] else "-"
        ratio = f"{field['raw_bytes'] / max(1, field['bytes']):.3g}"
        rows.append((key, field["dtype"], _shape(field), bound, field["codec"], byte_size(field["bytes"]), ratio, mesh))
    say()
    table(rows)
    if facts["static"]:
        say()
        table(
            [
                ("static", "type", "shape"),
                *((key, item["dtype"], _shape(item)) for key, item in facts["static"].items()),
            ]
        )
    attrs = [
        (f"{owner}:{key}", value) for owner, field in facts["fields"].items() for key, value in field["attrs"].items()
    ]
    if attrs := [*facts["attrs"].items(), *attrs]:
        say()
        table([("attribute", "value"), *((key, _short(value)) for key, value in attrs)])


def _bound(field: dict[str, Any]) -> str:
    kind = "atol" if field["rtol"] is None else "rtol"
    bounds = ["by node"] if field[kind] is None else [f"{kind} {field[kind]:.3g}"] if field[kind] else []
    bounds += [f"ptol {field['ptol']:.3g}"] if field["ptol"] else []
    words = [(" or ".join(bounds) or "exact") + ("" if field["norm"] == "max" else f" in {field['norm']}")]
    words += [f"keep {' and '.join(field['keep'])}"] if field["keep"] else []
    if (floor := field["floor"]) is not None:
        words.append(f"floor {floor if isinstance(floor, str) else format(floor, '.6g')}")
    return ", ".join(words)


def _shape(item: dict[str, Any]) -> str:
    if item["shape"] is None:
        return "changing"
    labels = [f"{dim}: " for dim in item["dims"] or ()] or [""] * len(item["shape"])
    return f"({', '.join(f'{label}{length}' for label, length in zip(labels, item['shape'], strict=False))})"


def _short(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
