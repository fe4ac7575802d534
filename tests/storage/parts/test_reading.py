import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trajcodec as tc
from tests.storage.parts.folders import create, extend, grid_boxes, split_mesh, write
from tests.storage.samples import assert_within, frame_records, noise, square, wave

U = wave(12, 20, 15)
BOXES = grid_boxes([0, 7, 20], [0, 11, 15])
NODES = np.split(np.random.default_rng(0).permutation(20), [3, 3, 12])
PLACES = {
    "boxes": BOXES,
    "ghosts": grid_boxes([0, 6, 13, 20], [0, 8, 15], ghost=2),
    "empty": grid_boxes([0, 0, 9, 20, 20], [0, 15]),
    "components": grid_boxes([0, 1, 20]),
    "nested": [np.s_[5:9, 5:9], np.s_[0:20, 0:15], np.s_[0:20, 0:15]],
    "nodes": NODES,
    "shared nodes": [np.arange(12), np.arange(19, 7, -1), np.array([3, 3, 15])],
}
KEYS = [
    3, -1, np.s_[2:9:3], np.s_[::-1, 5:16, ::4], np.s_[4, 8, 12], np.s_[:, [19, 0, 7, 7]],
    np.s_[[1, 5], [2, 18], [3, 14]], np.s_[..., 3], np.s_[:, 4:4], np.s_[None, 1, ::-3], (0, U[0] > 0.5),
]  # fmt: skip


@pytest.mark.parametrize("codec", ["auto", "fast", "delta"])
@pytest.mark.parametrize("kind", PLACES)
def test_the_parts_read_as_one_array(tmp_path, kind, codec):
    with tc.open(write(tmp_path / "new" / "run", U, PLACES[kind], codec=codec)) as run:
        assert isinstance(run, tc.Run) and run.complete and run.check() == []
        assert (run.shape, run.dtype, run.ndim, run.field.atol, run.bound_at(3)) == (U.shape, U.dtype, 3, 1e-3, 1e-3)
        assert_within(back := np.asarray(run), U, 1e-3)
        for key in KEYS:
            np.testing.assert_array_equal(run[key], back[key], strict=True)
        for steps in (
            list(run),
            list(reversed(run))[::-1],
            [run[k] for k in range(12)],
            tc.decompress(tmp_path / "new/run"),
        ):
            np.testing.assert_array_equal(steps, back)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(run))[:], back)
        np.testing.assert_array_equal(run.times, np.arange(12) / 2)
        np.testing.assert_allclose(run.at(0.25), (back[0] + back[1]) / 2)
        np.testing.assert_allclose(run.modes(1)[1], np.linalg.svd(back.reshape(12, -1))[1][:1])
        assert tuple(map(sum, run.chunks)) == U.shape and run.nbytes > 0
    with pytest.raises(ValueError, match="closed"):
        run[0]


SIDE = st.tuples(st.integers(0, 6), st.integers(0, 6)).map(lambda ends: slice(*sorted(ends)))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(SIDE, SIDE), min_size=1, max_size=6), st.booleans())
def test_any_boxes_give_the_whole_or_an_error(tmp_path_factory, boxes, with_halves):
    boxes, u, covered = boxes + grid_boxes([0, 3, 6], [0, 6]) * with_halves, noise(2, 6, 6), np.zeros((6, 6), bool)
    for box in boxes:
        covered[box] = True
    folder = write(tmp_path_factory.mktemp("run"), u, boxes, atol=0)
    if covered.all():
        np.testing.assert_array_equal(tc.open(folder)[:], u)
        np.testing.assert_array_equal(tc.open(folder)[:, [1, 4], 1::2], u[:, [1, 4], 1::2])
    else:
        with pytest.raises(tc.FormatError, match="no part has"):
            tc.open(folder)


