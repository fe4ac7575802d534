"""Frames whose steps lie on different meshes."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_int, c_size_t

from trajcodec.kernels.block import Block
from trajcodec.kernels.header import MOVING_METHOD
from trajcodec.kernels.mesh import MeshPointer, RawMesh


class _Plan(ctypes.Structure):
    _fields_ = (("meshes", ctypes.POINTER(MeshPointer)), ("count", c_size_t), ("tighten", c_int))


def mesh_list(meshes: Sequence[RawMesh]) -> ctypes.Array:
    """A `const tjc_mesh *const *` that keeps the meshes alive."""
    return (MeshPointer * len(meshes))(*map(ctypes.pointer, meshes))


def encode_moving(block: Block, meshes: Sequence[RawMesh], tighten: int) -> bytes:
    """`block` has one step: the values on all the meshes, joined."""
    return block.encode(MOVING_METHOD, _Plan(mesh_list(meshes), len(meshes), tighten))
