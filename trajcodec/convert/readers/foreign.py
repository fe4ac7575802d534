"""Well-known formats that are not read. They are called by their names, and never taken for damaged tables."""

import re
from pathlib import Path

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Source

_VIA_VTK = "open it in ParaView, and save the steps as VTK"
_VIA_ARRAYS = "load it in Python, and pass the arrays to trajcodec.compress"
_VIA_NETCDF = "turn it into netCDF first"
_PARTICLES = "turn it into H5MD, or load it with MDAnalysis and pass the arrays to trajcodec.compress"
_REAL = rb"[ \t]+-?\d+\.\d*\S*"

#: How a file starts, what it is, and what to do.
_BY_CONTENT = (
    (rb"\s*ITEM: (TIME|UNITS)|.{8}DUMP(ATOM|CUSTOM)", "a LAMMPS dump", _PARTICLES),
    (rb"LAMMPS (data file|Description)|LammpS RestartT", "a LAMMPS data or restart file", _PARTICLES),
    (rb"\s*\d+\s*?\n[^\n]*\n(\s*[A-Z][a-z]?(" + _REAL + rb"){3}[^\n]*\n){2}", "an XYZ trajectory", _PARTICLES),
    (rb"(.*\n)?(ATOM  |HETATM)[ \d]{5} [^\n]{18}( *-?\d+\.\d{3}){3}", "a Protein Data Bank file", _PARTICLES),
    (rb"[^\n]*\n *\d+\s*?\n[ \d]{4}\d[A-Za-z][^\n]{13}\d *-?\d+\.\d{3}", "a GROMACS structure", _PARTICLES),
    (rb"\0\0\x07[\xcb\xe7]|.{12}GMX_trn_file", "a GROMACS trajectory", _PARTICLES),
    (rb".{4}CORD", "a DCD trajectory", _PARTICLES),
    (rb"#!TDV|#!SZPLT", "a binary Tecplot file", _VIA_VTK),
    (rb"\$MeshFormat", "a Gmsh file", "save its views as VTK"),
    (rb"MFEM (NC |NURBS )?mesh|FiniteElementSpace\s", "an MFEM file", "have MFEM write a ParaView collection"),
    (rb'\s*\([01] "', "a Fluent case or data file", "export it as CGNS or EnSight"),
    (rb"#std [48] ", "a Nek5000 field file", _VIA_VTK),
    (rb"ADIOS-BP", "an ADIOS2 file", "turn it into HDF5 with adios2_reorganize"),
    (rb"HyperCLaw-V|NavierStokes-V", "an AMReX plot file", _VIA_VTK),
    (rb"!<<PDB:", "a Silo file", "export it from VisIt as VTK"),
    (rb"\0\0\0P.{80}\0\0\0P\0\0\0\x08", "a Selafin file of TELEMAC", _VIA_VTK),
    (rb" {4}1C[^\n]*\n {4}1U", "a CalculiX result file", _VIA_VTK),
    (rb"\0\0\0\x10(SEQNUM  |INTEHEAD)", "an Eclipse restart file", _VIA_ARRAYS),
    (rb"(C Binary|Fortran Binary)", "a part of an EnSight case", "name its .case file"),
    (rb"(?i:(.*\n)?dset .*\nxdef )", "a GrADS descriptor", "turn it into netCDF with cdo import_binary"),
    (rb"DHI_DFS_", "a MIKE dfs file", _VIA_NETCDF),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "turn it into HDF5 with h4toh5"),
    (rb"BUFR...[\x02-\x04]", "a BUFR file", _VIA_NETCDF),
    (rb"SIMPLE  = ", "a FITS file", _VIA_ARRAYS),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image", _VIA_ARRAYS),
    (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|GIF8[79]a|%PDF-", "a picture or a document", "name the solver's output"),
    (rb"PAR1\x15|ARROW1\0", "a Parquet or Arrow table", "save it as CSV"),
    (rb"SQLite format 3", "an SQLite database", "save its table as CSV"),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", "a Python pickle", "save the arrays with numpy.savez"),
    (rb"RD[XA][23]\n", "a file of R", "save it as CSV or netCDF"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a zip archive or a spreadsheet", "unpack it, or save it as CSV"),
    (
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x04\x22\x4d\x18|.{257}ustar",
        "a compressed file or an archive",
        "unpack it first",
    ),
    (rb"version https://git-lfs", "a pointer of Git LFS", "fetch the data with git lfs pull"),
    (rb"(?i:\s*<(!doctype )?html)", "a web page", "download the data again"),
)
#: Binary formats without a signature.
_BY_NAME = (
    (r".*\.odb", "an Abaqus output database", "export it as VTK or EnSight"),
    (r"d3plot\d*", "an LS-DYNA result file", _VIA_VTK),
    (r".*\.op2", "a Nastran result file", _VIA_VTK),
    (r".*\.(rst|rth)", "an Ansys result file", _VIA_VTK),
    (r".*\.sim", "a STAR-CCM+ file", "export it as CGNS or EnSight"),
    (r".*\.(q|p3d)", "a PLOT3D file", _VIA_VTK),
    (r".*\.(sgy|segy)", "a SEG-Y file", _VIA_ARRAYS),
    (r".*\.pp", "a file of the Unified Model", _VIA_NETCDF),
)


def identify(path: Path, head: bytes) -> tuple[str, str] | None:
    """What the file or folder is, and what to do with it."""
    for index in (path / "md.idx", path / "Header") if not head else ():
        if index.is_file():
            with index.open("rb") as file:
                return identify(index, file.read(64) or b" ")
    found = [rest for mark, *rest in _BY_CONTENT if re.match(mark, head[:4096], re.DOTALL)]
    found += [rest for name, *rest in _BY_NAME if b"\0" in head and re.fullmatch(name, path.name, re.IGNORECASE)]
    return (found[0][0], found[0][1]) if found else None


def read(paths: list[Path], intake: Intake) -> Source:
    kind, remedy = identify(paths[0], intake.head(paths[0])) or ("in no known format", "give another --format")
    raise ValueError(f"{paths[0]} is {kind}, which is not read: {remedy}")


FORMAT = Format("foreign", lambda path, head: identify(path, head) is not None, read)
