"""The codec for Zarr format 3, found through the entry-point group `zarr.codecs`."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from zarr.abc.codec import ArrayBytesCodec

from trajcodec.adapters.zarr.chunk import ChunkOptions, decode_chunk, encode_chunk
from trajcodec.adapters.zarr.chunk.options import NAME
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


@dataclass(frozen=True)
class TrajcodecSerializer(ArrayBytesCodec):
    """A serializer that keeps every value within `atol` of what was written.

    Parameters
    ----------
    atol : float
        The largest error allowed; 0 is lossless.
    codec : str, default "auto"
    fill_value : float, optional
        A marker such as -9999, kept exactly like NaN, the infinities, and the array's own fill value unless that is 0.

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
        return chunk_spec.prototype.buffer.from_bytes(encode_chunk(values, self.options, chunk_spec.fill_value))

    def _decode_sync(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        values = decode_chunk(chunk_bytes.to_bytes(), tuple(chunk_spec.shape), chunk_spec.dtype.to_native_dtype())
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._encode_sync, chunk_data, chunk_spec)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        return await asyncio.to_thread(self._decode_sync, chunk_data, chunk_spec)
