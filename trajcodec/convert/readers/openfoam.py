"""OpenFOAM cases, reconstructed or in processor folders. VTK builds the cells."""

import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.grids.vtk import failing_loudly, grid_of
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.openfoam_files import content, parse
from trajcodec.convert.source import Array, Source, listing
from trajcodec.convert.sources.numbering import natural
from trajcodec.convert.sources.series import Snapshot, Step, assemble

_TIME = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_FIELD_CLASS = re.compile(rb"class\s+(vol|surface|point)(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field")


def _case_of(path: Path) -> Path | None:
    """The case of a .foam file, of a controlDict, of one of the case's folders, or of the case itself."""
    path = path.absolute()
    named = {".foam": path.parent, ".OpenFOAM": path.parent}.get(path.suffix, path)
    named = path.parent.parent if path.name == "controlDict" else named
    for folder in (named, named.parent) if named.is_dir() else ():
        inside = folder == named or _TIME.fullmatch(named.name) or named.name in ("constant", "system")
        if inside and (_regions(folder) or _regions(folder / "processor0")):
            return folder
    return None


def _regions(folder: Path) -> list[str]:
    """The regions that have a mesh. The only one of an ordinary case has no name."""
    named = sorted(path.parent.name for path in folder.glob("constant/*/polyMesh"))
    return [""] * (folder / "constant/polyMesh").is_dir() + named


def _time_folders(case: Path) -> dict[float, Path]:
    return dict(
        sorted((float(path.name), path) for path in case.iterdir() if path.is_dir() and _TIME.fullmatch(path.name))
    )


def read(paths: list[Path], intake: Intake) -> Source:
    cases = {_case_of(path) for path in paths}
    if len(cases) > 1 or (case := cases.pop()) is None:
        raise ValueError("name one OpenFOAM case: the folder that holds constant/polyMesh")
    ranks = sorted((path for path in case.glob("processor*") if path.name[9:].isdecimal()), key=natural)
    folders = ranks if ranks and len(_time_folders(ranks[0])) > len(_time_folders(case)) else [case]
    for collated in case.glob("processors[0-9]*"):
        if collated.is_dir() and _time_folders(collated).keys() - _time_folders(folders[0]).keys():
            raise ValueError(f"{collated} holds steps in the collated format, which is not read: run reconstructPar")
    everywhere = set.intersection(*(set(_time_folders(folder)) for folder in folders))
    if unfinished := sorted({time for folder in folders for time in _time_folders(folder)} - everywhere):
        intake.note(f"left out the times that not every processor folder has: {listing(unfinished)}")
    times = sorted(everywhere)
    if folders == [case] and (
        named := [float(path.name) for path in paths if _TIME.fullmatch(path.name) and path.absolute() != case]
    ):
        times = [time for time in times if time in named]
    by_region = {name: [_Piece(folder, name, intake) for folder in folders] for name in _regions(folders[0])}
    times = [time for time in times if any(parts[0].fields(time) for parts in by_region.values())]
    if not times:
        raise ValueError(f"{case} has no time folder with fields, so it is no time series")
    regions = [name for name, parts in by_region.items() if any(map(parts[0].fields, times[1:] or times))]
    if idle := [name or "the undivided mesh" for name in by_region if name not in regions]:
        intake.note(f"left out the regions without results: {listing(idle)}")
    pieces = [piece for name in regions for piece in by_region[name]]
    intake.note("kept the fields and their values on patches, but not the case's settings or boundary conditions")

    def load(time: float) -> Snapshot:
        parts = [piece.arrays(time) for piece in pieces]
        if len(regions) == 1:
            return Snapshot(parts[0] if len(parts) == 1 else _joined(parts))
        for piece, part in zip(pieces, parts, strict=True):
            part["region"] = Array(
                np.full(part["mesh_cell_types"].values.shape, regions.index(piece.region)), ("cell",)
            )
        return Snapshot(_joined(parts), attrs={"regions": regions})

    # Solvers and function objects add fields as the run goes on, and values to patches: that some lack is no surprise.
    options = intake.options
    intake.options = replace(options, missing="nan")
    try:
        return assemble(
            [Step(str(pieces[0].times[time]), partial(load, time), time) for time in times],
            intake,
            results={name for region in regions for name in by_region[region][0].fields(times[-1])},
        )
    finally:
        intake.options = options


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    """Values on faces follow each other rank by rank, as those in cells do."""
    on_faces = dict.fromkeys(name for part in parts for name, array in part.items() if array.dims[0].endswith("face"))
    joined = join_pieces([{name: array for name, array in part.items() if name not in on_faces} for part in parts])
    for name in on_faces:
        held = [part[name] for part in parts if name in part]
        joined[name] = replace(held[0], values=np.concatenate([array.values for array in held]))
    return joined


