"""Getting back the steps that a resume has dropped. Records are only appended, so they are still in the file."""

from __future__ import annotations

import contextlib
import os

from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.places import Restart
from trajcodec.storage.container.records import RESTART
from trajcodec.storage.container.scan import intact_records
from trajcodec.storage.container.schema import STEPPED
from trajcodec.storage.container.sources import PathSource

_PIECE = 1 << 22


def undo_resume(part: str | os.PathLike[str], copy: str | os.PathLike[str]) -> None:
    """Write the new file `copy`: `part` as it was before the last resume that dropped steps of it.

    Raises `ValueError` if none did. Apply it to the copy to go further back.
    """
    with contextlib.closing(PathSource(os.fspath(part))) as source:
        layout = intact_records(source)
        catalog, end = Catalog(bool(layout.gaps)), 0
        for record in layout.records[: -1 if layout.complete else None]:
            if record.kind == RESTART:
                steps = min((column.steps for column in catalog.named(STEPPED).values()), default=0)
                end = record.offset if Restart.parse(record.meta).step < steps else end
            catalog.add(record)
        if not end:
            raise ValueError(f"no resume has dropped steps of {source.origin}")
        with open(copy, "xb") as out:
            for at in range(0, end, _PIECE):
                out.write(source.read(at, min(_PIECE, end - at)))
