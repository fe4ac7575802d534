"""XDMF 2 and 3: grids and times in XML, values in HDF5, in binary files or in the XML itself."""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.readers.xdmf.geometry import grid_of
from trajcodec.convert.readers.xdmf.items import Document, Node, setting, words_of
from trajcodec.convert.source import UPPER_TRIANGLE, Array, Source, unused_name
from trajcodec.convert.sources.series import assemble, assemble_files
from trajcodec.convert.sources.steps import Snapshot, Step
from trajcodec.convert.sources.stretches import join_files

_Moment = tuple[float | None, list[Node]]


def read(paths: list[Path], intake: Intake) -> Source:
    steps = {path: _steps(Document(path, intake)) for path in paths}
    if not any(steps.values()):
        raise ValueError(f"{paths[0]} holds a mesh and no values, so it is no time series")
    paths = [path for path in paths if steps[path] and not intake.refers_to(path)]  # included
    if all(len(steps[path]) == 1 for path in paths):
        return assemble_files(paths, [steps[path] for path in paths], intake)
    return join_files(((path, assemble(steps[path], intake)) for path in paths), intake)


def _steps(document: Document) -> list[Step]:
    """The grids of one time make a step, from whichever collection: DOLFINx writes one for each function."""
    domains = list(document.children(document.root, "Domain"))
    moments = _together(
        [_moments(node) for owner, domain in domains for node in owner.children(domain, "Grid")], document
    )
    return [
        Step(f"step {k} of {document.path}", partial(_load, grids), time)
        for k, (time, grids) in enumerate(moments)
        if grids
    ]


def _fields(moments: list[_Moment]) -> set[str]:
    grids = (grid for _, grids in moments for grid in grids)
    return {setting(field, "Name") for document, grid in grids for _, field in document.children(grid, "Attribute")}


def _together(members: list[list[_Moment]], document: Document) -> list[_Moment]:
    """Collections that lie side by side in space. A grid without a time belongs to every step.

    So does one with fields of its own at a single time beside a series, such as the maxima of a run.
    """
    series = {name for member in members if len(member) > 1 for name in _fields(member)}
    timed = any(time is not None for member in members for time, _ in member)
    steps: dict[tuple[float | None, int], list[Node]] = defaultdict(list)
    lasting = []
    for member in (member for member in members if _fields(member)):
        if len(member) == 1 and ((timed and member[0][0] is None) or (series and not _fields(member) & series)):
            lasting += member[0][1]
            if member[0][0] is not None:
                document.intake.note(
                    f"given only at the time {member[0][0]:g}, so kept once: {naming(sorted(_fields(member)))}"
                )
            continue
        repeats: Counter[float | None] = Counter()
        for time, grids in member:
            repeats[time] += 1
            steps[time, repeats[time]] += grids
    return [(time, grids + lasting) for (time, _), grids in steps.items()] or [(None, lasting)]


def _moments(node: Node, depth: int = 0) -> list[_Moment]:
    """The time and the plain grids with values of each step below a grid."""
    document, element = node
    if depth > 16:
        raise ValueError(f"{document.path} has grids that include each other in a circle")
    times = _times(node)
    members = [_moments(child, depth + 1) for child in document.children(element, "Grid")]
    if setting(element, "GridType").lower() == "subset":
        return []
    if not members:
        return [(times[0] if times else None, [node] if any(document.children(element, "Attribute")) else [])]
    if setting(element, "CollectionType").lower() == "temporal":
        moments = [moment for member in members for moment in member]
        return [
            (times[k] if time is None and k < len(times) else time, grids) for k, (time, grids) in enumerate(moments)
        ]
    if times and all(len(member) == 1 for member in members):
        return [(times[0], [grid for member in members for grid in member[0][1]])]
    return _together(members, document)


def _times(node: Node) -> list[float]:
    for document, element in node[0].children(node[1], "Time"):
        if value := setting(element, "Value"):
            return [float(words_of(value)[0])]
        values = [float(time) for item in document.items(element) for time in item.flat]
        if setting(element, "TimeType", "Type").lower() == "hyperslab" and len(values) == 3:
            return [values[0] + k * values[1] for k in range(min(int(values[2]), len(node[1])))]
        return values
    return []


def _load(nodes: list[Node]) -> Snapshot:
    pieces = [_arrays(node) for node in nodes]
    names = [setting(element, "Name", default=str(k)) for k, (_, element) in enumerate(nodes)]
    attrs = {
        setting(note, "Name"): setting(note, "Value", default=(note.text or "").strip())
        for document, element in nodes
        for holder in (document.root, *document.root.findall("Domain"), element)
        for _, note in document.children(holder, "Information")
    }
    return Snapshot(pieces[0] if len(pieces) == 1 else join_pieces(pieces, names), attrs=attrs)


def _arrays(node: Node) -> dict[str, Array]:
    grid = grid_of(node)
    arrays = grid.arrays()
    for document, attribute in node[0].children(node[1], "Attribute"):
        name, items = setting(attribute, "Name", default="u"), document.items(attribute)
        place = {"node": "point", "cell": "cell"}.get(setting(attribute, "Center", default="Node").lower())
        name = unused_name(f"{name}_{place or 'grid'}", arrays) if name in arrays else name
        document.settle(attribute)
        if setting(attribute, "ItemType") == "FiniteElementFunction" and len(items) > 1:
            arrays[name] = Array(items[1].ravel(), (f"{name}_dof",), dict(attribute.attrib))
            for label, values in zip(("cell_dofs", "x_cell_dofs", "cells"), items[:1] + items[2:], strict=False):
                arrays[f"{name}_{label}"] = Array(values.ravel(), (f"{name}_{label}".removesuffix("s"),))
        elif not items:
            raise ValueError(f"{name} has no values in {document.path}")
        elif place is None:
            values = items[0].squeeze()
            arrays[name] = Array(values, tuple(f"{name}_{axis}" for axis in range(values.ndim)))
        else:
            arrays[name] = grid.laid_out(f"{name} in {document.path}", items[0], place)
            if setting(attribute, "AttributeType", "Type").lower() == "tensor6":
                arrays[name].attrs.update(UPPER_TRIANGLE)
    return arrays


FORMAT = Format(
    "xdmf",
    lambda path, head: bool(re.search(rb"<Xdmf[\s>]", head)) and head.lstrip(b"\xef\xbb\xbf \r\n\t")[:1] == b"<",
    read,
)
