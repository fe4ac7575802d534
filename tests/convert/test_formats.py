"""EnSight, CGNS, compressed files, and the formats that are only named."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista as pv

import trajcodec as tc
from tests.convert.files import from_paraview, write_netcdf, write_pvd

TIMES = [0.1, 0.2, 0.7]


def write_ensight():
    """Two triangles, a part each. Only the first has a pressure."""
    geometry = "two parts\n\nnode id off\nelement id off\n"
    for part, name in enumerate(("wing", "flap"), 1):
        places = "".join(f"{x:12.5e}\n" for x in (3 * part, 3 * part + 1, 3 * part, 0, 0, 1, 0, 0, 0))
        geometry += f"part\n{part:10}\n{name}\ncoordinates\n{3:10}\n{places}tria3\n{1:10}\n{1:10}{2:10}{3:10}\n"
    Path("run.geo").write_text(geometry)
    for k in range(3):
        nodal = (f"part\n{n:10}\ncoordinates\n" + "".join(f"{k + n + i / 4:12.5e}\n" for i in range(3)) for n in (1, 2))
        Path(f"run.T{k:02}").write_text("T\n" + "".join(nodal))
        Path(f"run.p{k:02}").write_text(f"p\npart\n{1:10}\ntria3\n{k:12.5e}\n")
    Path("run.case").write_text(
        "FORMAT\ntype: ensight gold\n\nGEOMETRY\nmodel: run.geo\n\nVARIABLE\nconstant per case: 1 Mach 0.5 0.6 0.8\n"
        "scalar per node: 1 T run.T**\nscalar per element: 1 p run.p**\n\nTIME\ntime set: 1\nnumber of steps: 3\n"
        "filename start number: 0\nfilename increment: 1\ntime values: 0.1 0.2\n0.7\n"
    )


def compress(pattern, module=gzip, suffix=".gz"):
    for path in list(Path().glob(pattern)):
        Path(f"{path}{suffix}").write_bytes(module.compress(path.read_bytes()))
        path.unlink()


@pytest.mark.parametrize("packed", ["none", "run.T*", "run.*"])
def test_ensight(cli, holds, packed):
    write_ensight()
    compress(packed)
    assert "left out" not in cli("convert . out.tjc --atol 0").err
    holds([np.array([1, 1.25, 1.5, 2, 2.25, 2.5]) + k for k in range(3)], "T", TIMES)
    holds([[k, np.nan] for k in range(3)], "p")
    with tc.open("out.tjc") as run:
        assert run.static["block_names"].values.tolist() == ["wing", "flap"]
        assert run.static["Mach"].values.tolist() == [0.5, 0.6, 0.8]


def test_ensight_with_a_file_missing_or_outside_its_folder(cli):
    write_ensight()
    Path("run.T01").unlink()
    cli.refuses("convert run.case out.tjc --atol 0", "run.T01")
    Path("run.case").write_text(Path("run.case").read_text().replace("run.geo", "../run.geo"))
    cli.refuses("convert run.case out.tjc --atol 0", "--follow-paths")


def node(parent, name, label, values=None):
    """A node of CGNS's mapping to HDF5."""
    group = parent.create_group(name, track_order=True)
    values = np.frombuffer(values.encode(), "i1") if isinstance(values, str) else values
    kind = "MT" if values is None else {"i1": "C1", "i4": "I4", "f4": "R4", "f8": "R8"}[values.dtype.str[1:]]
    for key, text, size in (("name", name, 33), ("label", label, 33), ("type", kind, 3)):
        group.attrs.create(key, np.bytes_(text), dtype=f"S{size}")
    group.attrs["flags"] = np.array([1], "i4")
    if values is not None:
        group[" data"] = values
    return group


def write_cgns(path, steps, times=None):
    z, y, x = np.indices((2, 3, 4), float)
    with h5py.File(path, "w", track_order=True) as file:
        for key, text, size in (
            ("name", "HDF5 MotherNode", 33),
            ("label", "Root Node of HDF5 File", 33),
            ("type", "MT", 3),
        ):
            file.attrs.create(key, np.bytes_(text), dtype=f"S{size}")
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", "i1")
        node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([3.4], "f4"))
        base = node(file, "Base", "CGNSBase_t", np.array([3, 3], "i4"))
        zone = node(base, "Duct", "Zone_t", np.array([[4, 3, 2], [3, 2, 1], [0, 0, 0]], "i4"))
        node(zone, "ZoneType", "ZoneType_t", "Structured")
        node(base, "Freestream", "ReferenceState_t")
        places = node(zone, "GridCoordinates", "GridCoordinates_t")
        for axis, values in zip("XYZ", (x / 3, y, z), strict=True):
            node(places, f"Coordinate{axis}", "DataArray_t", values)
        for k in steps:
            solution = node(zone, f"Solution{k}", "FlowSolution_t")
            fields = {"Density": x / 7 + k, "VelocityX": x * k, "VelocityY": y, "VelocityZ": z}
            for name, values in fields.items():
                node(solution, name, "DataArray_t", values)
        if times:
            clock = node(base, "Steps", "BaseIterativeData_t", np.array([len(times)], "i4"))
            node(clock, "TimeValues", "DataArray_t", np.array(times))
            names = np.frombuffer("".join(f"Solution{k}".ljust(32) for k in steps).encode(), "i1").reshape(-1, 32)
            node(node(zone, "ZoneIterativeData", "ZoneIterativeData_t"), "FlowSolutionPointers", "DataArray_t", names)
    return x


