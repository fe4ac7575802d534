"""Series of VTK files, one a step: legacy .vtk, and the XML kinds with their parallel and multi-block forms."""

import mmap
import re
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from trajcodec.convert.grids.vtk import failing_loudly, from_vtk
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Array, Source
from trajcodec.convert.sources.numbering import TIME_NAME
from trajcodec.convert.sources.series import read_series
from trajcodec.convert.sources.steps import Snapshot

_LEGACY = b"# vtk datafile"
_TIME_IN_TITLE = re.compile(r"\b(?:time|t)\s*[=:]\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE)
#: The start of a group of arrays, which matches no name, or of an array.
_LEGACY_HEADING = re.compile(
    rb"\n(?:(?:POINT|CELL)_DATA |(?:SCALARS|VECTORS|NORMALS|TENSORS) +(\S+)|([A-Z_]\S*) +\d+ +\d+ +[A-Z])",
    re.IGNORECASE,
)
_XML_HEADING = re.compile(
    rb"</?(?:\w+Data|Points|Cells|Coordinates|Verts|Lines|Strips|Polys)\b|<DataArray[^>]*\sName=\"([^\"]+)"
)


def xml_type(head: bytes) -> str | None:
    found = re.search(rb"<VTKFile[^>]*?\stype\s*=\s*[\"'](\w+)", head)
    return found[1].decode() if found else None


def recognise(path: Path, head: bytes) -> bool:
    return head.lower().startswith(_LEGACY) or xml_type(head) is not None


def read(paths: list[Path], intake: Intake) -> Source:
    for path in paths:
        with_its_pieces(path, intake)
    whole = [path for path in paths if not intake.refers_to(path)]
    return read_series(whole, partial(load, intake=intake), intake)


def parse_xml(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"{path} is damaged or unfinished XML: {error}") from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8192)


def with_its_pieces(path: Path, intake: Intake, depth: int = 0) -> Path:
    """VTK itself opens the files that a parallel or multi-block file names, so they must be where it says.

    If they are compressed, that is beside the returned path.
    """
    if not re.fullmatch(r"P[A-Z]\w+|vtk\w+", xml_type(_head(path)) or ""):
        return path
    names = [name for element in parse_xml(path).iter() if (name := element.get("Source") or element.get("file"))]
    if any(intake.mirror.origin(piece) != piece for piece in [intake.companion(path, name) for name in names]):
        path = intake.mirror.add(intake.mirror.origin(path))
    for name in names:
        piece = intake.companion(path, name)
        if depth > 8 or piece.resolve() != (path.parent / name).resolve():
            raise ValueError(f"{path} refers to {name}, outside its folder: pass --follow-paths if you trust it")
        with_its_pieces(piece, intake, depth + 1)
    return path


def _note_repeated_names(path: Path, headings: re.Pattern[bytes], intake: Intake) -> None:
    """Of the arrays that share a name within a group, VTK's readers keep one."""
    names: set[bytes] = set()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        for name in [found[found.lastindex] if found.lastindex else None for found in headings.finditer(text)]:
            if name in names:
                intake.note(
                    f"several arrays are named {name.decode('latin-1')}, and only one is read: rename the others"
                )
            names = names | {name} if name else set()


def load(path: Path, intake: Intake) -> Snapshot:
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    head = _head(path)
    if not recognise(path, head):
        raise ValueError(f"{path} is no VTK file")
    path = with_its_pieces(path, intake)
    legacy = head.lower().startswith(_LEGACY)
    reader: Any = vtkDataSetReader() if legacy else vtkXMLGenericDataObjectReader()
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields") if legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    with failing_loudly(f"cannot read {path}", intake.note):
        reader.SetFileName(str(path))
        reader.Update()
    if reader.GetOutput() is None:
        raise ValueError(f"{path} holds no data set that VTK can read")
    _note_repeated_names(path, _LEGACY_HEADING if legacy else _XML_HEADING, intake)
    if not legacy and (values := re.search(rb'TimeValues="([^"]*)"', head)):
        intake.leave_out(values[1].decode("latin-1").split()[1:], f"as {path.name} is read as one step, the times")
    arrays = from_vtk(reader.GetOutput())
    clocks = [n for n, a in arrays.items() if TIME_NAME.fullmatch(n) and not a.dims and a.values.dtype.kind in "iuf"]
    time = arrays.pop(clocks[0]) if clocks else None
    title = [*head.splitlines(), b""][1].decode("latin-1").strip() if legacy else ""
    if time is None and (found := _TIME_IN_TITLE.search(title)):
        time = Array(np.array(float(found[1])))
    return Snapshot(arrays, time, {"title": title} if title else {})


FORMAT = Format("vtk", recognise, read, one_step=True)
