"""Input in gzip, bzip2 or xz. Libraries want real files, so it is unpacked into a temporary folder."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from trajcodec.system import link

SUFFIXES = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


def is_compressed(path: Path) -> bool:
    return path.is_file() and _opener(path) is not None


def _opener(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        head = file.read(8)
    return next((opener for mark, opener in _OPENERS.items() if re.match(mark, head)), None)


@contextmanager
def stream(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, compressed or not."""
    try:
        with (_opener(path) or open)(path, "rb") as file:
            yield file
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"{path} is damaged or cut short: {error}") from None


def plain_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


class Mirror:
    """Each file has its whole path below the temporary folder, so that an index finds the files beside it."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._origins: dict[Path, Path] = {}

    def add(self, path: Path) -> Path:
        """The unpacked file, or a link to one that is not compressed."""
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="trajcodec-"))
        whole = plain_name(Path(os.path.abspath(path)))
        copy = self._folder.joinpath(re.sub(r"\W", "_", whole.drive), *whole.parts[1:])
        if copy not in self._origins:
            copy.parent.mkdir(parents=True, exist_ok=True)
            if is_compressed(path):
                with stream(path) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked, 1 << 20)
            else:
                link(path, copy)
            self._origins[copy] = path
        return copy

    def origin(self, path: Path) -> Path:
        return self._origins.get(path, path)

    def in_plain_words(self, text: str) -> str:
        """A message with the user's paths in place of ours."""
        if self._folder is None:
            return text
        for copy in sorted(self._origins, key=lambda path: -len(str(path))) if str(self._folder) in text else ():
            text = text.replace(str(copy), str(self._origins[copy]))
        return text.replace(str(self._folder), "")

    def close(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
