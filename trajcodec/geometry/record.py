"""A mesh as bytes."""

from __future__ import annotations

from trajcodec.errors import FormatError
from trajcodec.geometry.cells import checked_cells
from trajcodec.geometry.mesh import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.mesh import Arrays, decode, encode


@in_default_float_mode
def encode_mesh(mesh: Mesh, base: Mesh | None = None) -> bytes:
    """The exact record of `mesh`, which may refer to the earlier mesh `base`."""
    return encode(mesh._raw, None if base is None else base._raw)


def _checked(arrays: Arrays, root: Mesh | None) -> Mesh:
    points, cells, parents = arrays
    try:
        return Mesh._of(points, checked_cells(len(points), *cells), parents, root)
    except ValueError as error:
        raise FormatError(f"the mesh is not valid: {error}") from None


@in_default_float_mode
def decode_mesh(data: bytes | memoryview, base: Mesh | None = None) -> Mesh:
    """The mesh in a record. `base` is the one that `encode_mesh` was given, if `needs_base(data)`."""
    arrays, root = decode(data, None if base is None else base._raw)
    return _checked(arrays, None if root is None else _checked(root, None))
