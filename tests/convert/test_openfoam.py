"""OpenFOAM cases on a row of boxes: undivided, on ranks and collated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from tests.convert.files import from_paraview
from trajcodec.convert import convert
from trajcodec.convert.readers.openfoam import piece

RING = ((0, 0), (1, 0), (1, 1), (0, 1))


def header(kind, layout="ascii"):
    return f"FoamFile\n{{\n version 2.0;\n format {layout};\n class {kind};\n object x;\n}}\n// * //\n"


def listed(items):
    items = list(items)
    return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"


def mesh_files(total, cells=None, rank=0):
    """The cells `first` to `last` of a row. On a rank, also their numbers in the whole and the patches between."""
    first, last = cells or (0, total)
    n = last - first
    across = {i: [4 * i + j for j in range(4)][:: 1 if i else -1] for i in range(n + 1)}
    walls = [
        [4 * i + j, 4 * i + (j + 1) % 4, 4 * i + 4 + (j + 1) % 4, 4 * i + 4 + j] for i in range(n) for j in range(4)
    ]
    ends = [i for i in (0, n) if first + i in (0, total)]
    between = [i for i in (0, n) if i not in ends]
    faces = [across[i] for i in range(1, n)] + walls + [across[i] for i in ends + between]
    patches = [f"walls {{ type wall; inGroups 1(solid); nFaces {4 * n}; startFace {n - 1}; }}"]
    patches.append(f"ends {{ type patch; nFaces {len(ends)}; startFace {5 * n - 1}; }}")
    for k, i in enumerate(between):
        other = rank + (1 if i else -1)
        place = f"nFaces 1; startFace {5 * n - 1 + len(ends) + k}; myProcNo {rank}; neighbProcNo {other};"
        patches.append(f"procBoundary{rank}to{other} {{ type processor; {place} }}")
    owners = [*range(n - 1), *(i for i in range(n) for _ in range(4)), *(max(i - 1, 0) for i in ends + between)]
    files = {
        "points": ("vectorField", listed(f"({(first + i) / total} {a} {b})" for i in range(n + 1) for a, b in RING)),
        "faces": ("faceList", listed(f"4({' '.join(map(str, face))})" for face in faces)),
        "owner": ("labelList", listed(owners)),
        "neighbour": ("labelList", listed(range(1, n))),
        "boundary": ("polyBoundaryMesh", listed(patches)),
    }
    if cells:
        numbers = [*range(first + 1, last), *range(total + 4 * first, total + 4 * last)]
        numbers += [5 * total + (i > 0) for i in ends] + [first + i if i else -first for i in between]
        whole = {"cell": range(first, last), "point": range(4 * first, 4 * last + 4), "face": numbers}
        files |= {f"{kind}ProcAddressing": ("labelList", listed(numbers)) for kind, numbers in whole.items()}
    return {f"polyMesh/{name}": file for name, file in files.items()}


def field_files(time, total, cells=None, rank=0):
    """p is the cell's number and phi the face's, plus the time. A rank sees the face to its left from behind."""
    first, last = cells or (0, total)

    def values(numbers):
        return "nonuniform List<scalar> " + listed(float(number) for number in numbers)

    p = f"internalField {values(np.arange(first, last) + time)};\nboundaryField {{"
    p += f" walls {{ type calculated; value {values(np.arange(4 * first, 4 * last) * time)}; }} }}"
    phi = f"internalField {values(np.arange(first + 1, last) + time)};\nboundaryField {{"
    for other, flux in ((rank - 1, -first - time), (rank + 1, last + time)):
        phi += f" procBoundary{rank}to{other} {{ type processor; value {values([flux])}; }}"
    return {"p": ("volScalarField", p), "phi": ("surfaceScalarField", phi + " }")}


def save(folder, files):
    for name, (kind, body) in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(header(kind) + body + "\n", newline="\n")


def save_ranks(layout, folder, by_rank):
    if layout == "ranks":
        for rank, files in enumerate(by_rank):
            save(f"case/processor{rank}/{folder}", files)
        return
    for name, (kind, _) in by_rank[0].items():
        blocks = [(header(kind) if rank == 0 else "") + files[name][1] for rank, files in enumerate(by_rank)]
        text = "".join(f"\n// Processor{rank}\n\n{len(block)}\n({block})\n" for rank, block in enumerate(blocks))
        (path := Path("case", layout, folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header("decomposedBlockData", "binary") + text, newline="\n")


def write_case(whole=(), divided=(), layout="ranks", addressed=True):
    shares = [(0, 2), (2, 5), (5, 7)]
    save("case/constant", mesh_files(7))
    for time in whole:
        save(f"case/{time}", field_files(time, 7))
    meshes = [mesh_files(7, cells, rank) for rank, cells in enumerate(shares)]
    meshes = [{name: file for name, file in one.items() if addressed or "Proc" not in name} for one in meshes]
    for folder in ("constant", *divided) if divided else ():
        fields = folder != "constant" and [field_files(folder, 7, cells, k) for k, cells in enumerate(shares)]
        save_ranks(layout, str(folder), fields or meshes)


@pytest.mark.parametrize("layout", ["ranks", "processors3", "processors"])
@pytest.mark.parametrize(("whole", "divided"), [((), (1, 2, 3, 4)), ((1, 2, 3), (1, 4)), ((1, 2), (2, 3, 4))])
def test_ranks_give_what_the_undivided_case_would(cli, holds, layout, whole, divided):
    write_case(whole, divided, layout)
    cli("convert case out.tjc --atol 0")
    times = np.arange(1.0, 5)[:, None]
    holds(np.arange(7) + times, "p", times.ravel())
    holds(np.arange(1, 7) + times, "phi")
    holds(np.arange(28) * times, "p.walls")
    with tc.open("out.tjc") as run:
        assert run.static["mesh_points"].values[:, 0].tolist() == [i // 4 / 7 for i in range(32)]


def test_faces_between_ranks_without_addressing_follow_the_inner_ones(cli, holds):
    write_case(divided=(1, 2), addressed=False)
    cli("convert case out.tjc --atol 0")
    holds(np.array([1, 3, 4, 6, 2, 5]) + np.array([[1.0], [2]]), "phi")


def test_a_field_that_was_not_reconstructed_comes_from_the_ranks(cli, holds):
    write_case((1, 2), (1, 2))
    Path("case/2/phi").unlink()
    cli("convert case out.tjc --atol 0")
    holds(np.arange(1, 7) + np.array([[1.0], [2]]), "phi")


def test_what_is_not_read_is_named(cli, holds):
    write_case(divided=(1, 2, 3.5))
    shutil.rmtree("case/processor1/3.5")
    others = ["processor0/2/lagrangian/spray/d", "constant/polyMesh/cellZones", "postProcessing/forces"]
    save("case", dict.fromkeys(others, ("dictionary", "")))
    told = cli("convert case out.tjc --atol 0").err
    assert all(name in told for name in ("3.5", "lagrangian/spray/d", "cellZones", "postProcessing", "walls, ends"))


def test_a_collated_file_cut_short(cli):
    write_case(divided=(1, 2), layout="processors3")
    (path := Path("case/processors3/2/p")).write_bytes(path.read_bytes()[:-9])
    cli.refuses("convert case out.tjc --atol 0", str(Path("2/p")), "collated", "cut short")


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
def test_a_mesh_that_is_refined(cli, output):
    sizes = {1: 4, 2: 6, 3: 9}
    for time, size in sizes.items():
        save(f"case/{time}" if time > 1 else "case/constant", mesh_files(size))
        save(f"case/{time}", field_files(time, size))
    Path("case/2/phi").unlink()
    cli("convert case out.tjc --atol 0")
    with tc.open("out.tjc") as run:
        for k, (time, size) in enumerate(sizes.items()):
            assert run["p.walls"][k].tolist() == (np.arange(4 * size) * time).tolist()
        assert run["phi"][2].tolist() == list(range(4, 12)) and np.isnan(run["phi"][1]).all()
    cli(f"convert out.tjc {output}")
    step = from_paraview(output, 2)
    np.testing.assert_allclose(step["p"], 9 * step.cell_centers().points[:, 0] + 2.5, atol=1e-5)


@pytest.mark.parametrize("entry", ["solid", '"(wall|floor).*"'])
def test_a_patch_takes_its_values_from_a_group_or_a_pattern(cli, holds, entry):
    write_case((1,))
    body = f"internalField uniform 0;\nboundaryField {{ {entry} {{ type fixedValue; value uniform 5; }} }}"
    save("case/0", {"p": ("volScalarField", body)})
    cli("convert case out.tjc --atol 0")
    holds([[5] * 28, range(28)], "p.walls")


@pytest.mark.parametrize("route", [["out.pvd"], ["out.xdmf"], ["out.xdmf", "again.pvd"]])
def test_a_symmetric_tensor_reaches_paraview_in_its_order(cli, route):
    write_case((1,))
    save("case/1", {"R": ("volSymmTensorField", "internalField uniform (11 12 13 22 23 33);")})
    cli("convert case out.tjc --atol 0")
    for source, target in zip(["out.tjc", *route], route, strict=False):
        cli(f"convert {source} {target}")
    expected = [11, 22, 33, 12, 23, 13] if target.endswith("pvd") else [11, 12, 13, 12, 22, 23, 13, 23, 33]
    assert from_paraview(target, 0)["R"][0].tolist() == expected


def test_a_mesh_with_values_on_cells_only_is_stored_as_a_mesh(cli):
    save("case/constant", mesh_files(900))
    save("case/1", {"p": ("volScalarField", "internalField uniform 1;")})
    cli("convert case out.tjc --rtol 1e-4")
    assert (tc.decompress("out.tjc") == 1).all()
    with tc.open("out.tjc") as run:
        assert run.static["mesh_points"].values[:, 0].tolist() == [i // 4 / 900 for i in range(3604)]
    assert Path("out.tjc").stat().st_size < 8 * 900
    assert convert("case", dry_run=True).estimates[2].nbytes == pytest.approx(Path("out.tjc").stat().st_size, rel=0.3)


def test_steps_beyond_the_memory_are_parsed_once(cli, holds, monkeypatch):
    parsed = []
    monkeypatch.setattr(piece, "parse", lambda file, parse=piece.parse: parsed.append(file) or parse(file))
    write_case(range(1, 9))
    cli("convert case out.tjc --rtol 1e-6 --memory 2kB")
    holds(np.arange(28) * np.arange(1.0, 9)[:, None], "p.walls", atol=1e-3)
    assert len(parsed) == len(set(parsed))
