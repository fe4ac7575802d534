"""Joining the pieces of one step: the ranks of a parallel run, or the blocks of a domain."""

from collections.abc import Sequence

import numpy as np

from trajcodec.convert.grids.grid import Cells, Grid, in_space
from trajcodec.convert.source import MESH_ARRAYS, Array, blank, same, unused_name


def join_pieces(pieces: Sequence[dict[str, Array]], names: Sequence[str] = ()) -> dict[str, Array]:
    """Pieces on one grid share it. Others make one unstructured grid, with NaN where a piece lacks an array.

    If the pieces have `names`, `block_id` gives each cell's place among the `block_names`.
    """
    meshes = [{name: array for name, array in piece.items() if name in MESH_ARRAYS} for piece in pieces]
    if all(
        mesh.keys() == meshes[0].keys() and all(same(mesh[n].values, meshes[0][n].values) for n in mesh)
        for mesh in meshes
    ):
        return _side_by_side(pieces, Grid.from_arrays(pieces[0]))
    grids = {k: grid for k, piece in enumerate(pieces) if (grid := Grid.from_arrays(piece)) is not None}
    starts = np.cumsum([0, *(len(grid.coordinates) for grid in grids.values())])
    cells = [grid.all_cells().renumbered(np.arange(*starts[k : k + 2])) for k, grid in enumerate(grids.values())]
    whole = Grid(np.concatenate([in_space(grid.coordinates) for grid in grids.values()]), Cells.joined(cells))
    sizes = {"point": np.diff(starts).tolist(), "cell": [len(part.sizes) for part in cells]}
    counts = {place: dict(zip(grids, numbers, strict=True)) for place, numbers in sizes.items()}

    rows: dict[tuple[str, str, int], dict[int, Array]] = {}
    loose: list[dict[str, Array]] = [{} for _ in pieces]
    for k, piece in enumerate(pieces):
        for name, array in ((name, array) for name, array in piece.items() if name not in MESH_ARRAYS):
            if (place := grids[k].place_of(array.dims) if k in grids else None) is None:
                loose[k][name] = array
            elif counts[place][k]:
                rows.setdefault((name, place, array.values.size // counts[place][k]), {})[k] = array
    joined = _side_by_side(loose, None) | whole.arrays()
    for (name, place, width), held in rows.items():
        model = next(iter(held.values()))
        columns = [
            held[k].values.reshape(count, width) if k in held else blank((count, width), model.values.dtype)
            for k, count in counts[place].items()
            if count
        ]
        own = unused_name(f"{name}_{place}", joined) if name in joined else name
        joined[own] = whole.laid_out(name, np.concatenate(columns), place, model.attrs)
    if names:
        blocks = {"block_id": Array(np.repeat(np.array(list(grids), np.int32), sizes["cell"]), ("cell",))}
        blocks["block_names"] = Array(np.array(names), ("block",))
        if any(grid.lattice for grid in grids.values()):
            lattices = [grids[k].lattice or (0, 0, 0) if k in grids else (0, 0, 0) for k in range(len(pieces))]
            blocks["block_lattices"] = Array(np.array(lattices), ("block", "xyz"))
        joined |= {unused_name(name, joined): array for name, array in blocks.items()}
    return joined


def _side_by_side(pieces: Sequence[dict[str, Array]], grid: Grid | None) -> dict[str, Array]:
    """Two fields of one name stay two even while they are equal, as they often are at the start."""
    joined: dict[str, Array] = {}
    for k, piece in enumerate(pieces):
        for name, array in piece.items():
            field = grid is not None and name not in MESH_ARRAYS and grid.place_of(array.dims)
            if name not in joined:
                joined[name] = array
            elif field or not same(joined[name].values, array.values):
                joined[unused_name(f"{name}.{k}", joined)] = array
    return joined
