"""Taking up a file where its writer stopped."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.codecs import BUILT_IN
from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.notes import pack_notes
from trajcodec.storage.container.places import Restart
from trajcodec.storage.container.records import CUT, Draft, varints
from trajcodec.storage.container.scan import intact_records
from trajcodec.storage.container.schema import STEPPED, TIME
from trajcodec.storage.container.sources import Source
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.reading.file import Field, File
from trajcodec.storage.rules import fit_rules
from trajcodec.storage.values import stored_fill
from trajcodec.storage.writing.field import FieldWriter
from trajcodec.storage.writing.file import FileWriter
from trajcodec.storage.writing.steps import EXACT


def _continued_rules(known: Field, given: Rules | None, shape: tuple[int, ...], on_mesh: bool) -> Rules | None:
    """`keep` and `floor` go on if they are left out. Without `ptol` the new steps have the absolute bound alone,
    which a rising field cannot change to."""
    stored = Rules(known.ptol or 0.0, known.keep, known.floor)
    given = fit_rules(given or Rules(), known.dtype, shape, on_mesh, f"field {known.name!r}")
    rules = Rules(given.ptol, given.keep or stored.keep, stored.floor if given.floor is None else given.floor)
    if option := stored.differs(rules if rules.rising else replace(rules, ptol=given.ptol or stored.ptol)):
        value = getattr(known, option)
        was = f"without {option}" if np.size(value) == 0 or value is None else f"with {option}={value!r}"
        was = "with another floor" if isinstance(value, np.ndarray) else was
        raise ValueError(f"field {known.name!r} was written {was}: resume it with the same")
    return Rules.parse("", rules.ptol, rules.keep, rules.floor)


def _continue_field(writer: FileWriter, file: File, name: str, options: FieldOptions) -> FieldWriter:
    column, known = file.catalog.named(STEPPED)[name], file.fields[name]
    meta, series = column.meta, file.series(column)
    mesh = series.mesh_at(writer.steps - 1)
    if options.fill_value is not None and stored_fill(options.fill_value, meta.dtype) != meta.fill_value:
        raise ValueError(f"field {name!r} was written with fill_value={meta.fill_value}: resume it with the same")
    if options.norm_name != known.norm:
        raise ValueError(f"field {name!r} was written with norm={known.norm!r}: resume it with the same")
    if options.mesh is not None and mesh is None:
        raise ValueError(f"field {name!r} was written without a mesh: resume it without one")
    if mesh is not None:
        writer.meshes.adopt(mesh, series.span_at(writer.steps - 1).mesh_at(writer.steps - 1))
    # The call that began the file, repeated, does not undo the changes of mesh since.
    if options.mesh is not None and (options.mesh == mesh or options.mesh != series.mesh_at(0)):
        mesh = options.mesh
    if file.has_trimmed_floor(column):
        raise ValueError(f"compress kept the floor of field {name!r} only where its steps need it: begin with create")
    shape = series.shape_at(writer.steps - 1) if options.rules else ()
    rules = _continued_rules(known, options.rules, shape, meta.on_mesh)
    if rules is not None and options.codec not in BUILT_IN:
        raise ValueError(f"field {name!r} was written with keep or floor: resume it with a built-in codec")
    if rules is not None and rules.rising:
        writer.resumed[name] = series
    field = writer.field_writer(meta, replace(options, rules=rules), mesh)
    field.continue_after(writer.steps, partial(file.bound_at, column, writer.steps - 1))
    return field


def resume(writer: FileWriter, source: Source, notes: dict[str, Any], restart: Restart | None) -> bool:
    """Put `writer` in the state that `source` was left in, or had at a part's `restart`.

    True if the file needs no change to be complete.
    """
    layout = intact_records(source)
    catalog, complete = Catalog.of(layout), layout.complete
    declared = 1 + max(catalog.columns, default=-1)
    if restart is not None:
        catalog.cut(restart.step)
        catalog.steps = restart.step
    elif catalog.places:
        raise ValueError(f"{source.origin} is a part of a run: resume it with the same part=")
    file = File(source, layout, catalog, writer.options.memory, 1)
    writer.steps, writer.declared = catalog.steps, declared
    writer.meshes.count = 1 + max(catalog.meshes, default=-1)
    if writer.steps:
        for name, options in writer.options.resolve(catalog.named(STEPPED)).items():
            writer.fields[name] = _continue_field(writer, file, name, options)
        for column in catalog.named(TIME).values():
            writer.time = FieldWriter(column.meta, EXACT, None, writer)
            writer.time.start, writer.clock.dtype = writer.steps, file.times.dtype
            writer.clock.last = file.times.view(column.meta.dtype)[-1].item()
    stored = {key: file.notes.get(key) for key in notes}
    for key in ("time_units", "calendar"):
        if writer.steps and notes[key] not in (None, stored[key]):
            raise ValueError(f"the file was written with {key}={stored[key]!r}: resume it with the same")
    writer.clock.units = writer.clock.units or stored["time_units"]
    merged = {key: notes[key] or stored[key] for key in notes} | {"attrs": file.attrs | (notes["attrs"] or {}) or None}
    changed = pack_notes(merged) != pack_notes(stored)
    kept = replace(layout, records=layout.records[: -1 if complete else None])
    writer.records.continue_after(kept, catalog.lost_records)
    if restart is not None:
        writer.queue.put(restart.draft())
    if restart is not None or (catalog.columns and not (complete and writer.steps)):
        writer.queue.put(Draft.of(CUT, varints(writer.steps)))
    writer.annotate(pack_notes(merged) if changed else b"")
    return complete and not changed and restart is None
