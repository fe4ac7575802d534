"""Whether values fit a mesh."""

from __future__ import annotations

from collections.abc import Sized


def check_mesh(mesh: Sized | None, shape: tuple[int, ...], what: str) -> None:
    if mesh is not None and shape[:1] != (len(mesh),):
        raise ValueError(
            f"{what} has steps of shape {shape}, but its mesh has {len(mesh)} nodes: a step must be (nodes,) or "
            "(nodes, components), and values on cells need a mesh of the cell centres"
        )
