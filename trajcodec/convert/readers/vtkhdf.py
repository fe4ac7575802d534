"""VTKHDF, with one step in a file or many. VTK reads it."""

from functools import partial
from pathlib import Path

from trajcodec.convert.grids.vtk import failing_loudly, from_vtk
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.hdf5 import confine_all, is_hdf5, open_file, root_names
from trajcodec.convert.source import Source
from trajcodec.convert.sources.series import assemble_files
from trajcodec.convert.sources.steps import Snapshot, Step


def read(paths: list[Path], intake: Intake) -> Source:
    return assemble_files(paths, [_steps(path, intake) for path in paths], intake)


def _steps(path: Path, intake: Intake) -> list[Step]:
    with open_file(path) as file:
        links = confine_all(file, path, intake)
        intake.leave_out((name for name in file if name != "VTKHDF"), "as they lie outside the group VTKHDF")
        clock = next((name for name in links if name.endswith("/Steps/Values")), None)
        times = file[clock][...].tolist() if clock else [None]
    return [Step(f"step {k} of {path}", partial(_load, path, time, intake), time) for k, time in enumerate(times)]


def _load(path: Path, time: float | None, intake: Intake) -> Snapshot:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    with failing_loudly(f"cannot read {path}", intake.note):
        reader.SetFileName(str(path))
        reader.UpdateTimeStep(time or 0.0)
    return Snapshot(from_vtk(reader.GetOutputDataObject(0)))


FORMAT = Format("vtkhdf", lambda path, head: is_hdf5(head) and "VTKHDF" in root_names(path), read)
