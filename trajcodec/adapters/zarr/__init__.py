"""The codecs for Zarr, and the chunk that they store."""

from trajcodec.adapters.zarr.serializer import TrajcodecSerializer

__all__ = ["TrajcodecSerializer"]
