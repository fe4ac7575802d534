"""A slow decoder of format 1 that follows the specification section by section. It needs only NumPy."""

from .chunk import decode_chunk
from .container import File
from .conventions import Invalid
from .frames import PLUGINS, decode_frame
from .hdf5 import decode_hdf5_chunk
from .mesh_record import decode_mesh
from .parts import read_parts

__all__ = [
    "PLUGINS",
    "File",
    "Invalid",
    "decode_chunk",
    "decode_frame",
    "decode_hdf5_chunk",
    "decode_mesh",
    "read_parts",
]
