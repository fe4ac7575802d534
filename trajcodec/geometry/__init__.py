"""Meshes: their cells, records, hierarchies and finite-element matrices."""

from trajcodec.geometry.matrices import mass_matrix, stiffness_matrix
from trajcodec.geometry.mesh import Mesh
from trajcodec.geometry.record import decode_mesh, encode_mesh
from trajcodec.geometry.steps import check_mesh
from trajcodec.kernels.mesh import needs_base

__all__ = ["Mesh", "check_mesh", "decode_mesh", "encode_mesh", "mass_matrix", "needs_base", "stiffness_matrix"]
