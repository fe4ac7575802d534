"""Where a case keeps its times: in its own folder, in one for each rank, or collated."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from trajcodec.convert.readers.openfoam import collated
from trajcodec.convert.sources.numbering import natural

TIME = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
RANKS = re.compile(r"processor(\d+)|processors(?:(\d+)(?:_(\d+)-(\d+))?)?")


@dataclass(frozen=True)
class Place:
    """A file or a folder. `block` is the rank's part of the files, if they are collated."""

    path: Path
    block: int | None = None

    def __truediv__(self, name: str) -> "Place":
        return Place(self.path / name, self.block)


@dataclass(frozen=True)
class Part:
    """The whole case, or one rank. A rank has two folders if the run changed to or from the collated format."""

    folders: tuple[Place, ...]

    @cached_property
    def times(self) -> dict[float, Place]:
        found = {
            float(path.name): folder / path.name
            for folder in self.folders
            for path in sorted(folder.path.iterdir())
            if path.is_dir() and TIME.fullmatch(path.name)
        }
        return dict(sorted(found.items()))

    @cached_property
    def regions(self) -> list[str]:
        """The regions that have a mesh. The only one of an ordinary case has no name."""
        return sorted({name for folder in self.folders for name in regions(folder.path)})

    def mesh_files(self, region: str) -> dict[str, dict[float, Place]]:
        """By name, the files of a region's mesh and the times from which they hold."""
        found: dict[str, dict[float, Place]] = defaultdict(dict)
        for time, folder in [*((-math.inf, folder / "constant") for folder in self.folders), *self.times.items()]:
            for path in sorted((folder.path / region / "polyMesh").glob("*"), reverse=True):
                found[path.name.removesuffix(".gz")][time] = Place(path, folder.block)
        return found


def regions(folder: Path) -> list[str]:
    """snappyHexMesh and others leave the mesh in a time folder only."""
    places = [folder / "constant", *(path for path in folder.glob("[-0-9]*") if TIME.fullmatch(path.name))]
    for place in places:
        named = sorted({path.parent.name for path in place.glob("*/polyMesh")} - {"constant"})  # of a case named 1
        if found := [""] * (place / "polyMesh").is_dir() + named:
            return found
    return []


def case_of(path: Path) -> Path | None:
    """The case of a .foam file, of a controlDict, of one of the case's folders, or of the case itself."""
    path = path.absolute()
    named = {".foam": path.parent, ".OpenFOAM": path.parent}.get(path.suffix, path)
    named = path.parent.parent if path.name == "controlDict" else named
    if not named.is_dir():
        return None
    inside = TIME.fullmatch(named.name) or named.name in ("constant", "system") or named.name.startswith("processors")
    for folder in (named.parent, named) if inside else (named,):
        if regions(folder) or any(regions(rank) for rank in folder.glob("processor*") if RANKS.fullmatch(rank.name)):
            return folder
    return None


def decompositions(case: Path) -> list[list[Part]]:
    """The ranks of each way in which the case was divided."""
    folders: dict[int, dict[int, list[Place]]] = defaultdict(lambda: defaultdict(list))
    found = [
        (p, m) for p in sorted(case.glob("processor*"), key=natural) if p.is_dir() and (m := RANKS.fullmatch(p.name))
    ]
    own = [(int(match[1]), path) for path, match in found if match[1]]
    for rank, path in own:
        folders[own[-1][0] + 1][rank].append(Place(path))
    for path, match in ((path, match) for path, match in found if not match[1]):
        if (sample := next((file for file in sorted(path.rglob("*/*")) if file.is_file()), None)) is not None:
            count = int(match[2] or collated.count_blocks(sample))
            first, last = (int(match[3]), int(match[4])) if match[3] else (0, count - 1)
            for rank in range(first, last + 1):
                folders[count][rank].append(Place(path, rank - first))
    return [[Part(tuple(places)) for _, places in sorted(ranks.items())] for ranks in folders.values()]
