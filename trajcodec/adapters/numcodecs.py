"""The codecs for numcodecs and Zarr format 2, found through the entry-point group `numcodecs.codecs`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ndarray_copy

from trajcodec.adapters.zarr.chunk import ChunkOptions, decode_chunk, encode_chunk
from trajcodec.codecs import BUILT_IN


class Trajcodec(Codec):
    """A filter or compressor that keeps every value within `atol` of what was written.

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
        A marker such as -9999, kept exactly like NaN and the infinities.
    marks : bool, default True
        False gives decoded floats only coarse marks, which is smaller for float32 and float16.

    Examples
    --------
    >>> import numcodecs
    >>> codec = numcodecs.get_codec({"id": "trajcodec", "atol": 1e-3})
    >>> values = np.sin(np.arange(600.0).reshape(20, 30) / 50)
    >>> bool(np.abs(codec.decode(codec.encode(values)) - values).max() <= 1e-3)
    True
    """

    codec_id = "trajcodec"

    def __init__(self, atol: float | None = None, **options: Any) -> None:
        self._options = ChunkOptions.parse(self.codec_id, {"atol": atol, **options})

    def encode(self, buf: Any) -> bytes:
        values = np.asarray(memoryview(buf)) if isinstance(buf, bytes) else buf
        # Plain bytes are what another filter made of the values: an error of 1 in them is any error at all.
        opaque = np.ndim(values) == 1 and np.asarray(values).dtype == np.uint8
        return encode_chunk(values, replace(self._options, atol=0.0, ptol=0.0) if opaque else self._options)

    def decode(self, buf: Any, out: Any = None) -> Any:
        values = decode_chunk(buf)
        if isinstance(out, np.ndarray) and (out.shape, out.dtype) == (values.shape, values.dtype):
            out[...] = values
            return out
        return ndarray_copy(values, out)

    def get_config(self) -> dict[str, Any]:
        return {"id": self.codec_id, **self._options.configuration(self.codec_id)}

    def __repr__(self) -> str:
        options = self._options.configuration(self.codec_id)
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in options.items())})"


def _named(codec: str) -> type[Trajcodec]:
    members = {"__doc__": f'`Trajcodec` with the codec "{codec}".', "codec_id": f"{Trajcodec.codec_id}.{codec}"}
    return type(codec.title(), (Trajcodec,), members | {"__module__": __name__})


# The entry points name these classes: Delta for "trajcodec.delta", and so on.
globals().update({codec.title(): _named(codec) for codec in BUILT_IN if codec != "auto"})
