"""Joining the pieces of one step: the ranks of a parallel run, or the blocks of a domain."""

from collections.abc import Sequence

import numpy as np

from trajcodec.convert.grids.grid import Cells, Grid, in_space
from trajcodec.convert.source import MESH_ARRAYS, Array, same


def join_pieces(pieces: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Pieces on one grid share it. Others make one unstructured grid, with NaN where a piece lacks an array."""
    meshes = [{name: array for name, array in piece.items() if name in MESH_ARRAYS} for piece in pieces]
    if all(
        mesh.keys() == meshes[0].keys() and all(same(mesh[n].values, meshes[0][n].values) for n in mesh)
        for mesh in meshes
    ):
        return _side_by_side(pieces)
    placed = [(piece, grid) for piece in pieces if (grid := Grid.from_arrays(piece)) is not None]
    starts = np.cumsum([0, *(len(grid.coordinates) for _, grid in placed)])
    cells = [grid.all_cells().renumbered(np.arange(*starts[k : k + 2])) for k, (_, grid) in enumerate(placed)]
    whole = Grid(np.concatenate([in_space(grid.coordinates) for _, grid in placed]), Cells.joined(cells))
    counts = {"point": np.diff(starts).tolist(), "cell": [len(part.sizes) for part in cells]}

    rows: dict[tuple[str, str], dict[int, Array]] = {}
    loose = []
    for k, (piece, grid) in enumerate(placed):
        places = {name: grid.place_of(array.dims) for name, array in piece.items() if name not in MESH_ARRAYS}
        loose.append({name: piece[name] for name, place in places.items() if place is None})
        for name, place in places.items():
            if place is not None and counts[place][k]:
                rows.setdefault((name, place), {})[k] = piece[name]
    joined = _side_by_side(loose) | whole.arrays()
    for (name, place), held in rows.items():
        parts = {k: array.values.reshape(counts[place][k], -1) for k, array in held.items()}
        model = next(iter(parts.values()))
        blank = np.result_type(model, np.float32)
        columns = [
            parts[k] if k in parts else np.full((n, model.shape[1]), np.nan, blank)
            for k, n in enumerate(counts[place])
            if n
        ]
        array = whole.laid_out(name, np.concatenate(columns), place, next(iter(held.values())).attrs)
        joined[f"{name}_{place}" if name in joined else name] = array
    return joined


def _side_by_side(pieces: Sequence[dict[str, Array]]) -> dict[str, Array]:
    joined: dict[str, Array] = {}
    for k, piece in enumerate(pieces):
        for name, array in piece.items():
            if not same(joined.setdefault(name, array).values, array.values):
                joined[f"{name}.{k}"] = array
    return joined
