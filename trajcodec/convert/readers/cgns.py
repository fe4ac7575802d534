"""CGNS in HDF5 or ADF, with the steps in one file or in many. VTK reads it, and the zones are joined."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert.grids.vtk import failing_loudly, from_vtk, times_of
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.hdf5 import confine_all, is_hdf5, open_file, root_names
from trajcodec.convert.source import Source
from trajcodec.convert.sources.series import assemble_files
from trajcodec.convert.sources.steps import Snapshot, Step

_ADF = b"ADF Database Version"
_HOLDERS = {"CGNSBase_t", "Zone_t", "FlowSolution_t"}
_UNDERSTOOD = {"CGNSLibraryVersion_t", "ZoneType_t", "GridCoordinates_t", "Elements_t", "GridLocation_t", "Rind_t"}
_UNDERSTOOD |= {"BaseIterativeData_t", "ZoneIterativeData_t", "SimulationType_t"}


def recognise(path: Path, head: bytes) -> bool:
    return _ADF in head[:32] or (is_hdf5(head) and "CGNSLibraryVersion" in root_names(path))


def read(paths: list[Path], intake: Intake) -> Source:
    return assemble_files(paths, [_steps(path, intake) for path in paths], intake)


def _steps(path: Path, intake: Intake) -> list[Step]:
    solutions, timed = 1, True
    if is_hdf5(intake.head(path)):
        with open_file(path) as file:
            confine_all(file, path, intake)
            labels = _enter_nodes(file, intake)
        timed = "BaseIterativeData_t" in labels
        solutions = labels.count("FlowSolution_t") // max(1, labels.count("Zone_t"))
    else:
        intake.note("kept the zones and their solutions, but no other nodes, such as boundary conditions or units")
    times = times_of(_reader(path)) if timed else []
    if len(times) < 2 < solutions:
        intake.note(f"{path.name} has several solutions in a zone and no times for them: one of each field is read")
    return [Step(f"step {k} of {path}", partial(_load, path, t, intake), t) for k, t in enumerate(times or [None])]


def _enter_nodes(group: Any, intake: Intake) -> list[str]:
    """Enter the fields, and the nodes that VTK passes over. Returns the labels of all that were looked at."""
    labels = []
    for name, node in group.items():
        if not hasattr(node, "items") or name.startswith(" "):
            continue
        labels.append(label := np.asarray(node.attrs.get("label", b"")).tobytes().partition(b"\0")[0].decode("latin-1"))
        if label in _HOLDERS:
            labels += _enter_nodes(node, intake)
        elif label not in _UNDERSTOOD:
            intake.ledger.enter("these nodes", {("cgns", name): name})
    return labels


def _reader(path: Path) -> Any:
    from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

    reader = vtkCGNSReader()
    with failing_loudly(f"cannot read {path}"):
        reader.SetFileName(str(path))
        reader.UpdateInformation()
    for kind in ("Bases", "Families", "PointArrays", "CellArrays"):
        getattr(reader, f"EnableAll{kind}")()
    reader.SetDoublePrecisionMesh(1)
    return reader


def _load(path: Path, time: float | None, intake: Intake) -> Snapshot:
    reader = _reader(path)
    with failing_loudly(f"cannot read {path}", intake.note):
        reader.UpdateTimeStep(time or 0.0)
    arrays = from_vtk(reader.GetOutputDataObject(0))
    arrays.pop("ispatch", None)  # VTK's own
    for name in arrays:  # VTK makes one vector of VelocityX, VelocityY and VelocityZ
        stem = re.sub(r"_(cell|point)$", "", name)
        for end in ("", "X", "Y", "Z", "_X", "_Y", "_Z") if arrays[name].dims[-1:] == ("component3",) else ("",):
            intake.ledger.settle(("cgns", stem + end))
    return Snapshot(arrays)


FORMAT = Format("cgns", recognise, read)
