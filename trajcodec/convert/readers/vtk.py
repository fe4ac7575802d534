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
from trajcodec.convert.sources.series import Snapshot, read_series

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
    pieces = {piece for path in paths for piece in _pieces(path, intake)}
    return read_series([path for path in paths if path.absolute() not in pieces], partial(load, intake=intake), intake)


def parse_xml(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"{path} is damaged or unfinished XML: {error}") from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8192)


def _pieces(path: Path, intake: Intake, depth: int = 0) -> list[Path]:
    """The files that a parallel or multi-block file names. VTK opens them itself, so they must be where it says."""
    kind = xml_type(_head(path)) or ""
    if not re.fullmatch(r"P[A-Z]\w+|vtk\w+", kind):
        return []
    names = [name for element in parse_xml(path).iter() if (name := element.get("Source") or element.get("file"))]
    pieces = [intake.companion(path, name) for name in names]
    for name, piece in zip(names, pieces, strict=True):
        if depth > 8 or piece.resolve() != (path.parent / name).resolve():
            raise ValueError(f"{path} refers to {name}, outside its folder: pass --follow-paths if you trust it")
    return pieces + [inner for piece in pieces for inner in _pieces(piece, intake, depth + 1)]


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
    _pieces(path, intake)
    legacy = head.lower().startswith(_LEGACY)
    reader: Any = vtkDataSetReader() if legacy else vtkXMLGenericDataObjectReader()
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields") if legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    with failing_loudly(f"cannot read {path}"):
        reader.SetFileName(str(path))
        reader.Update()
    if reader.GetOutput() is None:
        raise ValueError(f"{path} holds no data set that VTK can read")
    _note_repeated_names(path, _LEGACY_HEADING if legacy else _XML_HEADING, intake)
    arrays = from_vtk(reader.GetOutput())
    clocks = [n for n, a in arrays.items() if TIME_NAME.fullmatch(n) and not a.dims and a.values.dtype.kind in "iuf"]
    time = arrays.pop(clocks[0]) if clocks else None
    title = [*head.splitlines(), b""][1].decode("latin-1").strip() if legacy else ""
    if time is None and (found := _TIME_IN_TITLE.search(title)):
        time = Array(np.array(float(found[1])))
    return Snapshot(arrays, time, {"title": title} if title else {})


FORMAT = Format("vtk", recognise, read, one_step=True)
