"""ParaView's indexes of VTK files and their times: .pvd, and the JSON of .vtk.series."""

import json
from collections import defaultdict
from functools import partial
from pathlib import Path

from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers import vtk
from trajcodec.convert.source import Source
from trajcodec.convert.sources.series import assemble
from trajcodec.convert.sources.steps import Snapshot, Step
from trajcodec.convert.sources.stretches import join_files


def recognise(path: Path, head: bytes) -> bool:
    return vtk.xml_type(head) == "Collection" or b'"file-series-version"' in head


def read(paths: list[Path], intake: Intake) -> Source:
    return join_files(((path, assemble(_steps(path, intake), intake)) for path in paths), intake)


def _listed(path: Path) -> list[tuple[float | None, str, str]]:
    """The time, the part and the name of each file."""
    try:
        if path.read_bytes().lstrip().startswith(b"{"):
            return [(float(item["time"]), "", str(item["name"])) for item in json.loads(path.read_bytes())["files"]]
        return [
            (
                float(item["timestep"]) if "timestep" in item else None,
                "/".join(item[key] for key in ("group", "part", "name") if item.get(key)),
                item["file"],
            )
            for item in (element.attrib for element in vtk.parse_xml(path).iter("DataSet"))
        ]
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is no complete list of files and times: {error}") from None


def _steps(path: Path, intake: Intake) -> list[Step]:
    """Files of one time make one step, unless a part comes twice, as it does after a restart."""
    steps: dict[tuple[float | None, int], dict[str, Path]] = defaultdict(dict)
    repeats: dict[object, int] = defaultdict(int)
    for time, part, name in _listed(path):
        repeats[time, part] += 1
        steps[time, repeats[time, part]][part] = intake.companion(path, name)
    return [
        Step(next(iter(files.values())).name, partial(_load, files, intake), time) for (time, _), files in steps.items()
    ]


def _load(files: dict[str, Path], intake: Intake) -> Snapshot:
    parts = [vtk.load(file, intake) for file in files.values()]
    if len(parts) == 1:
        return parts[0]
    return Snapshot(join_pieces([part.arrays for part in parts], list(files)), parts[0].time, parts[0].attrs)


FORMAT = Format("pvd", recognise, read)
