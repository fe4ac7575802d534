"""Writes a folder of frozen files: python -m spec.freeze FOLDER [MODULE.GROUP ...]. It never overwrites."""

import hashlib
import pkgutil
import sys
from pathlib import Path

from spec.content import from_package, from_reference
from spec.samples import chunks, containers, grids, meshes, plugin, rejected

#: Quick to decode, and between them with every kind of coded data.
MUTATED = (
    "delta-wide", "delta-quanta", "patches", "corrections", "large-residuals", "mesh-mixed-cells", "mesh-wide-parents",
    "joined-delta",
    "moving-loose", "moving-heirs", "moving-heirs-parents",
)  # fmt: skip


def _everything() -> dict[str, bytes]:
    groups = (group for module in (grids, meshes, containers, plugin) for group in module.GROUPS)
    files = {f"{name}.tjc": data for group in groups for name, data in group()}
    files |= {f"{name}.chunk": data for name, data in chunks.chunks()}
    broken = *rejected.damaged(), *rejected.huge(), *rejected.by_rule([files[f"{name}.tjc"] for name in MUTATED])
    files |= {f"rejected/{name}.tjc": data for name, data in broken}
    return files | {f"rejected/{name}.chunk": data for name, data in rejected.chunks(files["waiting.chunk"])}


def _of_group(group: str) -> dict[str, bytes]:
    """A group's names may start with `rejected/`."""
    samples = pkgutil.resolve_name(f"spec.samples.{group}")()
    return {name + (".chunk" if data.startswith((b"tz", b"th")) else ".tjc"): data for name, data in samples}


def freeze(folder: Path, *groups: str) -> None:
    folder.mkdir()
    files = {name: data for group in groups for name, data in _of_group(group).items()} or _everything()
    contents = {name: from_package(data).checksum for name, data in files.items() if not name.startswith("rejected/")}
    if differing := [name for name in contents if from_reference(files[name]).checksum != contents[name]]:
        raise SystemExit(f"the reference decoder disagrees on {differing}")
    with open(folder / "checksums.txt", "x") as listing:
        for name, data in sorted(files.items()):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(data)
            print(hashlib.sha256(data).hexdigest(), contents.get(name, "-"), name, file=listing)


if __name__ == "__main__":
    with plugin.installed():
        freeze(Path(__file__).parent / "frozen" / sys.argv[1], *sys.argv[2:])
