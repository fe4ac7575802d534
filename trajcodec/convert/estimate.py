"""The size of the output at several bounds, from a sample."""

import io
import math
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.convert.extent import extent_of
from trajcodec.convert.inputs import Input
from trajcodec.convert.options import Tolerance, WriteOptions
from trajcodec.convert.precision import EXACT, Precision, assign, resolve
from trajcodec.convert.report import Estimate
from trajcodec.convert.source import Block
from trajcodec.convert.target import block_length, buffer_memory
from trajcodec.convert.writers.tjc import MESH_PARTS, Layout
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

    extents = {name: variable.extent for name, variable in source.variables.items() if variable.extent}
    unknown = [name for name in source.variables if name not in extents]
    for span in [(0, 1), *spans, (source.steps - 1, source.steps)] if unknown else ():
        for name, values in source.read(unknown, *span).items():
            part = extent_of(values, source.variables[name].attrs)
            extents[name] = extents.get(name, part) | part
    precisions = {
        label: {name: resolve(name, source.variables[name], one, extents[name], given) for name, one in chosen.items()}
        for label, chosen in choices.items()
    }
    sizes = dict.fromkeys(choices, 0)
    for start, stop in spans:
        block = source.read(list(source.variables), start, stop)
        layout = Layout(source, {name: values[0] for name, values in block.items()}, options)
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
    settings: dict[str, Any] = {
        "atol": {name: precisions[name].atol for name in names},
        "fill_value": {name: precisions[name].fill_value for name in names},
        "mesh": {name: layout.meshes.get(name) for name in names},
    }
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