def test_ghost_layers_give_way_to_their_owners_and_a_check_finds_stale_ones(tmp_path):
    cuts = [0, 6, 13, 20], [0, 8, 15]
    for rank, (own, box) in enumerate(zip(grid_boxes(*cuts), grid_boxes(*cuts, ghost=2), strict=True)):
        stale = np.full_like(U, 99)
        stale[:, *own] = U[:, *own]
        with create(tmp_path, rank, U, box) as out:
            extend(out, stale, box)
    assert_within(tc.open(tmp_path)[:], U, 1e-3)
    (fault,) = tc.open(tmp_path).check()
    assert "1.tjc and 0.tjc differ" in fault and "99" in fault


@pytest.mark.parametrize("kind", ["boxes", "nodes"])
def test_only_the_parts_that_a_request_touches_are_decoded(tmp_path, kind):
    places, path = PLACES[kind], write(tmp_path, U, PLACES[kind]) / "3.tjc"
    data = bytearray(path.read_bytes())
    data[max(frame_records(path), key=lambda record: record.size).body + 9] ^= 1
    path.write_bytes(data)
    run = tc.open(tmp_path)
    for where in places[:3]:
        key = (slice(None), *where) if kind == "boxes" else (slice(None), where)
        assert_within(run[key], U[key], 1e-3)
    with pytest.raises(tc.FormatError, match=r"3\.tjc.*steps 0 to 11"):
        run[5]
    assert run.check() and all("3.tjc" in fault for fault in run.check())


def test_parts_with_their_own_blocks_and_bounds(tmp_path):
    u = U * np.arange(1, 21)[:, None]
    for rank, where in enumerate(BOXES):
        with create(tmp_path, rank, u, where, rtol=1e-3) as out:
            extend(out, u, where, flush_every=rank + 2)
    run = tc.open(tmp_path, memory=4000)
    assert (run.field.rtol, run.field.atol) == (1e-3, None)
    for k, step in enumerate(run):
        assert (abs(step - u[k]) <= run.bound_at(k)).all() and run.bound_at(k).max() <= 1e-3 * np.ptp(u)
    assert run.bound_at(11)[0, 0] < run.bound_at(11)[-1, 0]


def test_physical_bounds(tmp_path):
    bed = noise(20, 15)
    u = np.maximum(U, bed)
    for rank, where in enumerate(PLACES["ghosts"]):
        with create(tmp_path, rank, u, where, ptol=1e-2, floor=bed[where]) as out:
            extend(out, u, where)
    run = tc.open(tmp_path)
    np.testing.assert_array_equal(run.field.floor, bed)
    assert run.field.ptol == 1e-2 and (run[:] >= bed).all() and run.check() == []


def test_fields_with_places_of_their_own_and_what_describes_them(tmp_path):
    faces, flow, x, y = wave(3, 21, 15), wave(3, 20, 15, 2, dtype="f4"), np.arange(20.0) ** 2, np.arange(15.0)
    for rank, (i, j) in enumerate(BOXES):
        cells, wide = tc.Part((20, 15), (i.start, j.start)), slice(i.start, i.stop + 1)
        part = {"flow": cells, "faces": tc.Part((21, 15), (i.start, j.start))}
        attrs = {"solver": "mine", "rank": rank, "nan": np.array([np.nan])} | ({"note": 1} if rank == 2 else {})
        with tc.create(tmp_path / f"rank{rank:03}.tjc", atol=1e-3, part=part, attrs=attrs, time_units="s") as out:
            out.describe("flow", dims=("time", "x", "y", "component"), attrs={"units": "m/s"})
            out.add_static("x", x[i], dims="x", attrs={"units": "m"})
            out.add_static("y", y, dims="y")
            out.add_static("unnamed", y[j] + 1)
            out.add_static("depth", U[0, i, j])
            out.add_static("names", ["a", "bc"])
            out.add_static("rank", rank)
            for k in range(3):
                out.append({"faces": faces[k, wide, j], "flow": flow[k, i, j], "energy": k / 2}, t=np.int64(k))
    run = tc.open(tmp_path)
    for name, values in {"faces": faces, "flow": flow, "energy": np.arange(3) / 2}.items():
        assert_within(run[name][:], values, 1e-3)
        assert_within(tc.open(tmp_path, name)[1], values[1], 1e-3)
    assert list(run.attrs) == ["solver", "nan", "note"] and run.time_units == "s" and run.times.dtype == np.int64
    assert (run.fields["flow"].dims[1], run.fields["flow"].attrs) == ("x", {"units": "m/s"})
    expected = {"x": x, "y": y, "unnamed": y + 1, "depth": U[0], "names": ["a", "bc"]}
    assert run.static.keys() == expected.keys() and run.static["x"].attrs == {"units": "m"}
    for name, values in expected.items():
        np.testing.assert_array_equal(run.static[name].values, values)
    assert run.check() == []


