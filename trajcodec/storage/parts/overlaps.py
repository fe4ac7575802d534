"""Parts that share values must agree on them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.storage.parts.folder import Folder
from trajcodec.storage.reading.indexing import split_key


def _disagreement(folder: Folder, name: str, part: int, largest_bound: float) -> str | None:
    member, cover, step = folder.members[part], folder.covers[name], folder.catalog.steps - 1
    where, field = cover.where(part), folder.fields[name]
    key = [slice(along.start, along.stop) if isinstance(along, range) else along for along in where]
    picks, rest = split_key((slice(step, step + 1), *key), (step + 1, *folder.columns[name].meta.shape))
    wide = np.result_type(field.dtype, np.float64)
    ours = folder.series(folder.columns[name]).gather(picks)[rest].astype(wide)
    theirs = member.series(name).read(step, step + 1).astype(wide)
    with np.errstate(all="ignore"):
        ptol, size = field.ptol or 0.0, np.maximum(abs(ours), abs(theirs))
        # Each is within the bound of its original, and two ranks may round the same number differently.
        slack = 2 * ptol / (1 - ptol) + (64 * np.finfo(field.dtype).eps if field.dtype.kind in "fc" else 0)
        near = (abs(ours - theirs) <= 2 * largest_bound + slack * size) & np.isfinite(size)
    wrong = ~(near | (ours == theirs) | (np.isnan(ours) & np.isnan(theirs)))
    if not wrong.any():
        return None
    local = np.unravel_index(wrong.argmax(), wrong.shape)
    index = [int(along[at]) for along, at in zip(where, local[1:], strict=False)]
    owner = folder.members[next(cover.shares([range(at, at + 1) for at in index])).part]
    return (
        f"the parts {owner.path} and {member.name} differ where they overlap: "
        f"at {index} of step {step}, field {name!r} is {ours[local]:.6g} and {theirs[local]:.6g}. "
        "One is from another run, or has a ghost layer that is out of date"
    )


def disagreements(folder: Folder, names: list[str]) -> Iterator[str]:
    """The first for each of these fields, in the last step. What cannot be decoded is passed over."""
    for name in names:
        cover = folder.covers[name]
        with contextlib.suppress(FormatError):
            if sharing := [part for part in cover.filled if not cover.owns_all(part)]:
                files, step = (folder.members[part].file for part in cover.filled), folder.catalog.steps - 1
                bound = max(np.max(file.bound_at(file.columns[name], step), initial=0) for file in files)
                if found := next(filter(None, (_disagreement(folder, name, part, bound) for part in sharing)), None):
                    yield found
