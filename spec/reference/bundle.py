"""container.md, "Bundle"."""

import json
import math
import zlib

import numpy as np

from .conventions import DTYPES, Bytes, Invalid, require


def _numbers(data: Bytes, dtype: np.dtype, count: int, order: int) -> np.ndarray:
    stored = data.array("u1", count * dtype.itemsize)
    if order:
        width = dtype.itemsize // (2 if dtype.kind == "c" else 1)
        stored = np.frombuffer(stored.reshape(width, len(stored) // width).T.tobytes(), f"<u{width}")
        for _ in range(order - 1):
            stored = np.cumsum(stored, dtype=stored.dtype)
    return stored != 0 if dtype.kind == "b" else stored.view(dtype)


def read_bundle(body: bytes) -> dict[str, tuple[np.ndarray, dict]]:
    """The numbers and the notes of each variable."""
    try:
        data, found = Bytes(zlib.decompress(body)), {}
        listed = data.section()
        while len(listed):
            meta, notes = listed.section(), json.loads(listed.section().rest() or "{}")
            order, flags, dtype = meta.varint(3), meta.varint(), DTYPES[meta.varint(13)]
            shape = [meta.varint() for _ in range(meta.varint(32))]
            require(flags & 3 == 2 and isinstance(notes, dict), "a bundle lists what is no static variable")
            found[meta.section().rest().decode()] = _numbers(data, dtype, math.prod(shape), order).reshape(shape), notes
    except (zlib.error, ValueError, RecursionError) as error:
        raise Invalid(f"a bundle is not valid: {error}") from None
    return found
