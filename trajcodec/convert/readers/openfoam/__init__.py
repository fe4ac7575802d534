"""OpenFOAM cases: reconstructed, in a folder for each rank, collated, or some of each. VTK builds the cells."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.readers.openfoam.folders import RANKS, TIME, Part, Place, case_of, decompositions
from trajcodec.convert.readers.openfoam.piece import Piece
from trajcodec.convert.readers.openfoam.region import Region
from trajcodec.convert.source import MESH_ARRAYS, Array, Source
from trajcodec.convert.sources.series import assemble
from trajcodec.convert.sources.steps import Snapshot, Step

_Copy = dict[str, Region]  # the regions in the case's own folder, or in one set of ranks


def read(paths: list[Path], intake: Intake) -> Source:
    cases = {case for path in paths if (case := case_of(path)) is not None}
    cases = {case for case in cases if not (RANKS.fullmatch(case.name) and case.parent in cases)}
    if len(cases) != 1:
        raise ValueError("name one OpenFOAM case: the folder that holds constant/polyMesh")
    root = Part((Place(case := cases.pop()),))
    whole = {name: Region([Piece(root, name, intake)]) for name in root.regions}
    copies, parts = [whole], [root]
    for ranks in decompositions(case):
        pieces = {name: [Piece(rank, name, intake) for rank in ranks] for name in ranks[0].regions or root.regions}
        copies.append({n: Region(own, whole[n].pieces[0] if n in whole else None) for n, own in pieces.items()})
        parts += ranks
    every = sorted({time for part in parts for time in part.times})
    named = {float(path.name) for path in paths if TIME.fullmatch(path.name) and path.absolute() != case}
    if named and not any(RANKS.fullmatch(path.name) for path in paths):
        intake.leave_out(
            (f"{time:g}" for time in every if time not in named), "as their folders were not named, the times"
        )
        every = sorted(named)
    chosen = _choose(copies, every, intake)
    if not chosen:
        raise ValueError(f"{case} has no time folder with fields, so it is no time series")
    times = list(chosen)
    regions = sorted({n for t in times[1:] or times for n, region in chosen[t][0].items() if region.names(t)})
    intake.leave_out(
        (
            {name or "the undivided mesh" for copy in copies for name in copy}
            - {n or "the undivided mesh" for n in regions}
        ),
        "as regions without results",
    )
    _enter_files(case, chosen, intake)
    patches: dict[str, None] = {}

    def load(time: float) -> Snapshot:
        loaded = {}
        for name in (name for name in regions if name in chosen[time][0]):
            copied = [copy[name].arrays(time) for copy in chosen[time] if name in copy]
            loaded[name] = {key: array for arrays in copied[::-1] for key, array in arrays.items()}
            patches.update(dict.fromkeys(chosen[time][0][name].patches(time)))
        if len(regions) == 1:
            return Snapshot(loaded.get(regions[0], {}))
        for name, arrays in loaded.items():
            arrays["region"] = Array(np.full(arrays["mesh_cell_types"].values.shape, regions.index(name)), ("cell",))
        return Snapshot(_joined(list(loaded.values())), attrs={"regions": regions})

    # Solvers and function objects add fields as the run goes on: those at the end are results, even if constant.
    results = {name for copy in chosen[times[-1]] for region in copy.values() for name in region.names(times[-1])}
    steps = [Step(f"time {time:g} of {case.name}", partial(load, time), time) for time in times]
    source = assemble(steps, intake, results=results, slow=True)
    intake.note(f"kept the values that fields have on the patches {naming(patches)}, but not their faces or conditions")
    return source


def _choose(copies: list[_Copy], times: list[float], intake: Intake) -> dict[float, list[_Copy]]:
    """Where to read each time. Reconstructed fields go first, and the ranks supply those that are not."""
    holding = {time: [copy for copy in copies if any(region.has(time) for region in copy.values())] for time in times}
    intake.leave_out(
        (f"{t:g}" for t in times if not holding[t]), "as they have no fields or not every rank has them, the times"
    )
    holding = {time: held for time, held in holding.items() if held}
    complete = next(
        (copy for copy in copies[1:] if all(any(copy is c for c in held) for held in holding.values())), None
    )
    only_ranks = any(held[0] is not copies[0] for held in holding.values())
    chosen = {}
    for time, held in holding.items():
        names = [{(name, field) for name, region in copy.items() for field in region.names(time)} for copy in held]
        if held[0] is not copies[0] or len(held) == 1 or (names[1] <= names[0] and not only_ranks):
            chosen[time] = held[:1]
        elif all(region.is_addressed(time) for region in held[1].values()):
            chosen[time] = held[: 1 if names[1] <= names[0] else 2]
        else:  # the two number their cells differently, so keep to one if that can be done
            chosen[time] = [complete or held[0] if names[1] <= names[0] else held[1]]
        taken = {field for copy in chosen[time] for region in copy.values() for field in region.names(time)}
        intake.leave_out(
            sorted({field for own in names for _, field in own} - taken), "as only another copy of a time has them"
        )
    if twice := [f"{time:g}" for time, held in holding.items() if len(held) > 1]:
        intake.note(f"read once the times that are both reconstructed and decomposed: {naming(twice)}")
    if any(copy is not copies[0] for used in chosen.values() for copy in used):
        intake.note("joined the ranks; a face between two is an inner face, with the value that the lower rank has")
    return chosen


def _enter_files(case: Path, chosen: dict[float, list[_Copy]], intake: Intake) -> None:
    """Whatever lies in the case, or in a folder that is read. Names stand for their like at all times and ranks."""
    folders = {case / "constant", case / "system"}
    for time, used in chosen.items():
        for part in (piece.part for copy in used for region in copy.values() for piece in region.pieces):
            folders |= {part.times[time].path, *(folder.path / "constant" for folder in part.folders)}
    files = [path for folder in sorted(folders) for path in sorted(folder.rglob("*")) if path.is_file()]
    others = [path for path in sorted(case.iterdir()) if path not in folders and not path.name.startswith(".")]
    files += [p for p in others if not (TIME.fullmatch(p.name) or RANKS.fullmatch(p.name) or p.suffix == ".foam")]
    names = (re.sub(rf"^({RANKS.pattern})/", "", path.relative_to(case).as_posix()) for path in files)
    intake.ledger.enter(
        "what is no field on the mesh",
        {path: re.sub(rf"^{TIME.pattern}/", "*/", n) for path, n in zip(files, names, strict=True)},
    )


def _joined(regions: list[dict[str, Array]]) -> dict[str, Array]:
    """Values on faces follow each other region by region, as those in cells do."""
    on_faces = dict.fromkeys(
        n for one in regions for n, a in one.items() if n not in MESH_ARRAYS and a.dims[0].endswith("face")
    )
    joined = join_pieces([{name: array for name, array in one.items() if name not in on_faces} for one in regions])
    for name in on_faces:
        held = [one[name] for one in regions if name in one]
        joined[name] = replace(held[0], values=np.concatenate([array.values for array in held]))
    return joined


FORMAT = Format("openfoam", lambda path, head: case_of(path) is not None, read)
