"""A compressed format for the trajectories of simulations, with a guaranteed error bound."""

from trajcodec.kernels.float_mode import default_float_mode as _default_float_mode

with _default_float_mode():  # constants are parsed and computed now
    from trajcodec.codecs import Codec
    from trajcodec.codecs.norms.incremental import IncrementalPOD
    from trajcodec.errors import FormatError
    from trajcodec.geometry import Mesh
    from trajcodec.storage import Part, Run, Tape, Writer, compress, create, decompress, open

__version__ = "1.0.0"

__all__ = [
    "Codec",
    "FormatError",
    "IncrementalPOD",
    "Mesh",
    "Part",
    "Run",
    "Tape",
    "Writer",
    "compress",
    "create",
    "decompress",
    "open",
]
