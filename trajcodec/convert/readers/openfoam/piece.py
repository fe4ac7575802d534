"""The mesh and the fields of one region, in the whole case or on one rank."""

import re
import tempfile
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from trajcodec.convert.grids.grid import Cells
from trajcodec.convert.grids.vtk import failing_loudly, grid_of
from trajcodec.convert.intake import Intake
from trajcodec.convert.readers.openfoam.files import FoamFile, content, parse
from trajcodec.convert.readers.openfoam.folders import Part, Place
from trajcodec.convert.source import UPPER_TRIANGLE, Attrs
from trajcodec.system import link

_FIELD_CLASS = re.compile(rb"class\s+(vol|surface|point)(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field")
_MESH_FILES = ("points", "faces", "owner", "neighbour", "boundary")


@dataclass(frozen=True)
class Patch:
    """`whole` is the patch of the undivided case that it is part of, or '' for faces that lie inside that case."""

    start: int
    count: int
    whole: str
    groups: tuple[str, ...]
    repeats: bool  # the faces of a rank with a lower number


@dataclass(frozen=True)
class Field:
    """A row of values for each cell, inner face or point, by `kind`, and for the patches that have any."""

    kind: str
    inside: np.ndarray
    patches: dict[str, np.ndarray]
    attrs: Attrs
    is_flux: bool


class Topology:
    """What stays the same while a mesh only moves. `files` has the ranks' addressing too, if there is one."""

    def __init__(self, files: dict[str, Place]) -> None:
        self.files = files
        boundary = parse(files["boundary"])
        names = [key[0] for key in boundary.entries if key[1:] == ("nFaces",)]
        self.patches = {name: _patch(boundary, name) for name in names}
        self.inner_faces = min((patch.start for patch in self.patches.values()), default=0)

    @cached_property
    def addressing(self) -> dict[str, np.ndarray] | None:
        """The numbers in the undivided case. Those of faces count from 1, and are negative where one is turned."""
        files = {kind: self.files.get(f"{kind}ProcAddressing") for kind in ("cell", "point", "face")}
        found = {kind: parse(file).bare().ravel() for kind, file in files.items() if file}
        return found if len(found) == len(files) else None

    @property
    def cell_count(self) -> int:
        return len(self.cells.sizes if self.addressing is None else self.addressing["cell"])

    @cached_property
    def cells(self) -> Cells:
        """VTK is shown a case with nothing but this mesh, whichever region and time it belongs to."""
        from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

        reader, where = vtkOpenFOAMReader(), self.files["faces"].path.parent
        if not self.patches or not (self.inner_faces or any(patch.count for patch in self.patches.values())):
            return Cells(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.uint8))  # a rank without cells
        with tempfile.TemporaryDirectory() as case, failing_loudly(f"cannot read the mesh in {where}"):
            (mesh := Path(case, "constant/polyMesh")).mkdir(parents=True)
            for file in (self.files[name] for name in _MESH_FILES):
                if file.block is None:
                    link(file.path, mesh / file.path.name)
                else:
                    (mesh / file.path.name).write_bytes(content(file))
            reader.SetFileName(str(Path(case, "case.foam")))  # only its folder matters
            reader.SetCreateCellToPoint(False)
            reader.Update()
        inner = reader.GetOutput().GetBlock(0)
        if inner is None or not inner.IsA("vtkUnstructuredGrid") or (cells := grid_of(inner).cells) is None:
            raise ValueError(f"cannot read the mesh in {where}: VTK finds no cells in it")
        return cells


def _patch(boundary: FoamFile, name: str) -> Patch:
    kind, groups = boundary.text(name, "type"), re.findall(r"[A-Za-z][\w.-]*", boundary.text(name, "inGroups"))
    whole = {"processor": "", "processorCyclic": boundary.text(name, "referPatch")}.get(kind, name)
    repeats = not whole and int(boundary.text(name, "myProcNo") or 0) > int(boundary.text(name, "neighbProcNo") or 0)
    start, count = (int(boundary.text(name, key)) for key in ("startFace", "nFaces"))
    return Patch(start, count, whole, (*groups, kind), repeats)


