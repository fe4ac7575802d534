"""The bytes of a Zarr chunk, whose bound survives Zarr's decoding, merging and encoding again (spec/zarr.md)."""

from trajcodec.adapters.zarr.chunk.decoding import Stored, decode_chunk
from trajcodec.adapters.zarr.chunk.encoding import encode_chunk
from trajcodec.adapters.zarr.chunk.options import ChunkOptions
from trajcodec.adapters.zarr.chunk.states import Write

__all__ = ["ChunkOptions", "Stored", "Write", "decode_chunk", "encode_chunk"]
