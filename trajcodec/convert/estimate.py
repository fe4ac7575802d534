"""The size of the output at several bounds, from a sample."""

import io
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

import trajcodec as tc
from trajcodec.convert.inputs import Input
from trajcodec.convert.intake import Intake
from trajcodec.convert.options import Tolerance, WriteOptions
from trajcodec.convert.precision import EXACT, Precision, assign
from trajcodec.convert.protection import protect, watched
from trajcodec.convert.report import Estimate
from trajcodec.convert.source import Block
from trajcodec.convert.survey import survey
from trajcodec.convert.target import block_length, buffer_memory
from trajcodec.convert.workers import Workers
from trajcodec.convert.writers.tjc import MESH_PARTS, Layout, by_field
from trajcodec.geometry import encode_mesh

_RTOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_SAMPLED_BLOCKS = 3


def estimate(given: Input, options: WriteOptions) -> tuple[Estimate, ...]:
    """Compress up to three blocks spread over the run."""
    source = given.source
    choices = {f"--rtol {rtol:g}": assign({None: Tolerance(rtol, True)}, given) for rtol in _RTOLS}
    choices |= {"as given": assign(options.tolerances, given)} if options.tolerances else {}
    length = 1 if source.ragged else block_length(source, options)
    count = min(_SAMPLED_BLOCKS, math.ceil(source.steps / length))
    starts = (
        np.rint((np.arange(count) + 0.5) * source.steps / count - length / 2).astype(int).clip(0, source.steps - length)
    )
    spans = [(start, start + length) for start in starts.tolist()]
    edges = sorted({0, 1, source.steps - 1, source.steps, *(edge for span in spans for edge in span)})
    apart = [(a, b) for a, b in pairwise(edges) if b - a == 1 or any(start <= a < stop for start, stop in spans)]
    loosest = choices[f"--rtol {_RTOLS[0]:g}"]
    named = watched(source, options) | {n for n, one in choices.get("as given", {}).items() if one.is_lossy}
    traits = survey(given, loosest, named, Workers(lambda *_: None), apart)
    # Notes are for the bounds that were given, or else for the usual one.
    told, mute = (
        "as given" if options.tolerances else "--rtol 0.0001",
        replace(given, intake=Intake(given.intake.options)),
    )
    precisions = {
        label: protect(given if label == told else mute, options, chosen, traits) for label, chosen in choices.items()
    }
    sizes = dict.fromkeys(choices, 0)
    for start, stop in spans:
        block = source.read(list(source.variables), start, stop)
        layout = Layout(source, {name: values[0] for name, values in block.items()}, options, precisions[told])
        for label, precision in precisions.items():
            frames, fixed = _trial(block, layout, precision, given, options)
            sizes[label] += frames
    fixed += 0 if layout.bare_mesh is None else len(encode_mesh(layout.bare_mesh, None))
    fixed *= source.steps if source.ragged else 1
    return tuple(
        Estimate(
            label,
            {name: one.atol for name, one in precisions[label].items() if choices[label][name] is not EXACT},
            fixed + sizes[label] * source.steps // (count * length),
            min(source.steps, count * length),
        )
        for label in choices
    )


def _trial(
    block: Block, layout: Layout, precisions: dict[str, Precision], given: Input, options: WriteOptions
) -> tuple[int, int]:
    """The bytes of the block's frames, and of all else in a file: meshes, static arrays and attributes."""
    file, names = io.BytesIO(), list(layout.fields)
    settings = by_field({name: replace(precisions[name], guard=None) for name in names})
    settings["mesh"] = {name: layout.meshes.get(name) for name in names}
    with tc.create(
        file,
        codec=options.codec,
        memory=buffer_memory(given.source, options),
        threads=options.threads,
        attrs=given.source.attrs,
        **settings,
    ) as out:
        for name, array in layout.static.items():
            if layout.bare_mesh is None or name not in MESH_PARTS:
                out.add_static(name, array.values, array.dims, array.attrs)
        for step in range(len(block[names[0]])):
            out.append({name: block[name][step] for name in names})
    with tc.open(file.getvalue()) as run:
        frames = sum(run[name].nbytes for name in names)
    return frames, len(file.getvalue()) - frames
