"""Between grids and the meshes that the codecs take."""

import numpy as np

from trajcodec.convert.grids.detect import find_mesh
from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.source import MESH_ARRAYS, Block, Source
from trajcodec.geometry import Mesh, encode_mesh

_BYTES_PER_NODE = 330  # of the hierarchy that the codecs build
_SMALL_RECORD = 256
_BLIND_TO_MESHES = "fast", "delta"
NODE_FIELD = "mesh_carrier"  # zeros on the nodes, to store a changing mesh whose values all lie on cells


def grid_of_mesh(mesh: Mesh) -> Grid:
    return Grid(mesh.points, Cells(mesh.connectivity, np.diff(mesh.offsets), mesh.types) if len(mesh.types) else None)


def mesh_of(grid: Grid) -> Mesh:
    cells = grid.cells
    return (
        Mesh(grid.coordinates)
        if cells is None
        else Mesh.from_vtk(grid.coordinates, cells.types, cells.starts, cells.nodes)
    )


def codec_meshes(source: Source, step: Block, memory: int, codec: str) -> dict[str, Mesh]:
    """For each variable on an unstructured grid, that grid, or the centres of its cells.

    A mesh only helps the codecs, unless it changes its size. So one that is unsound, or too large, is done without.
    """
    grid = find_mesh(source, step)
    if grid is None or grid.lattice is not None:
        return {}
    if not source.ragged and max(*grid.point_shape, *grid.cell_shape) * _BYTES_PER_NODE > max(memory, 100_000_000):
        return {}
    names = [name for name in source.variables if name == "mesh_points" or name not in MESH_ARRAYS]
    places = {name: grid.place_of(source.variables[name].dims) for name in names}
    meshes = {}
    try:
        if "point" in places.values() or source.ragged:
            meshes["point"] = mesh_of(grid)
            places[NODE_FIELD] = "point"
        if "cell" in places.values() and (source.ragged or codec not in _BLIND_TO_MESHES):
            meshes["cell"] = Mesh(_rounded(grid.centres))
            values = source.steps * sum(
                source.variables[n].step_bytes // source.variables[n].dtype.itemsize
                for n in names
                if places[n] == "cell"
            )
            if not (source.ragged or _pays(meshes["cell"], values)):
                del meshes["cell"]
    except ValueError:
        if source.ragged:
            raise
        return {}
    found = {name: meshes[str(place)] for name, place in places.items() if place in meshes}
    for name in (name for name in names if name not in found and source.variables[name].shape is None and name in step):
        found[name] = Mesh(np.arange(len(step[name]), dtype=float))  # only a mesh lets a field change its length
    return found


def _pays(centres: Mesh, values: int) -> bool:
    """Centres save about a bit for each value, and cost up to some ten bytes each. A short run is smaller without."""
    return values > 100 * len(centres) or len(encode_mesh(centres, None)) <= max(values / 8, _SMALL_RECORD)


def _rounded(centres: np.ndarray) -> np.ndarray:
    """Centres only steer the prediction, and are cheaper to store on a lattice far finer than the cells."""
    extent = np.ptp(centres, axis=0).max(initial=0) if len(centres) else 0
    spacing = 2.0 ** (np.frexp(extent)[1] - 20)
    return np.rint(centres / spacing) * spacing
