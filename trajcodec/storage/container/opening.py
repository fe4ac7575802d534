"""The source for whatever `trajcodec.open` was given."""

from __future__ import annotations

import io
import os
from typing import Any

from trajcodec.storage.container.sources import FileSource, MemorySource, PathSource, Source
from trajcodec.storage.container.urls import UrlSource
from trajcodec.storage.streams import read_up_to


def open_source(source: Any, storage_options: dict[str, Any] | None = None) -> Source:
    if isinstance(source, str) and "://" in source:
        return UrlSource(source, storage_options or {})
    if isinstance(source, str | os.PathLike):
        return PathSource(os.fsdecode(source))
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open in text mode: open it with 'rb'")
    if hasattr(source, "read") and hasattr(source, "seek"):
        seekable = getattr(source, "seekable", lambda: True)()
        return FileSource(source) if seekable else MemorySource(read_up_to(source))
    try:
        return MemorySource(source)
    except TypeError:
        raise TypeError(f"expected a path, a URL, a binary file or bytes, not {type(source).__name__}") from None