@pytest.mark.parametrize("layout", ["one file", "timed files", "numbered files"])
def test_cgns(cli, holds, layout):
    for k in range(1 if layout == "one file" else 3):
        steps = range(3) if layout == "one file" else [k]
        x = write_cgns(f"run_{k}.cgns", steps, None if layout == "numbered files" else [TIMES[n] for n in steps])
    assert "left out these nodes: Freestream\n" in cli("convert . out.tjc --atol 0").err
    holds([x / 7 + k for k in range(3)], "Density", range(3) if layout == "numbered files" else TIMES)
    cli("convert out.tjc out.pvd")
    step = from_paraview("out.pvd", 2)
    np.testing.assert_allclose(step["Velocity"], step.points * [6, 1, 1])


def test_cgns_solutions_without_times_are_not_dropped_in_silence(cli):
    write_cgns("run.cgns", range(3))
    assert "several solutions" in cli("convert run.cgns out.tjc --atol 0").err


def write_inputs(kind, values):
    """Returns the flags that it needs."""
    if kind == "netcdf":
        write_netcdf("in.nc", {"u": ("time x", values)})
    for k, step in enumerate(values):
        if kind == "table":
            np.savetxt(f"in_{k}.csv", np.c_[range(4), step], delimiter=",", header="x,u", comments="")
        if kind == "raw":
            step.tofile(f"in_{k}.bin")
    grids = [pv.ImageData(dimensions=(2, 2, 1)).cast_to_unstructured_grid() for _ in values]
    for k, (grid, step) in enumerate(zip(grids, values, strict=True)):
        grid["u"] = step
        if kind == "multi-block":
            pv.MultiBlock([grid]).save(f"in_{k}.vtm")
    if kind == "pvd":
        write_pvd("in.pvd", enumerate(grids))
    return "--shape 4 --dtype f8" * (kind == "raw")


@pytest.mark.parametrize(
    ("kind", "pattern", "module", "suffix"),
    [
        ("netcdf", "*", gzip, ".gz"),
        ("netcdf", "*", lzma, ".xz"),
        ("table", "*", bz2, ".bz2"),
        ("table", "*1.csv", gzip, ".gz"),
        ("raw", "*", gzip, ".gz"),
        ("pvd", "*.vtu", gzip, ".gz"),
        ("pvd", "*.pvd", gzip, ".gz"),
        ("multi-block", "*/*.vtu", gzip, ".gz"),
    ],
)
def test_compressed_input(cli, holds, tmp_path_factory, monkeypatch, kind, pattern, module, suffix):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path_factory.mktemp("scratch")))
    values = np.random.default_rng(0).random((3, 4))
    flags = write_inputs(kind, values)
    compress(pattern, module, suffix)
    assert "left out" not in cli(f"convert . out.tjc --atol 0 {flags}").err
    holds(values, "u", range(3))
    assert not list(scratch.iterdir())


def test_messages_about_compressed_input_name_the_users_file(cli):
    Path("bad.csv.gz").write_bytes(gzip.compress(b"t,u\n0,1\n1,2\n2,3,4\n"))
    cli.refuses("convert bad.csv.gz out.tjc --atol 0", "error: bad.csv.gz, line 4")
    Path("cut.csv.gz").write_bytes(gzip.compress(b"t,u\n" + b"0,1\n" * 9000)[:-12])
    cli.refuses("convert cut.csv.gz out.tjc --atol 0", "cut.csv.gz", "cut short")


def tar():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("results"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "word"),
    [
        ("dump.txt", b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: ATOMS id x\n1 0.5\n2 1.5\n", "LAMMPS"),
        ("dump.gz", gzip.compress(b"ITEM: TIMESTEP\n0\n"), "LAMMPS"),
        ("water.xyz", b"3\nstep 0\nO 0.0 0.0 0.1\nH 0.0 0.7 -0.4\nH 0.0 -0.7 -0.4\n", "XYZ"),
        ("mesh.msh", b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", "Gmsh"),
        ("flow.plt", b"#!TDV112\1\0\0\0", "Tecplot"),
        ("run.bp/md.idx", b"ADIOS-BP v2.9.0 Index Table\0", "ADIOS2"),
        ("plt00010/Header", b"HyperCLaw-V1.1\n1\ndensity\n2\n0.5\n", "AMReX"),
        ("job.odb", b"\1\0\0\0", "Abaqus"),
        ("run.pkl", pickle.dumps(list(range(9))), "pickle"),
        ("run.tar.gz", tar(), "archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(cli, name, content, word):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)
    for given in (name.partition("/")[0], "."):
        cli.refuses(f"convert {given} out.tjc --atol 0", word, "not read")