class _Piece:
    """One region of a whole case, or of the folder of one rank."""

    def __init__(self, folder: Path, region: str, intake: Intake) -> None:
        self.folder, self.region, self.intake = folder, region, intake
        self.times = {time: path / region for time, path in _time_folders(folder).items()}
        self._known = {"uniform", "polyMesh", *_regions(folder)}
        self._mesh: tuple[list[Path], Grid, dict[str, tuple[int, int]]] | None = None

    def fields(self, time: float) -> dict[str, Path]:
        """The files of a time folder that hold fields, less editors' and solvers' spare copies."""
        entries = sorted(self.times[time].iterdir()) if self.times[time].is_dir() else []
        files = [path for path in entries if path.is_file() and not path.name.endswith(("~", ".orig", ".bak", ".org"))]
        fields = {path.name.removesuffix(".gz"): path for path in files if _FIELD_CLASS.search(content(path, 4096))}
        if others := [p.name for p in entries if p not in fields.values() and p.name not in self._known]:
            self.intake.note(f"left out of the time folders what is no field on the mesh: {listing(others)}")
        return fields

    def _latest(self, name: str, time: float) -> Path:
        folders = [self.folder / "constant" / self.region, *(folder for t, folder in self.times.items() if t <= time)]
        found = [
            path for folder in folders for end in ("", ".gz") if (path := folder / "polyMesh" / (name + end)).exists()
        ]
        if not found:
            raise ValueError(f"{self.folder} has no polyMesh/{name}: run blockMesh, or copy the whole case")
        return found[-1]

    def mesh(self, time: float) -> tuple[Grid, dict[str, tuple[int, int]]]:
        """The grid, and the first face and the number of faces of each patch."""
        files = [self._latest(name, time) for name in ("points", "faces", "boundary")]
        if self._mesh is None or self._mesh[0] != files:
            kept = self._mesh is not None and self._mesh[0][1:] == files[1:]
            cells = self._mesh[1].cells if self._mesh and kept else self._built(time).cells
            boundary = parse(files[2])
            names = [key[0] for key in boundary.entries if key[1:] == ("nFaces",)]
            patches = {
                name: (int(boundary.text(name, "startFace")), int(boundary.text(name, "nFaces"))) for name in names
            }
            self._mesh = files, Grid(parse(files[0]).values(None, "points"), cells), patches
        return self._mesh[1:]

    def _built(self, time: float) -> Grid:
        """VTK is shown a case with nothing but this mesh, whichever region and time it belongs to."""
        from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

        reader = vtkOpenFOAMReader()
        with tempfile.TemporaryDirectory() as case, failing_loudly(f"cannot read the mesh of {self.folder}"):
            (mesh := Path(case, "constant/polyMesh")).mkdir(parents=True)
            for file in (self._latest(name, time) for name in ("points", "faces", "owner", "neighbour", "boundary")):
                (mesh / file.name).symlink_to(file)
            reader.SetFileName(str(Path(case, "case.foam")))  # only its folder matters
            reader.SetCreateCellToPoint(False)
            getattr(reader, "SetDecomposePolyhedra", bool)(False)  # gone since VTK 9.4
            reader.Update()
        if (inner := reader.GetOutput().GetBlock(0)) is None or not inner.IsA("vtkUnstructuredGrid"):
            raise ValueError(f"cannot read the mesh of {self.folder}: VTK finds no cells in it")
        return grid_of(inner)

    def arrays(self, time: float) -> dict[str, Array]:
        grid, patches = self.mesh(time)
        arrays = grid.arrays()
        inner_faces = min((start for start, _ in patches.values()), default=0)
        counts = {"vol": grid.cell_shape[0], "point": grid.point_shape[0], "surface": inner_faces}
        for name, path in self.fields(time).items():
            file = parse(path)
            kind = re.split("[A-Z]", file.text("FoamFile", "class"))[0]
            attrs = {"foam_dimensions": file.text("dimensions")}
            values = file.values(counts[kind], "internalField" if ("internalField",) in file.entries else "value")
            if values is None:
                self.intake.note(f"left out {path}: its values are given by macros or code")
                continue
            if len(values) != counts[kind]:
                raise ValueError(f"{path} has {len(values)} values where the mesh has {counts[kind]} places")
            arrays[name] = _rows(values, {"vol": "cell", "point": "point", "surface": "face"}[kind], attrs)
            for patch, (_, count) in patches.items():
                values = file.values(None if kind == "point" else count, "boundaryField", patch, "value")
                if values is not None and len(values) and not patch.startswith("procBoundary"):
                    arrays[f"{name}.{patch}"] = _rows(values, f"{patch}_face", attrs)
        return arrays


def _rows(values: np.ndarray, dim: str, attrs: dict[str, str]) -> Array:
    if values.shape[1] == 1:
        return Array(values[:, 0], (dim,), attrs)
    return Array(values, (dim, f"component{values.shape[1]}"), attrs)


FORMAT = Format("openfoam", lambda path, head: _case_of(path) is not None, read)
