"""From the paths that a user gives to one source."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from trajcodec.convert import unpacking
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.options import ReadOptions
from trajcodec.convert.readers import FORMATS, choices, format_of
from trajcodec.convert.source import MESH_ARRAYS, Source, listing, same
from trajcodec.convert.sources.numbering import natural, split_series
from trajcodec.convert.sources.selection import is_selected, select
from trajcodec.convert.sources.stacks import split_stacks
from trajcodec.convert.sources.stretches import merge
from trajcodec.errors import FormatError

_DEEPEST = 2


@dataclass(frozen=True)
class Input:
    """An open input. `paths` are the files and stores that were taken, and open it again anywhere."""

    source: Source
    intake: Intake
    paths: tuple[Path, ...]

    @property
    def nbytes(self) -> int:
        """The size on disk, or of the raw values if only some variables are taken."""
        if self.intake.options.variables and not self.source.ragged:
            return self.source.steps * self.source.step_bytes
        return sum(map(size_on_disk, {path.resolve() for path in self.intake.files - self.intake.duplicates}))


def size_on_disk(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file())


@contextmanager
def open_input(
    names: Sequence[str | os.PathLike[str]], options: ReadOptions, ignored: Sequence[Path] = ()
) -> Iterator[Input]:
    """Open files, folders or glob patterns as one run. A folder is read without `ignored`, such as the output."""
    if options.format is not None and options.format not in choices():
        raise ValueError(f"--format {options.format}: choose among {', '.join(choices())}")
    with Intake(options) as intake:
        named = list(dict.fromkeys(path for name in names for path in _expanded(os.fspath(name))))
        skipped = {path.resolve() for path in ignored}
        found: dict[str | None, list[Path]] = defaultdict(list)
        for path, kind in (item for top in named for item in _classified(top, intake, 0, skipped)):
            found[kind.name if kind else None].append(path)
        kind = next((kind for name, kind in FORMATS.items() if name in found), None)
        if kind is None:
            raise ValueError(f"{listing(names)}: there is nothing to read, only empty files or folders")
        blame = partial(_blaming, f"{listing(found[kind.name], 1)} as {kind.name}", intake)
        paths, source = blame(_read, kind, _unpacked(found[kind.name], kind, intake), named, intake)
        source, paths = replace(source, read=partial(blame, source.read)), list(map(intake.mirror.origin, paths))
        intake.files |= set(paths)
        source = select(
            source if options.no_split or kind.name in ("tjc", "table") else split_stacks(source, intake), intake
        )
        _account_for(found, named, kind, intake)
        yield Input(source, intake, tuple(path.absolute() for path in paths))


def _unpacked(paths: list[Path], kind: Format, intake: Intake) -> list[Path]:
    """If some files are compressed, all are read from one folder. Bare binary may start like them by chance."""
    given = dict.fromkeys(paths)
    paths = [path for path in given if (plain := unpacking.plain_name(path)) == path or plain not in given]
    packed = [path for path in paths if kind.name != "raw" or path.suffix in unpacking.SUFFIXES]
    if kind.name == "openfoam" or not any(map(unpacking.is_compressed, packed)):
        return paths
    return [intake.mirror.add(path) if path.is_file() else path for path in paths]


def _blaming(what: str, intake: Intake, function: Callable[..., Any], *args: Any) -> Any:
    """Libraries meet a damaged file with exceptions of every kind. Say which input it was."""
    try:
        return function(*args)
    except (ImportError, MemoryError, FormatError):
        raise
    except ValueError as error:
        if (text := intake.mirror.in_plain_words(str(error))) == str(error):
            raise
        raise ValueError(text) from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise ValueError(f"cannot read {what}: it is damaged, or laid out in an unknown way ({error!r})") from error


def _expanded(name: str) -> list[Path]:
    if os.path.exists(name):
        return [Path(name)]
    if "://" in name:
        raise ValueError(f"{name} is a URL, and only local files are converted: download it first")
    if not (matches := sorted(glob.glob(name, recursive=True), key=natural)):
        raise ValueError(f"{name}: no such file or folder")
    return list(map(Path, matches))


def _classified(path: Path, intake: Intake, depth: int, skipped: set[Path]) -> Iterator[tuple[Path, Format | None]]:
    """The path with its format; for a plain folder, what it holds."""
    kind, options = format_of(path, intake), intake.options
    if kind is not None and options.format is not None:
        kind = FORMATS[options.format] if depth == 0 or kind.name in (options.format, "raw", "foreign") else None
    elif kind is not None and kind.name in ("table", "foreign") and options.shape is not None:
        kind = None if (depth and kind.name == "table") or path.is_dir() else FORMATS["raw"]
    if kind is not None or not path.is_dir() or depth > _DEEPEST:
        yield path, kind
        return
    inside = [
        p for p in sorted(path.iterdir(), key=natural) if not p.name.startswith(".") and p.resolve() not in skipped
    ]
    for entry in inside:
        yield from _classified(entry, intake, depth + 1, skipped)


def _read(kind: Format, paths: list[Path], named: list[Path], intake: Intake) -> tuple[list[Path], Source]:
    """Files with a step each may form a series for each variable, among stray files that belong to none."""
    series = split_series(paths) if kind.one_step else {}
    longest = max(map(len, series.values()), default=0)
    whole = {name: members for name, members in series.items() if len(members) == longest}
    strays = [path for members in series.values() if len(members) < longest for path in members]
    if (
        longest < 2
        or any(intake.mirror.origin(path) in named for path in strays)
        or (kind.name == "vtk" and _has_index(paths))
    ):
        return paths, kind.read(paths, intake)
    sources = {name: kind.read(members, intake) for name, members in whole.items()}
    if _are_pieces(list(sources.values())):
        members = [path for members in whole.values() for path in members]
        return members, kind.read(members, intake)
    names = [name for source in sources.values() for name in source.variables]
    if len(sources) > 1 and set(names) == {"u"}:
        sources = {name: _called(name.partition("*")[0].strip("_-. ") or name, one) for name, one in sources.items()}
    return [path for members in whole.values() for path in members], merge(sources, intake)


def _are_pieces(sources: list[Source]) -> bool:
    """The same variables on other meshes, as in rank0_*.vtu and rank1_*.vtu."""
    meshes = [{name: a.values for name, a in one.static.items() if name in MESH_ARRAYS} for one in sources]
    apart = any(not same(values, mesh.get(name)) for mesh in meshes for name, values in meshes[0].items())
    return apart and all(one.variables.keys() & sources[0].variables.keys() for one in sources)


def _has_index(paths: list[Path]) -> bool:
    return any(path.suffix.startswith((".pvt", ".vtm")) for path in paths)


def _called(name: str, source: Source) -> Source:
    """The source with its one variable, which had no name of its own, under that of its files."""
    return replace(
        source, variables={name: source.variables["u"]}, read=lambda _, *span: {name: source.read(["u"], *span)["u"]}
    )


def _account_for(found: dict[str | None, list[Path]], named: list[Path], kind: Format, intake: Intake) -> None:
    """Say which files were not read, and what in the others. A file of data that the user named is an error."""
    used = {Path(os.path.abspath(path)) for path in intake.files}
    unread = [
        (path, name) for name, paths in found.items() for path in paths if Path(os.path.abspath(path)) not in used
    ]
    for path, name in unread:
        if path in named and name not in (None, "raw", "table", "tjc", "foreign") and kind.name not in ("xdmf", "pvd"):
            raise ValueError(f"{found[kind.name][0]} is {kind.name} and {path} is {name}: name the files of one run")
    if unread:
        intake.note(f"read the {kind.name} input, and left out {naming(path.name for path, _ in unread)}")
    for text in intake.ledger.notes():
        intake.note(text)


@contextmanager
def open_original(file: str, names: Sequence[str], options: ReadOptions) -> Iterator[tuple[Input, Input]]:
    """Open a converted file and its original. If that has variables that come and go, take those that the file has."""
    with ExitStack() as stack:
        stored = stack.enter_context(open_input([file], ReadOptions(memory=options.memory, no_split=True)))
        ours = stored.source.variables
        if wanted := [name for name in ours if options.variables and is_selected(name, options.variables)]:
            stored = replace(stored, source=replace(stored.source, variables={name: ours[name] for name in wanted}))
        try:
            original = stack.enter_context(
                open_input(names, replace(options, variables=options.variables or tuple(ours)), [Path(file)])
            )
        except ValueError:  # its variables may go by other names
            original = stack.enter_context(open_input(names, options, [Path(file)]))
        yield stored, original
