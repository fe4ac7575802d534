"""The ranks of one region put together. With their addressing, the result is that of reconstructPar."""

from collections import defaultdict

import numpy as np

from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.readers.openfoam.piece import Field, Piece, Topology
from trajcodec.convert.source import Array, same

_Numbered = tuple[np.ndarray, np.ndarray | None]  # rows of values, and their numbers in the undivided case


class Region:
    """`undivided` is the same region in the case's own folder, if `pieces` are ranks and that folder has a mesh."""

    def __init__(self, pieces: list[Piece], undivided: Piece | None = None) -> None:
        self.pieces, self._undivided = pieces, undivided
        self._made_of: list[object] = []
        self._mesh: dict[str, Array] = {}
        self._addressing: list[dict[str, np.ndarray]] = []

    def has(self, time: float) -> bool:
        return all(time in piece.part.times for piece in self.pieces) and bool(self.names(time))

    def names(self, time: float) -> set[str]:
        return {name for piece in self.pieces for name in piece.field_files(time)}

    def is_addressed(self, time: float) -> bool:
        return all("cellProcAddressing" in piece.topology(time).files for piece in self.pieces)

    def patches(self, time: float) -> list[str]:
        return [patch.whole for piece in self.pieces for patch in piece.topology(time).patches.values() if patch.whole]

    def arrays(self, time: float) -> dict[str, Array]:
        meshes, points = [piece.topology(time) for piece in self.pieces], [piece.points(time) for piece in self.pieces]
        if list(map(id, self._made_of)) != list(map(id, made_of := [*meshes, *points])):
            self._made_of, self._mesh = made_of, self._grid(meshes, points, time).arrays()
        arrays, by_rank = dict(self._mesh), [piece.fields(time) for piece in self.pieces]
        for name in dict.fromkeys(name for fields in by_rank for name in fields):
            held = [fields[name] for fields in by_rank if name in fields]
            if len(held) < len(by_rank):
                self.pieces[0].intake.note(f"left out {name} at the times when not every rank has it")
                continue
            for patch, values in self._joined(held, meshes).items():
                kind = {"vol": "cell", "point": "point", "surface": "face"}[held[0].kind]
                dims = (f"{patch}_face" if patch else kind, f"component{values.shape[1]}")
                one = values.shape[1] == 1
                arrays[f"{name}.{patch}" if patch else name] = Array(
                    values[:, 0] if one else values, dims[: 2 - one], held[0].attrs
                )
        return arrays

    def _grid(self, meshes: list[Topology], points: list[np.ndarray], time: float) -> Grid:
        self._addressing = _sound_addressing(meshes, points)
        if not self._addressing:
            starts = np.cumsum([0, *map(len, points)])
            cells = [
                mesh.cells.renumbered(np.arange(*starts[k : k + 2])) if k else mesh.cells
                for k, mesh in enumerate(meshes)
            ]
            return Grid(np.concatenate(points), Cells.joined(cells))
        whole = _in_order([(rows, one["point"]) for rows, one in zip(points, self._addressing, strict=True)])
        if self._undivided is not None:  # its cells start at other corners than those of the ranks
            mesh = self._undivided.topology(time)
            alike = mesh.files["faces"].path.parts[-3] == meshes[0].files["faces"].path.parts[-3]
            moved = self.pieces[0].has_moved(time)
            theirs = self._undivided.points(time)
            if alike and (same(theirs, whole) or (moved and theirs.shape == whole.shape)):
                return Grid(whole, mesh.cells)
        joined = Cells.joined(
            [m.cells.renumbered(one["point"]) for m, one in zip(meshes, self._addressing, strict=True)]
        )
        return Grid(whole, joined.taken(np.argsort(np.concatenate([one["cell"] for one in self._addressing]))))

    def _joined(self, fields: list[Field], meshes: list[Topology]) -> dict[str, np.ndarray]:
        """The values inside, under '', and on each patch. Faces between ranks are inside, and are taken once."""
        parts: dict[str, list[_Numbered]] = defaultdict(list)
        kind, width = fields[0].kind, max(field.inside.shape[1] for field in fields)
        valued = {
            mesh.patches[name].whole for field, mesh in zip(fields, meshes, strict=True) for name in field.patches
        }
        between: list[_Numbered] = []
        for k, (field, mesh) in enumerate(zip(fields, meshes, strict=True)):
            numbers = self._addressing[k] if self._addressing else None
            if kind == "surface":
                parts[""].append(_on_faces(field.inside.reshape(-1, width), numbers, 0, field.is_flux))
            else:
                parts[""].append(
                    (field.inside.reshape(-1, width), numbers[kind.replace("vol", "cell")] if numbers else None)
                )
            for name, patch in mesh.patches.items():
                values = field.patches.get(name)
                if kind == "point":
                    parts[patch.whole] += [(values, None)] if values is not None and patch.whole else []
                elif patch.whole in valued if patch.whole else kind == "surface" and not patch.repeats:
                    values = np.full((patch.count, width), np.nan) if values is None else values
                    faces = _on_faces(values, numbers, patch.start, field.is_flux and kind == "surface")
                    (parts[patch.whole] if patch.whole else between).append(faces)
        parts[""] += between
        return {name: _in_order(rows) for name, rows in parts.items() if rows}


def _sound_addressing(meshes: list[Topology], points: list[np.ndarray]) -> list[dict[str, np.ndarray]]:
    """That of each rank, if it numbers every cell and point. It does not after refinement, or if a rank is missing."""
    found = [mesh.addressing for mesh in meshes if mesh.addressing is not None]
    if len(found) < len(meshes) or any(len(one["point"]) != len(rows) for one, rows in zip(found, points, strict=True)):
        return []
    cells, nodes = (np.concatenate([one[kind] for one in found]) for kind in ("cell", "point"))
    whole = same(np.sort(cells), np.arange(len(cells))) and nodes.min() == 0 and np.bincount(nodes).all()
    return found if whole else []


def _on_faces(values: np.ndarray, numbers: dict[str, np.ndarray] | None, start: int, is_flux: bool) -> _Numbered:
    if numbers is None:
        return values, None
    faces = numbers["face"][start : start + len(values)]
    return np.where(faces[:, None] < 0, -values, values) if is_flux else values, np.abs(faces)


def _in_order(parts: list[_Numbered]) -> np.ndarray:
    values = parts[0][0] if len(parts) == 1 else np.concatenate([values for values, _ in parts])
    numbers = [own for _, own in parts if own is not None]
    return values[np.unique(np.concatenate(numbers), return_index=True)[1]] if numbers else values