def test_the_mesh_is_joined_with_its_cells_in_their_own_order(tmp_path):
    mesh = square(6)
    owners = np.random.default_rng(1).integers(0, 3, (len(mesh.cells), 2))  # most cells are in two parts
    u, p = wave(4, 36, 2), noise(4, 50)
    for rank, (cells, nodes, own) in enumerate(split_mesh(mesh, owners)):
        part = {"u": tc.Part(36, nodes=nodes), "p": tc.Part(50, nodes=cells)}
        with tc.create(tmp_path / f"{rank}.tjc", atol=1e-3, part=part, mesh={"u": own}) as out:
            for k in range(4):
                moved = {"u": tc.Mesh(own.points + 1, own.cells)} if k == 3 else None
                out.append({"u": u[k, nodes], "p": p[k, cells]}, mesh=moved)
    run = tc.open(tmp_path)
    assert run["u"].mesh == mesh and run["u"].mesh_at(3) == tc.Mesh(mesh.points + 1, mesh.cells)
    assert run["p"].mesh is None
    assert_within(run["u"][:], u, 1e-3)
    assert_within(run["p"][:], p, 1e-3)


def test_polyhedra_and_bare_points_are_joined(tmp_path):
    points, faces = noise(6, 3), [4, 3, 0, 1, 2, 3, 0, 1, 3, 3, 0, 2, 3, 3, 1, 2, 3]
    meshes = tc.Mesh.from_vtk(points[:1:-1], [42], [0, 17], faces), tc.Mesh(points[:3]), None
    for rank, nodes in enumerate(([5, 4, 3, 2], [0, 1, 2], [])):
        with tc.create(tmp_path / f"{rank}.tjc", atol=0, part=tc.Part(6, nodes=nodes), mesh=meshes[rank]) as out:
            out.append(np.array(nodes, float))
    joined = [4, 3, 5, 4, 3, 3, 5, 4, 2, 3, 5, 3, 2, 3, 4, 3, 2]
    assert tc.open(tmp_path).mesh == tc.Mesh.from_vtk(points, [42], [0, 17], joined)


def test_a_rank_that_appends_nothing_is_left_out(tmp_path):
    write(tmp_path, U, BOXES)
    tc.create(tmp_path / "4.tjc", atol=1, part=tc.Part((20, 15), (0, 0))).close()
    (tmp_path / "log.txt").write_text("not a part")
    assert tc.open(tmp_path).complete
    assert_within(tc.open(tmp_path)[:], U, 1e-3)


def test_a_part_is_an_ordinary_file(tmp_path):
    assert_within(tc.decompress((write(tmp_path, U, BOXES) / "3.tjc").read_bytes()), U[:, *BOXES[3]], 1e-3)


@pytest.mark.posix
def test_a_thousand_parts_need_few_file_handles(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    write(tmp_path, np.arange(4000.0).reshape(1, 80, 50), grid_boxes(range(0, 81, 2), range(0, 51, 2)), atol=0)
    program = "import resource, sys, trajcodec as tc; resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))\n"
    program += "print(tc.open(sys.argv[1])[0].ravel().tolist() == list(range(4000)))"
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path]) == b"True\n"


def test_a_run_outlasts_appends_but_not_the_replacing_of_a_part(tmp_path):
    run = tc.open(write(tmp_path, U[:5], BOXES))
    write(tmp_path, U, BOXES, resume=True)
    assert_within(run[:], U[:5], 1e-3)
    run = tc.open(tmp_path)
    write(tmp_path, -U, BOXES, overwrite=True)
    with pytest.raises(OSError, match="replaced"):
        run[:]
