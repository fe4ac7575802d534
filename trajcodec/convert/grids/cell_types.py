"""VTK's numbers for the types of cell, and their names in XDMF and Exodus II."""

from typing import NamedTuple

VERTEX, POLY_VERTEX, LINE, POLY_LINE, TRIANGLE, POLYGON, PIXEL, QUAD = 1, 2, 3, 4, 5, 7, 8, 9
TETRA, VOXEL, HEXAHEDRON, WEDGE, PYRAMID, POLYHEDRON = 10, 11, 12, 13, 14, 42


class CellType(NamedTuple):
    """`nodes` is 0 where it varies. `code` marks the cell in an XDMF list of mixed cells."""

    vtk: int
    nodes: int
    xdmf: str
    code: int
    exodus: str = ""


CELL_TYPES = (
    CellType(VERTEX, 1, "", 0, "SPH"),
    CellType(VERTEX, 1, "", 0, "CIR"),
    CellType(POLY_VERTEX, 0, "Polyvertex", 1),
    CellType(LINE, 2, "", 0, "BAR"),
    CellType(POLY_LINE, 0, "Polyline", 2),
    CellType(POLYGON, 0, "Polygon", 3, "NSI"),
    CellType(TRIANGLE, 3, "Triangle", 4, "TRI"),
    CellType(QUAD, 4, "Quadrilateral", 5, "QUA"),
    CellType(TETRA, 4, "Tetrahedron", 6, "TET"),
    CellType(PYRAMID, 5, "Pyramid", 7, "PYR"),
    CellType(WEDGE, 6, "Wedge", 8, "WED"),
    CellType(HEXAHEDRON, 8, "Hexahedron", 9, "HEX"),
    CellType(21, 3, "Edge_3", 34, "BAR"),
    CellType(28, 9, "Quadrilateral_9", 35, "QUA"),
    CellType(22, 6, "Triangle_6", 36, "TRI"),
    CellType(23, 8, "Quadrilateral_8", 37, "QUA"),
    CellType(24, 10, "Tetrahedron_10", 38, "TET"),
    CellType(27, 13, "Pyramid_13", 39, "PYR"),
    CellType(26, 15, "Wedge_15", 40, "WED"),
    CellType(32, 18, "Wedge_18", 41, "WED"),
    CellType(25, 20, "Hexahedron_20", 48, "HEX"),
    CellType(33, 24, "Hexahedron_24", 49),
    CellType(29, 27, "Hexahedron_27", 50, "HEX"),
    CellType(34, 7, "", 0, "TRI"),
    CellType(35, 4, "", 0, "BAR"),
    CellType(31, 12, "", 0, "WED"),
    CellType(37, 19, "", 0, "PYR"),
    CellType(71, 15, "", 0, "TET"),
    CellType(73, 21, "", 0, "WED"),
)


def linear_type(nodes: int, dimension: int) -> int:
    """The usual cell with so many corners, where `dimension` is that of the cell."""
    solid = {4: TETRA, 5: PYRAMID, 6: WEDGE, 8: HEXAHEDRON} if dimension == 3 else {}
    return solid.get(nodes) or {1: VERTEX, 2: LINE, 3: TRIANGLE, 4: QUAD}.get(nodes, POLYGON)
