"""Exodus II: one file, its restarts (run.e-s002), or the pieces of a parallel run (run.e.4.0)."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.readers.exodus.file import File
from trajcodec.convert.readers.hdf5 import is_hdf5, root_names
from trajcodec.convert.readers.netcdf import has_netcdf_suffix, is_classic
from trajcodec.convert.source import Array, Source, same, unused_name
from trajcodec.convert.sources.numbering import natural
from trajcodec.convert.sources.series import assemble
from trajcodec.convert.sources.statics import same_array
from trajcodec.convert.sources.steps import Snapshot, Step
from trajcodec.convert.sources.timeline import rising_steps

_PIECE = re.compile(r"(.+)\.(\d+)\.(\d+)")  # name, ranks, rank
_UNDERSTOOD = re.compile(
    r"time_whole|coord[xyz]?|(connect|facconn|ebepecnt|fbconn|fbepecnt)\d+|(vals|name)_(nod|elem|glo)_var.*"
)
_SHARED = re.compile(r".*_records|coor_names|eb_names|eb_prop\d+")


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
            intake.note(f"left out {naming(f.name for f in files if f != name)}: they are the pieces of {name.name}")
            intake.duplicates |= set(map(intake.mirror.origin, set(files) - {name}))
            files = [name]
        elif name not in files and len(files) != (ranks := int(files[0].name.split(".")[-2])):
            intake.note(f"only {len(files)} of the {ranks} pieces of {name.name} were given: this is part of the mesh")
        run = _Run([File(file, intake) for file in files], intake)
        if len(run.times):
            opened[name] = run
        else:
            intake.note(f"left out {name.name}: it holds a mesh and no steps")
    if not opened:
        raise ValueError(f"{paths[0]} holds a mesh and no steps, so it is no time series")
    _keep_common_extras(list(opened.values()), intake)
    steps = [
        Step(f"step {k} of {name}", partial(run.snapshot, k), t)
        for name, run in opened.items()
        for k, t in enumerate(run.times)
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
        intake.note(f"left out the sets, maps and records that differ from file to file: {naming(changing)}")
    for run in runs:
        run.extras = common


class _Run:
    """The pieces of one mesh. Nodes that they share are merged, and nodes and cells ordered by their global numbers."""

    def __init__(self, files: list[File], intake: Intake) -> None:
        self.files = files
        self.times = min((file.times for file in files), key=len)
        longest = max((file.times for file in files), key=len)
        intake.leave_out((f"{time:g}" for time in longest[len(self.times) :]), "as not every piece has them, the times")
        if any(not same(file.times[: len(self.times)], self.times) for file in files):
            raise ValueError(f"the pieces of {files[0].path.name} are at different times: name the pieces of one run")
        self.fixed: dict[str, Array] = {}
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
            intake.note("joined the pieces of a parallel run")
        self.grid = Grid(points[self.node_rows], cells)
        types = {
            str(k): file.element_type(n)
            for k, (file, n) in zip(ids, ((f, n) for f in files for n in f.blocks), strict=True)
        }
        attrs = {"element_types": ", ".join(f"{block}: {name}" for block, name in types.items())}
        self.fixed |= self.grid.arrays() | (
            {"block_id": Array(blocks[self.cell_rows], ("cell",), attrs)} if parts else {}
        )
        others = {n: e for n, e in files[0].entries.items() if not _UNDERSTOOD.fullmatch(n) or n in files[0].partial}
        if len(files) > 1:  # sets count the nodes and cells of their own piece
            others = {name: entry for name, entry in others.items() if _SHARED.fullmatch(name)}
            intake.leave_out((name for file in files for name in file.partial), "as each piece has its own")
        self.timed = [name for name, entry in others.items() if (entry.dims or ())[:1] == ("time_step",)]
        self.extras = {name: entry.load() for name, entry in others.items() if name not in self.timed}

    def _merge(self, blocks: np.ndarray) -> Cells:
        if any(name not in file.entries for file in self.files for name in ("node_num_map", "elem_num_map")):
            raise ValueError("the pieces of this run have no global numbers: join them with SEACAS's epu first")
        numbers = np.concatenate([file.whole("node_num_map") for file in self.files])
        nodes, self.node_rows, merged = np.unique(numbers, return_index=True, return_inverse=True)
        own = np.split(merged, np.cumsum([len(file.points) for file in self.files])[:-1])
        cells = Cells.joined(
            [part.renumbered(new) for file, new in zip(self.files, own, strict=True) for part in file.cells]
        )
        elements = np.concatenate([file.whole("elem_num_map") for file in self.files])
        self.cell_rows = order = np.lexsort((elements, blocks))
        self.fixed = {"node_num_map": Array(nodes, ("point",)), "elem_num_map": Array(elements[order], ("cell",))}
        return cells.taken(order)

    def snapshot(self, step: int) -> Snapshot:
        first, arrays = self.files[0], self.fixed | self.extras
        for k, name in enumerate(first.names["nod"]):
            values = np.concatenate([file.nodal(k, step) for file in self.files])
            arrays[unused_name(name, arrays)] = Array(values[self.node_rows], ("point",))
        for k, name in enumerate(first.names["elem"]):
            values = np.concatenate([part for file in self.files for part in file.elemental(k, step)])
            arrays[unused_name(f"{name}_cell", arrays) if name in arrays else name] = Array(
                values[self.cell_rows], ("cell",)
            )
        for name, value in zip(
            first.names["glo"], first.at("vals_glo_var", step) if first.names["glo"] else (), strict=True
        ):
            arrays[unused_name(f"{name}_global", arrays) if name in arrays else name] = Array(np.asarray(value))
        arrays |= {name: Array(first.at(name, step), (first.entries[name].dims or ())[1:]) for name in self.timed}
        return Snapshot(arrays, attrs=first.archive.attrs)


FORMAT = Format("exodus", recognise, read)
