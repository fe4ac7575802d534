"""The codec for Zarr format 3, found through the entry-point group `zarr.codecs`."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec, ArrayBytesCodecPartialEncodeMixin
from zarr.storage import StorePath

from trajcodec.adapters.zarr.chunk import ChunkOptions, Stored, Write, decode_chunk, encode_chunk
from trajcodec.adapters.zarr.chunk.options import NAME
from trajcodec.errors import FormatError
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.header import DTYPES
from trajcodec.storage.values import native

if TYPE_CHECKING:
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer, NDBuffer


def _check_dtype(dtype: Any) -> None:
    if native(dtype.to_native_dtype()) not in DTYPES:
        raise TypeError(
            f"trajcodec compresses booleans, integers, floats and complex numbers, not {dtype.to_native_dtype()}: "
            "leave this array to Zarr's default serializer"
        )


def _merge(data: Buffer | None, new: np.ndarray, selection: Any, spec: ArraySpec) -> tuple[np.ndarray, Write]:
    """The chunk that is stored as `data`, with the `new` values at `selection`."""
    shape, dtype = tuple(spec.shape), native(spec.dtype.to_native_dtype())
    selected = np.zeros(shape, bool)
    selected[selection] = True
    whole, place = selected.all(), selected[selection]
    try:
        stored = None if data is None else Stored(data.to_bytes(), shape, dtype)
        if stored and stored.chunk.shape != shape:
            raise FormatError(f"a Zarr chunk that no filter has flattened holds {stored.chunk.shape}, not {shape}")
    except FormatError:
        if not whole:
            raise
        stored = None
    if whole and new.shape == shape and np.may_share_memory(place, selected):  # by slices, so in order
        return new.astype(dtype, order="C", copy=False), Write(selected, stored)
    values = stored.decode()[0].copy() if stored and not whole else np.full(shape, spec.fill_value, dtype)
    values[selection] = new.reshape(place.shape) if new.size == place.size else new  # Zarr drops the axes of integers
    return values, Write(selected, stored)


@dataclass(frozen=True)
class TrajcodecSerializer(ArrayBytesCodec, ArrayBytesCodecPartialEncodeMixin):
    """A serializer that keeps every value within `atol` of what was written.

    Parameters
    ----------
    atol : float
        The largest error allowed; 0 is lossless.
    ptol : float, optional
        The same as a fraction of each value. With `atol` too, the larger holds. Zeros are exact.
    keep : {"zeros"}, optional
        A zero comes back as zero.
    codec : str, default "auto"
    fill_value : float, optional
        A marker such as -9999, kept exactly like NaN, the infinities, and the array's own fill value unless that is 0.
    marks : bool, default True
        False gives decoded floats only coarse marks, which is smaller for float32 and float16 with shards,
        filters or compressors.

    Examples
    --------
    >>> import zarr
    >>> array = zarr.create_array({}, shape=(4, 3), dtype="f8", serializer=TrajcodecSerializer(1e-3), compressors=None)
    >>> array[1] = [0.25, 0.5, 0.75]
    >>> array[:2].round(2)
    array([[0.  , 0.  , 0.  ],
           [0.25, 0.5 , 0.75]])
    """

    is_fixed_size = False

    name: str
    options: ChunkOptions

    def __init__(self, atol: float | None = None, *, name: str = NAME, **options: Any) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "options", ChunkOptions.parse(name, {"atol": atol, **options}))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(name=data["name"], **data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "configuration": self.options.configuration(self.name)}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        _check_dtype(array_spec.dtype)  # unlike `validate`, every version of Zarr calls this inside a shard too
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a trajcodec chunk depends on its values")

    def _encode_sync(self, chunk_array: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        values = chunk_array.as_numpy_array().astype(native(chunk_spec.dtype.to_native_dtype()), order="C", copy=False)
        values = values.reshape(chunk_spec.shape)  # some filters of numcodecs flatten them
        return chunk_spec.prototype.buffer.from_bytes(encode_chunk(values, self.options, chunk_spec.fill_value))

    def _decode_sync(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        values = decode_chunk(chunk_bytes.to_bytes(), tuple(chunk_spec.shape), chunk_spec.dtype.to_native_dtype())
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._encode_sync, chunk_data, chunk_spec)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        return await asyncio.to_thread(self._decode_sync, chunk_data, chunk_spec)

    # Zarr calls the rest instead of `_encode_*` when no other codec is in the chain.

    @in_default_float_mode
    def _update(
        self, target: Any, data: Buffer | None, new: NDBuffer, selection: Any, spec: ArraySpec
    ) -> Buffer | None:
        """What is to replace `data` in `target`; None if the chunk is empty."""
        values, write = _merge(data, new.as_numpy_array(), selection, spec)
        if not spec.config.write_empty_chunks and spec.prototype.nd_buffer.from_numpy_array(values).all_equal(
            spec.fill_value
        ):
            return None
        # A shard that has other codecs around it is decoded and merged as a whole, and then passes its chunks on as if
        # they were new and the user had written all of them.
        trusted = isinstance(target, StorePath) or (data is not None and not write.selected.all())
        return spec.prototype.buffer.from_bytes(
            encode_chunk(values, self.options, spec.fill_value, write if trusted else None)
        )

    def _encode_partial_sync(self, target: Any, new: NDBuffer, selection: Any, spec: ArraySpec) -> None:
        data = self._update(target, target.get_sync(prototype=spec.prototype), new, selection, spec)
        target.delete_sync() if data is None else target.set_sync(data)

    async def _encode_partial_single(
        self, byte_setter: Any, chunk_array: NDBuffer, selection: Any, chunk_spec: ArraySpec
    ) -> None:
        stored = await byte_setter.get(prototype=chunk_spec.prototype)
        data = await asyncio.to_thread(self._update, byte_setter, stored, chunk_array, selection, chunk_spec)
        await (byte_setter.delete() if data is None else byte_setter.set(data))
