"""One Exodus file: its blocks of cells, in VTK's terms, and its variables."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Cells, polyhedra
from trajcodec.convert.intake import Intake
from trajcodec.convert.readers.netcdf import open_netcdf
from trajcodec.convert.source import native
from trajcodec.convert.sources.archive import detached

_FAMILY = {"SHE": "QUA", "BEA": "BAR", "TRU": "BAR", "EDG": "BAR", "ROD": "BAR", "STR": "BAR"}
# Exodus lists the midpoints of the upright edges before those of the top, and the centre before the faces.
_WEDGE, _HEXAHEDRON = [*range(9), 12, 13, 14, 9, 10, 11], [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_VTK_ORDER = {
    25: _HEXAHEDRON,
    26: _WEDGE,
    29: [*_HEXAHEDRON, 23, 24, 25, 26, 21, 22, 20],
    32: [*_WEDGE, 15, 16, 17],
    71: [*range(10), 11, 14, 12, 13, 10],
    73: [*_WEDGE, 17, 16, 20, 18, 19, 15],
}


class File:
    """`partial` names the tables of the blocks that have more nodes than VTK's nearest cell."""

    def __init__(self, path: Path, intake: Intake) -> None:
        self.path, self._intake = path, intake
        self.archive = detached(path, open_netcdf, intake)
        self.entries = self.archive.entries
        self.times = self.whole("time_whole") if "time_whole" in self.entries else np.empty(0)
        self.blocks = sorted(set(self._numbers("connect")) | set(self._numbers("facconn")))
        self.partial: list[str] = []
        self.cells = [self._block(number) for number in self.blocks]
        self.names = {kind: self._names(kind) for kind in ("nod", "elem", "glo")}

    def whole(self, name: str) -> np.ndarray:
        return self.entries[name].load().values

    def at(self, name: str, step: int) -> np.ndarray:
        entry = self.entries[name]
        return native(entry.get((slice(step, step + 1), *[slice(None)] * (len(entry.shape) - 1))))[0]

    def _numbers(self, stem: str) -> list[int]:
        return sorted(int(name.removeprefix(stem)) for name in self.entries if re.fullmatch(rf"{stem}\d+", name))

    def _names(self, kind: str) -> list[str]:
        rows = self.whole(f"name_{kind}_var") if f"name_{kind}_var" in self.entries else ()
        names = [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]
        return [name or f"{kind}_var{k + 1}" for k, name in enumerate(names)]

    @cached_property
    def points(self) -> np.ndarray:
        if "coord" in self.entries:
            return self.whole("coord").T
        return np.stack([self.whole(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in self.entries], 1)

    def element_type(self, number: int) -> str:
        table = self.entries.get(f"connect{number}") or self.entries[f"facconn{number}"]
        return str(table.attrs.get("elem_type", "")).strip()

    def _polygons(self, table: str, counts: str) -> Cells:
        nodes = self.whole(table).astype(np.int64) - 1
        if nodes.ndim == 2:
            return Cells.alike(nodes, cell_types.POLYGON)
        sizes = self.whole(counts).astype(np.int64)
        return Cells(nodes, sizes, np.full(len(sizes), cell_types.POLYGON, np.uint8))

    def _block(self, number: int) -> Cells:
        table = f"connect{number}"
        if table not in self.entries:  # polyhedra, by their faces, which are numbered through all blocks of faces
            faces = Cells.joined([self._polygons(f"fbconn{k}", f"fbepecnt{k}") for k in self._numbers("fbconn")])
            chosen = np.abs(self.whole(f"facconn{number}").astype(np.int64)) - 1
            counts = self.whole(f"ebepecnt{number}") if chosen.ndim == 1 else np.full(len(chosen), chosen.shape[1])
            return polyhedra(faces, chosen.ravel(), counts.astype(np.int64))
        if len(self.entries[table].shape) == 1:
            return self._polygons(table, f"ebepecnt{number}")
        nodes, name = self.whole(table).astype(np.int64) - 1, self.element_type(number)
        family, width = name.upper()[:3], nodes.shape[1]
        if family == "SHE" and (width == 2 or (width == 3 and self.points.shape[1] == 2)):
            family = "BAR"
        family = "TRI" if family == "SHE" and width in (3, 6, 7) else _FAMILY.get(family, family)
        # More nodes are those of a smaller element and some besides.
        kinds = [kind for kind in cell_types.CELL_TYPES if kind.exodus == family and 0 < kind.nodes <= width]
        if (kind := max(kinds, key=lambda kind: kind.nodes, default=None)) is None:
            if width > 1:
                self._intake.note(f"VTK has no element {name!r} of {width} nodes, so the cells are bare sets of nodes")
            return Cells.alike(nodes, cell_types.POLY_VERTEX)
        if kind.nodes < width:
            self.partial.append(table)
            self._intake.note(
                f"VTK has no {name} of {width} nodes: the mesh has its first {kind.nodes}, and {table} all"
            )
        return Cells.alike(nodes[:, _VTK_ORDER.get(kind.vtk, slice(kind.nodes))], kind.vtk)

    def nodal(self, k: int, step: int) -> np.ndarray:
        joined = "vals_nod_var" in self.entries
        return self.at("vals_nod_var", step)[k] if joined else self.at(f"vals_nod_var{k + 1}", step)

    def elemental(self, k: int, step: int) -> list[np.ndarray]:
        """The values of each block; NaN in a block that lacks the variable."""
        names = [f"vals_elem_var{k + 1}eb{block}" for block in self.blocks]
        return [
            self.at(name, step) if name in self.entries else np.full(len(cells.sizes), np.nan, self.points.dtype)
            for name, cells in zip(names, self.cells, strict=True)
        ]
