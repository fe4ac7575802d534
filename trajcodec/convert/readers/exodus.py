"""Exodus II: one file, its restarts (run.e-s002), or the pieces of a parallel run (run.e.4.0)."""

import re
from collections import defaultdict
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.hdf5 import is_hdf5, root_names
from trajcodec.convert.readers.netcdf import has_netcdf_suffix, is_classic, open_netcdf
from trajcodec.convert.source import Array, Source, listing, native, unused_name
from trajcodec.convert.sources.archive import detached
from trajcodec.convert.sources.numbering import natural
from trajcodec.convert.sources.series import Snapshot, Step, assemble
from trajcodec.convert.sources.stretches import same_array
from trajcodec.convert.sources.timeline import rising_steps

_PIECE = re.compile(r"(.+)\.(\d+)\.(\d+)")  # name, ranks, rank
_UNDERSTOOD = re.compile(r"time_whole|coord[xyz]?|connect\d+|ebepecnt\d+|(vals|name)_(nod|elem|glo)_var.*")
_FAMILY = {"SHE": "QUA", "BEA": "BAR", "TRU": "BAR", "EDG": "BAR"}
# Exodus lists the midpoints of the upright edges before those of the top, and the centre before the faces.
_VTK_ORDER = {
    26: [*range(9), 12, 13, 14, 9, 10, 11],
    25: [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
    29: [*range(12), 16, 17, 18, 19, 12, 13, 14, 15, 23, 24, 25, 26, 21, 22, 20],
}


def recognise(path: Path, head: bytes) -> bool:
    if is_hdf5(head):
        return not has_netcdf_suffix(path) and {"time_whole", "num_nodes"} <= root_names(path)
    return is_classic(head) and b"num_nodes" in head and b"time_step" in head and b"num_dim" in head


def read(paths: list[Path], intake: Intake) -> Source:
    runs = defaultdict(list)
    for path in sorted(paths, key=natural):
        piece = _PIECE.fullmatch(path.name)
        runs[path.with_name(piece[1]) if piece and int(piece[3]) < int(piece[2]) else path].append(path)
    opened: dict[Path, _Run] = {}
    for name, files in runs.items():
        if name in files and len(files) > 1:
            intake.note(f"left out {listing(f.name for f in files if f != name)}: they are the pieces of {name.name}")
            intake.duplicates |= set(files) - {name}
            files = [name]
        elif name not in files and len(files) != (ranks := int(files[0].name.split(".")[-2])):
            intake.note(f"only {len(files)} of the {ranks} pieces of {name.name} were given: this is part of the mesh")
        run = _Run([_File(file, intake) for file in files], intake)
        if len(run.files[0].times):
            opened[name] = run
        else:
            intake.note(f"left out {name.name}: it holds a mesh and no steps")
    if not opened:
        raise ValueError(f"{paths[0]} holds a mesh and no steps, so it is no time series")
    _keep_common_extras(list(opened.values()), intake)
    steps = [
        Step(f"step {k} of {name}", partial(run.snapshot, k), t)
        for name, run in opened.items()
        for k, t in enumerate(run.files[0].times)
    ]
    if len(opened) == 1 and intake.options.restart is None:
        rising_steps(np.array([step.time for step in steps]), lambda k: steps[k].label, intake)
    results = {name for run in opened.values() for kind in ("nod", "elem") for name in run.files[0].names[kind]}
    return assemble(steps, intake, results=results)


def _keep_common_extras(runs: list["_Run"], intake: Intake) -> None:
    """Sets, maps and records may differ after a restart, and do when the mesh was adapted."""
    common = {
        name: array
        for name, array in runs[0].extras.items()
        if all(same_array(array, r.extras.get(name)) for r in runs)
    }
    if changing := dict.fromkeys(name for run in runs for name in run.extras if name not in common):
        intake.note(f"left out the sets, maps and records that differ from file to file: {listing(changing)}")
    for run in runs:
        run.extras = common


class _File:
    def __init__(self, path: Path, intake: Intake) -> None:
        self.archive = detached(path, open_netcdf, intake)
        self.entries = self.archive.entries
        self.times = self.whole("time_whole") if "time_whole" in self.entries else np.empty(0)
        self.blocks = sorted(int(name[7:]) for name in self.entries if re.fullmatch(r"connect\d+", name))
        self.cells = [self._block(number) for number in self.blocks]
        self.names = {kind: self._names(kind) for kind in ("nod", "elem", "glo")}

    def whole(self, name: str) -> np.ndarray:
        return self.entries[name].load().values

    def at(self, name: str, step: int) -> np.ndarray:
        entry = self.entries[name]
        return native(entry.get((slice(step, step + 1), *[slice(None)] * (len(entry.shape) - 1))))[0]

    def _names(self, kind: str) -> list[str]:
        rows = self.whole(f"name_{kind}_var") if f"name_{kind}_var" in self.entries else ()
        names = [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]
        return [name or f"{kind}_var{k + 1}" for k, name in enumerate(names)]

    @cached_property
    def points(self) -> np.ndarray:
        if "coord" in self.entries:
            return self.whole("coord").T
        return np.stack([self.whole(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in self.entries], 1)

    def _block(self, number: int) -> Cells:
        nodes = self.whole(f"connect{number}").astype(np.int64) - 1
        if nodes.ndim == 1:
            sizes = self.whole(f"ebepecnt{number}")
            return Cells(nodes, sizes, np.full(len(sizes), cell_types.POLYGON, np.uint8))
        family = str(self.entries[f"connect{number}"].attrs.get("elem_type", "")).upper()[:3]
        family = "TRI" if family == "SHE" and nodes.shape[1] in (3, 6) else _FAMILY.get(family, family)
        kinds = [kind.vtk for kind in cell_types.CELL_TYPES if (kind.exodus, kind.nodes) == (family, nodes.shape[1])]
        kind = kinds[0] if kinds else cell_types.POLY_VERTEX
        return Cells.alike(nodes[:, _VTK_ORDER.get(kind, slice(None))], kind)

    def nodal(self, k: int, step: int) -> np.ndarray:
        return (
            self.at("vals_nod_var", step)[k]
            if "vals_nod_var" in self.entries
            else self.at(f"vals_nod_var{k + 1}", step)
        )

    def elemental(self, k: int, step: int) -> list[np.ndarray]:
        """The values of each block; NaN in a block that lacks the variable."""
        names = [f"vals_elem_var{k + 1}eb{block}" for block in self.blocks]
        return [
            self.at(name, step) if name in self.entries else np.full(len(cells.sizes), np.nan, self.points.dtype)
            for name, cells in zip(names, self.cells, strict=True)
        ]


class _Run:
    """The pieces of one mesh. Nodes that they share are merged, and nodes and cells ordered by their global numbers."""

    def __init__(self, files: list[_File], intake: Intake) -> None:
        self.files = files
        points = np.concatenate([file.points for file in files])
        self.node_rows: np.ndarray | slice = slice(None)
        self.cell_rows: np.ndarray | slice = slice(None)
        parts = [cells for file in files for cells in file.cells]
        ids = [
            file.whole("eb_prop1")[n - 1] if "eb_prop1" in file.entries else n for file in files for n in file.blocks
        ]
        blocks = np.repeat(np.array(ids, np.int32), [len(part.sizes) for part in parts])
        cells = Cells.joined(parts) if parts else None
        if len(files) > 1 and cells is not None:
            cells = self._merge(blocks)
            intake.note("joined the pieces of a parallel run, without their node sets and side sets")
        self.grid = Grid(points[self.node_rows], cells)
        self.fixed = self.grid.arrays() | ({"block_id": Array(blocks[self.cell_rows], ("cell",))} if parts else {})
        others = {name: entry for name, entry in files[0].entries.items() if not _UNDERSTOOD.fullmatch(name)}
        others = others if len(files) == 1 else {name: e for name, e in others.items() if name.endswith("_records")}
        self.timed = [name for name, entry in others.items() if (entry.dims or ())[:1] == ("time_step",)]
        self.extras = {name: entry.load() for name, entry in others.items() if name not in self.timed}

    def _merge(self, blocks: np.ndarray) -> Cells:
        if any(name not in file.entries for file in self.files for name in ("node_num_map", "elem_num_map")):
            raise ValueError("the pieces of this run have no global numbers: join them with SEACAS's epu first")
        numbers = np.concatenate([file.whole("node_num_map") for file in self.files])
        _, self.node_rows, merged = np.unique(numbers, return_index=True, return_inverse=True)
        own = np.split(merged, np.cumsum([len(file.points) for file in self.files])[:-1])
        cells = Cells.joined(
            [part.renumbered(new) for file, new in zip(self.files, own, strict=True) for part in file.cells]
        )
        self.cell_rows = order = np.lexsort(
            (np.concatenate([file.whole("elem_num_map") for file in self.files]), blocks)
        )
        sizes = cells.sizes[order]
        places = np.repeat(cells.starts[order] - (np.cumsum(sizes) - sizes), sizes) + np.arange(len(cells.nodes))
        return Cells(cells.nodes[places], sizes, cells.types[order])

    def snapshot(self, step: int) -> Snapshot:
        first, arrays = self.files[0], self.fixed | self.extras
        for k, name in enumerate(first.names["nod"]):
            values = np.concatenate([file.nodal(k, step) for file in self.files])
            arrays[unused_name(name, arrays)] = Array(values[self.node_rows], ("point",))
        for k, name in enumerate(first.names["elem"]):
            values = np.concatenate([part for file in self.files for part in file.elemental(k, step)])
            arrays[f"{name}_cell" if name in arrays else name] = Array(values[self.cell_rows], ("cell",))
        for name, value in zip(
            first.names["glo"], first.at("vals_glo_var", step) if first.names["glo"] else (), strict=True
        ):
            arrays[f"{name}_global" if name in arrays else name] = Array(np.asarray(value))
        arrays |= {name: Array(first.at(name, step), (first.entries[name].dims or ())[1:]) for name in self.timed}
        return Snapshot(arrays, attrs=first.archive.attrs)


FORMAT = Format("exodus", recognise, read)
