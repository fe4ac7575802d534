"""netCDF 4 whose variables have our HDF5 filter.

Whole chunks are encoded here, with any codec and the whole bound. The filter itself gets the bound 0, so whatever is
later written into them or copied from them adds no error.
"""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from trajcodec.adapters.hdf5 import Filter, register
from trajcodec.adapters.hdf5.chunk import MOST_AXES, encode_chunk
from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import BUILT_IN
from trajcodec.codecs.tiles import choose_tile
from trajcodec.convert import packing
from trajcodec.convert.checks.filtered import check
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import Validity
from trajcodec.convert.precision import Precision
from trajcodec.convert.source import Attrs, Variable
from trajcodec.convert.target import Job, Target, block_length
from trajcodec.convert.writers import netcdf
from trajcodec.kernels.float_mode import in_default_float_mode

#: Reading one value decodes its chunk, and netCDF's cache holds 16 MiB.
_CHUNK_BYTES, _LONGEST, _FEWEST_VALUES = 16 << 20, 128, 1 << 18


def write(job: Job) -> None:
    import h5py

    source = job.source
    if job.options.codec not in BUILT_IN:
        raise ValueError(f"the filter reads only built-in codecs, and not {job.options.codec}")
    with netcdf.created(job) as file:
        fields, packed = netcdf.define(file, job, partial(_chunks, job), compress_static=True)
        plain = [
            name for name, one in source.variables.items() if one.dtype.kind not in "biuf" or len(one.dims) >= MOST_AXES
        ]
        paths = {name: (field.group().path, field.name) for name, field in fields.items() if name not in plain}
        for name in paths:
            Filter(0).attach(fields[name])
        for start, stop, block in job.blocks(plain) if plain else ():
            for name, values in block.items():
                fields[name][start:stop] = values
    register()
    with h5py.File(job.path, "r+") as file, ThreadPoolExecutor(job.options.threads) as pool:
        # netCDF renames a variable that has the name of a dimension and is not its coordinate.
        datasets = {
            name: file[group].get(f"_nc4_non_coord_{leaf}", file[group][leaf]) for name, (group, leaf) in paths.items()
        }
        for name, dataset in datasets.items():
            dataset.resize((source.steps, *(source.variables[name].shape or ())))
        spans = sorted(
            (start, name) for name, one in datasets.items() for start in range(0, source.steps, one.chunks[0])
        )
        for start, name in spans:
            job.workers.progress("writing", start, source.steps)
            _store(job, name, datasets[name], start, packed.get(name), pool)
    if plain:
        job.note(f"written exactly and without the filter, for their type or their many axes: {naming(plain)}")
    job.note("to read the output, set HDF5_PLUGIN_PATH to what `trajcodec config --hdf5-plugin-dir` prints")


def _chunks(job: Job, variable: Variable) -> list[int]:
    shape, steps = variable.shape or (), job.source.steps
    longest = min(block_length(job.source, job.options), max(_LONGEST, _FEWEST_VALUES // max(1, math.prod(shape))))
    length = -(-steps // -(-steps // longest))
    most = min(_CHUNK_BYTES, job.options.memory // (16 * job.options.threads)) // (length * variable.dtype.itemsize)
    return [length, *choose_tile(shape, max(most, 1024))]


def _prepared(
    values: np.ndarray, precision: Precision, form: tuple[np.dtype, Attrs] | None
) -> tuple[np.ndarray, Bound]:
    """The values to encode, and their bound."""
    if form:
        validity = Validity.of(form[1], form[0])
        exact = precision.keep or precision.is_ordered or precision.guard or len(set(validity.markers)) > 1
        counts = 0 if exact else math.floor(precision.atol / abs(packing.factors(form[1])[0]))
        return packing.pack(values, *form), Bound(float(counts), fill_value=next(iter(validity.markers), None))
    if isinstance(precision.floor, np.ndarray) and (precision.guard or values.dtype.char not in "fd"):
        return values, Bound(0.0)
    rules = Rules.parse("", precision.options["ptol"], precision.keep, precision.floor)
    return values, Bound(precision.bound(values), fill_value=precision.fill_value, rules=rules)


def _store(
    job: Job, name: str, dataset: Any, start: int, form: tuple[np.dtype, Attrs] | None, pool: ThreadPoolExecutor
) -> None:
    """The chunks of one variable that begin at the step `start`."""
    chunks, blank = dataset.chunks, dataset.fillvalue
    values = job.source.read([name], start, min(start + chunks[0], job.source.steps))[name]
    values, bound = _prepared(values, job.precisions[name], form)
    values = values.astype(dataset.dtype, copy=False)

    @in_default_float_mode
    def encode(corner: tuple[int, ...]) -> bytes:
        where = tuple(slice(first, first + side) for first, side in zip(corner, chunks, strict=True))
        return encode_chunk(values[where], chunks, blank, job.options.codec, bound.restrict(where))

    corners = list(itertools.product(*(range(0, n, side) for n, side in zip(values.shape, chunks, strict=True))))
    for corner, data in zip(corners, pool.map(encode, corners), strict=True):
        dataset.id.write_direct_chunk((start, *corner[1:]), data)


TARGET = Target(netcdf.TARGET.suffixes, write, check, compresses=True)
