"""The codec for Zarr format 3, and the chunk that both formats store."""

from importlib import import_module
from typing import Any

__all__ = ["TrajcodecSerializer"]


def __getattr__(name: str) -> Any:
    """Import Zarr only for the serializer: numcodecs needs the chunk alone."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.serializer"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
