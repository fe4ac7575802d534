"""Output appears under its name only when it is whole, and never in place of an input."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from trajcodec.storage.parts.members import holds_parts, is_part_name
from trajcodec.system import replace, sync_file

_STORE_MARKS = ("zarr.json", ".zgroup", ".zarray")


def check_vacant(outputs: Sequence[Path], overwrite: bool) -> None:
    if not outputs[0].parent.is_dir():
        raise ValueError(f"cannot write {outputs[0]}: there is no folder {outputs[0].parent}")
    for path in filter(os.path.lexists, outputs):
        if not overwrite:
            raise ValueError(f"{path} exists: choose another name, or pass --overwrite to replace it")
        ours = not path.is_dir() or any((path / mark).exists() for mark in _STORE_MARKS)
        if not ours and any(file.suffix not in (".vtu", ".vtr", ".vts") for file in path.iterdir()):
            raise ValueError(f"{path} is a folder that holds other things, and is not replaced: choose another name")


def check_apart(outputs: Sequence[Path], inputs: Collection[Path]) -> None:
    for output in outputs:
        real = output.resolve()
        for path in inputs:
            store = any((path / mark).exists() for mark in _STORE_MARKS) if path.is_dir() else False
            store = store or (is_part_name(real.name) and holds_parts(path))
            same_file = output.exists() and path.exists() and output.samefile(path)
            if same_file or path.resolve().is_relative_to(real) or (store and real.is_relative_to(path.resolve())):
                raise ValueError(f"writing {output} would change the input {path}: choose another name")


@contextmanager
def staged(outputs: Sequence[Path], overwrite: bool) -> Iterator[Path]:
    """Yield where to write the first output; the others go beside it. They are moved into place, the first last."""
    main = outputs[0].absolute()
    try:
        folder = Path(tempfile.mkdtemp(prefix=f".{main.name[:100]}.", suffix=".partial", dir=main.parent))
    except OSError as error:
        raise OSError(error.errno, f"cannot write in its folder: {error.strerror}", outputs[0]) from None
    try:
        (folder / "new").mkdir()
        yield folder / "new" / main.name
        for file in (path for path in (folder / "new").rglob("*") if path.is_file()):
            sync_file(file)
        check_vacant(outputs, overwrite)
        for k, path in enumerate(
            outputs
        ):  # an old index must not outlive its data, and a folder cannot be renamed over
            if os.path.lexists(path) and (len(outputs) > 1 or path.is_dir() or (folder / "new" / path.name).is_dir()):
                path.rename(folder / f"old{k}")
        for path in reversed(outputs):
            replace(folder / "new" / path.name, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
