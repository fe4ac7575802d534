"""Attributes as JSON text. What JSON lacks is written as an object whose first key is "$"."""

from __future__ import annotations

import base64
import datetime
import json
import math
import os
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from trajcodec.errors import FormatError

MAX_DEPTH = 32
MAX_NOTES = 1 << 28
_SHORT = 512  # notes up to this size stay readable as they are
_ZLIB = b"x"  # how a zlib stream starts, and JSON cannot


def describe_dtype(dtype: np.dtype) -> Any:
    """A NumPy type without objects, as text or nested lists."""
    return np.lib.format.dtype_to_descr(dtype)


def restore_dtype(description: Any) -> np.dtype:
    try:
        dtype = np.lib.format.descr_to_dtype(description)
    except (TypeError, ValueError, SyntaxError, IndexError, KeyError, OverflowError) as error:
        raise FormatError(f"the file names a type that is not valid: {error}") from None
    if dtype.hasobject:
        raise FormatError("the file names a type that holds objects")
    return dtype


def _plain_array(array: np.ndarray, where: str, depth: int) -> dict[str, Any]:
    if array.dtype.kind in "OT":
        return {"dtype": "O", "values": _plain(array.ravel().tolist(), where, depth)}
    if array.dtype.hasobject:
        raise TypeError(f"{where} has a structured type that holds objects, which cannot be stored")
    dtype = _plain(describe_dtype(array.dtype), where, depth)
    if array.dtype.kind in "biu" or (array.dtype.kind == "f" and array.itemsize <= 8):
        return {"dtype": dtype, "values": _plain(array.ravel().tolist(), where, depth)}
    return {"dtype": dtype, "bytes": base64.b64encode(array.tobytes()).decode()}


def _plain(value: Any, where: str, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise ValueError(f"{where[:80]} is nested more than {MAX_DEPTH} deep")
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bytes | bytearray):
        return {"$": "bytes", "bytes": base64.b64encode(value).decode()}
    if isinstance(value, np.generic):
        return {"$": "scalar", **_plain_array(np.asarray(value), where, depth)}
    if isinstance(value, np.ndarray):
        return {"$": "array", "shape": value.shape, **_plain_array(np.asarray(value), where, depth)}
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$": "float", "text": repr(value)}
    if isinstance(value, complex):
        return {"$": "complex", "text": repr(value)}
    if isinstance(value, datetime.date):
        return {"$": "datetime" if isinstance(value, datetime.datetime) else "date", "text": value.isoformat()}
    if isinstance(value, list | tuple):
        items = [_plain(item, where, depth + 1) for item in value]
        return items if isinstance(value, list) else {"$": "tuple", "values": items}
    if not isinstance(value, Mapping):
        raise TypeError(f"{where} is a {type(value).__name__}: use numbers, text, bytes, arrays, lists and dicts")
    pairs = [
        [_plain(key, where, depth + 1), _plain(item, f"{where}[{key!r}]", depth + 1)] for key, item in value.items()
    ]
    return dict(pairs) if all(isinstance(key, str) and key != "$" for key in value) else {"$": "dict", "values": pairs}


def _restore_array(item: dict[str, Any]) -> np.ndarray:
    if item["dtype"] == "O":
        return np.fromiter(item["values"], object)
    dtype = restore_dtype(item["dtype"])
    if "bytes" in item:
        return np.frombuffer(base64.b64decode(item["bytes"]), dtype).copy()
    if dtype.kind not in "biuf":
        raise ValueError(f"{dtype} is not a type of numbers")
    return np.array(item["values"], dtype)


_RESTORERS: dict[str, Any] = {
    "bytes": lambda item: base64.b64decode(item["bytes"]),
    "scalar": lambda item: _restore_array(item)[0],
    "array": lambda item: _restore_array(item).reshape(item["shape"]),
    "float": lambda item: float(item["text"]),
    "complex": lambda item: complex(item["text"]),
    "date": lambda item: datetime.date.fromisoformat(item["text"]),
    "datetime": lambda item: datetime.datetime.fromisoformat(item["text"]),
    "tuple": lambda item: tuple(item["values"]),
    "dict": lambda item: dict(item["values"]),
}


def pack_notes(notes: Mapping[str, Any]) -> bytes:
    """The body for `notes`. Entries that are None are left out, and no entries give no bytes."""
    plain = {key: _plain(value, key, 0) for key, value in notes.items() if value is not None}
    text = json.dumps(plain, separators=(",", ":"), allow_nan=False).encode() if plain else b""
    if len(text) > MAX_NOTES:
        raise ValueError(f"attributes take {len(text)} bytes, above the limit of {MAX_NOTES}: use add_static")
    try:
        parse_notes(text)
    except FormatError as error:  # such as pandas.NaT, which passes for a date
        raise ValueError(f"a value could not be read back, so convert it to text or numbers: {error}") from None
    return text


def shortened(notes: bytes) -> bytes:
    """Long notes as a zlib stream."""
    return min(notes, zlib.compress(notes), key=len) if len(notes) > _SHORT else notes


def joined(notes: Mapping[int, bytes]) -> bytes:
    """The notes of several fields, by their numbers, as one body."""
    return shortened(b"{%b}" % b",".join(b'"%d":%b' % pair for pair in notes.items()))


def inflate(stream: bytes | memoryview, most: int) -> bytes:
    """The content of a zlib stream, or its first `most` bytes."""
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(stream, most)
    except (zlib.error, OverflowError) as error:
        raise FormatError(f"a record is not a valid zlib stream: {error}") from None
    if len(content) < most and not inflater.eof:
        raise FormatError("a record's zlib stream ends too early")
    return content


def parse_notes(body: bytes | memoryview) -> dict[str, Any]:
    if body[:1] == _ZLIB:
        body = inflate(body, MAX_NOTES + 1)
    if len(body) > MAX_NOTES:
        raise FormatError(f"the file has attributes of {len(body)} bytes, above the limit of {MAX_NOTES}")
    try:
        text = bytes(body).decode() or "{}"
        notes = json.loads(text, object_hook=lambda item: _RESTORERS[item["$"]](item) if "$" in item else item)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise FormatError(f"the file's attributes are not valid: {error!r}") from None
    if not isinstance(notes, dict):
        raise FormatError("the file's attributes are not a JSON object")
    return notes
