"""EnSight 6 and Gold, read by VTK. The parts are joined."""

import glob
import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert import unpacking
from trajcodec.convert.grids.vtk import failing_loudly, from_vtk, times_of
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Array, Source
from trajcodec.convert.sources.series import assemble
from trajcodec.convert.sources.steps import Snapshot, Step
from trajcodec.convert.sources.stretches import join_files

_NAMES_FILES = re.compile(r"model|measured|match|boundary|rigid_body|.* per .*|.* file")


def recognise(path: Path, head: bytes) -> bool:
    return bool(re.search(rb"^\s*FORMAT\s+(#.*\s+)*type:\s*ensight", head, re.MULTILINE | re.IGNORECASE))


def read(paths: list[Path], intake: Intake) -> Source:
    return join_files(((path, assemble(_steps(path, intake), intake, slow=True)) for path in paths), intake)


def _entries(path: Path) -> list[tuple[str, list[str]]]:
    """The kind and the words of each line such as 'scalar per node: 1 p data/p.****'."""
    lines = (line.partition("#")[0].partition(":") for line in path.read_text("utf-8", errors="replace").splitlines())
    return [(" ".join(kind.lower().split()), shlex.split(rest.replace("\\", "/"))) for kind, _, rest in lines if rest]


def _with_its_files(path: Path, entries: list[tuple[str, list[str]]], intake: Intake) -> Path:
    """VTK opens the files of a case itself. They must lie in its folder, and be unpacked beside it if need be."""
    folder, names = intake.mirror.origin(path).parent, []
    for kind, words in entries:
        if not _NAMES_FILES.fullmatch(kind) or kind == "constant per case":
            continue
        words = [word for word in words if word != "change_coords_only" and not re.fullmatch(r"[-+\d.eE]+", word)]
        for word in words[-2 if kind.startswith("complex") else -1 :]:
            if not intake.options.follow_paths and (Path(word).is_absolute() or ".." in Path(word).parts):
                raise ValueError(f"{path} refers to {word}, outside its folder: pass --follow-paths if you trust it")
            pattern = "[0-9]".join(map(glob.escape, word.split("*")))
            found = [n for end in ("", *unpacking.SUFFIXES) for n in glob.glob(pattern + end, root_dir=folder)]
            names += found or [word]
    if any(name.endswith(unpacking.SUFFIXES) for name in names):
        path = intake.mirror.add(intake.mirror.origin(path))
    for name in names:
        intake.companion(path, name)
    return path


def _steps(path: Path, intake: Intake) -> list[Step]:
    entries = _entries(path)
    path = _with_its_files(path, entries, intake)
    described = [(kind, words) for kind, words in entries if " per " in kind]
    names = {next(w for w in words if not w.isdecimal()): (kind, words) for kind, words in described}
    intake.ledger.enter(f"these variables of {path.name}, which VTK does not read", {(path, n): n for n in names})
    intake.leave_out(
        (kind for kind, _ in entries if kind in ("match", "boundary", "rigid_body")), f"of {path.name}, the files"
    )
    times = times_of(_reader(path)) or [None]
    constants = {n: words[words.index(n) + 1 :] for n, (kind, words) in names.items() if kind == "constant per case"}
    constants = {name: values for name, values in constants.items() if len(values) in (1, len(times))}

    def load(step: int) -> Snapshot:
        reader = _reader(path)  # one that has read a step keeps arrays that the next may lack
        with failing_loudly(f"cannot read {path}", intake.note):
            reader.UpdateTimeStep(times[step] or 0.0)
        arrays = from_vtk(reader.GetOutputDataObject(0))
        arrays |= {name: Array(np.array(float(values[step % len(values)]))) for name, values in constants.items()}
        for name in (
            name for name in names if any(re.fullmatch(rf"{re.escape(name)}(_\w+|\.\d+)?", key) for key in arrays)
        ):
            intake.ledger.settle((path, name))
        return Snapshot(arrays)

    exact = _stated_times(path)
    return [
        Step(f"step {k} of {path}", partial(load, k), exact.get(t and np.float32(t), t)) for k, t in enumerate(times)
    ]


def _stated_times(path: Path) -> dict[Any, float]:
    """VTK rounds times to single precision."""
    lists = re.findall(r"time values:([-+\d.eE\s]*)(?=\s|$)", path.read_text("utf-8", errors="replace"))
    return {np.float32(word): float(word) for text in lists for word in text.split()}


def _reader(path: Path) -> Any:
    from vtkmodules.vtkIOEnSight import vtkGenericEnSightReader

    reader = vtkGenericEnSightReader()
    with failing_loudly(f"cannot read {path}"):
        reader.SetCaseFileName(str(path.absolute()))
        reader.ReadAllVariablesOn()
        reader.UpdateInformation()
    return reader


FORMAT = Format("ensight", recognise, read)