class Piece:
    def __init__(self, part: Part, region: str, intake: Intake) -> None:
        self.part, self.region, self.intake = part, region, intake
        self._fields: dict[float, dict[str, Place]] = {}
        self._topology: Topology | None = None
        self._points: tuple[Place, np.ndarray] | None = None

    def field_files(self, time: float) -> dict[str, Place]:
        """The files of a time folder that hold fields, less editors' and solvers' spare copies."""
        if time in self.part.times and time not in self._fields:
            folder = self.part.times[time] / self.region
            names = sorted(path.name for path in folder.path.glob("*") if path.is_file())[::-1]
            names = [name for name in names if not name.removesuffix(".gz").endswith(("~", ".orig", ".bak", ".org"))]
            found = {n.removesuffix(".gz"): folder / n for n in names if _FIELD_CLASS.search(content(folder / n, 4096))}
            self._fields[time] = dict(sorted(found.items()))
        return self._fields.get(time, {})

    @cached_property
    def _mesh_files(self) -> dict[str, tuple[list[float], list[Place]]]:
        return {name: (list(one), list(one.values())) for name, one in self.part.mesh_files(self.region).items()}

    def _latest(self, name: str, time: float) -> Place:
        times, files = self._mesh_files.get(name, ([], []))
        if not (count := bisect_right(times, time)):
            raise ValueError(
                f"{self.part.folders[0].path} has no polyMesh/{name}: run blockMesh, or copy the whole case"
            )
        self.intake.ledger.settle(files[count - 1].path)
        return files[count - 1]

    def topology(self, time: float) -> Topology:
        files = {name: self._latest(name, time) for name in _MESH_FILES}
        if self._topology is None or any(self._topology.files[name] != files[name] for name in _MESH_FILES[1:]):
            for path in files["faces"].path.parent.glob("*ProcAddressing*"):
                files[path.name.removesuffix(".gz")] = Place(path, files["faces"].block)
                self.intake.ledger.settle(path)
            self._topology = Topology(files)
        return self._topology

    def points(self, time: float) -> np.ndarray:
        file = self._latest("points", time)
        if self._points is None or self._points[0] != file:
            self._points = file, parse(file).bare()
        return self._points[1]

    def has_moved(self, time: float) -> bool:
        return self._latest("points", time).path.parent != self._latest("faces", time).path.parent

    def fields(self, time: float) -> dict[str, Field]:
        mesh, fields = self.topology(time), {}
        counts = {"vol": mesh.cell_count, "point": len(self.points(time)), "surface": mesh.inner_faces}
        for name, place in self.field_files(time).items():
            file = parse(place)
            self.intake.ledger.settle(place.path)
            kind, *rest = re.findall("[A-Z]?[a-z]+", file.text("FoamFile", "class"))
            inside = file.values(counts[kind], "internalField" if ("internalField",) in file.entries else "value")
            if inside is None:
                self.intake.note(f"left out {place.path}: its values are given by macros or code")
                continue
            patches = {}
            for label, patch in mesh.patches.items():
                entry = "boundaryField", file.entry_for(label, patch.groups), "value"
                if (values := file.values(None if kind == "point" else patch.count, *entry)) is not None and len(
                    values
                ):
                    patches[label] = values
            sizes = [(inside, counts[kind]), *((v, mesh.patches[label].count) for label, v in patches.items())]
            for values, count in sizes[: 1 if kind == "point" else None]:
                if len(values) != count:
                    raise ValueError(f"{place.path} has {len(values)} values where the mesh has {count} places")
            attrs = {"foam_dimensions": file.text("dimensions")} | (UPPER_TRIANGLE if "Symm" in rest else {})
            oriented = file.text("oriented")
            fields[name] = Field(
                kind, inside, patches, attrs, oriented == "oriented" or (not oriented and "Scalar" in rest)
            )
        return fields
