"""Runs in parts, written and resumed from C."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista

import trajcodec as tc
from tests.c.binding import ALL_STEPS, MAKE_FOLDER, RESUME, add_field, append, make, refuses, set_mesh, tjc
from tests.storage.samples import assert_within, noise, plane, square

U = noise(12, 6, 7, 2)
BOXES = [np.s_[0:4, 0:3], np.s_[3:6, 0:4], np.s_[0:6, 3:7], np.s_[6:6, 0:7]]  # they overlap, and the last is empty


class CPart:
    def __init__(self, folder, rank, box=None, run=None):
        self.box = box or BOXES[rank]
        _, self.writer = make(tjc.create, bytes(folder / f"{rank}.tjc"), RESUME | MAKE_FOLDER)
        assert add_field(self.writer, b"u", U[0][self.box], 0) == add_field(self.writer, b"sum", U[0].sum(), 0) == 0
        start = np.array([side.start for side in self.box])
        assert tjc.writer_set_box(self.writer, None, 2, np.array([6, 7]), start) == 0
        assert not run or tjc.writer_set_run(self.writer, run) == 0

    def resume(self, most=ALL_STEPS):
        self.steps = tjc.resume(self.writer, most)
        return self.steps

    def run_to(self, stop, dt=0.5):
        for k in range(self.steps, stop):
            assert append(self.writer, b"u", k * dt, U[k][self.box]) == 0
            assert append(self.writer, b"sum", k * dt, U[k].sum()) == 0
        assert tjc.finish(self.writer) == 0


class PythonPart:
    def __init__(self, folder, rank):
        self.box, self.path = BOXES[rank], folder / f"{rank}.tjc"

    def resume(self):
        part = tc.Part(whole=(6, 7), start=[side.start for side in self.box])
        self.out = tc.create(self.path, atol=0, part=part, resume=True)
        return len(self.out)

    def run_to(self, stop):
        with self.out as out:
            for k in range(len(out), stop):
                out.append({"u": U[k][self.box], "sum": U[k].sum()}, t=k / 2)


def crashed(folder, reaches=(8, 5, 7, 6), **options):
    parts = [CPart(folder, rank, **options) for rank in range(4)]
    assert [part.resume() for part in parts] == [0] * 4
    for rank, part in enumerate(parts):
        part.run_to(reaches[rank])
        (path := folder / f"{rank}.tjc").write_bytes(path.read_bytes()[:-3])
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_whole(folder):
    with tc.open(folder, "u") as run:
        assert run.complete and not run.check() and np.array_equal(run.times, np.arange(12) / 2)
        assert_within(run[:], U, 0)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5])
@pytest.mark.parametrize("kinds", [[CPart] * 4, [CPart, PythonPart] * 2], ids=["c", "mixed"])
def test_each_rank_finds_the_same_step_even_after_others_have_gone_on(tmp_path, order, kinds):
    folder = crashed(tmp_path / "run")
    for stop, expected in (9, 5), (12, 9):
        assert len(tc.open(folder)) == expected
        for rank in order:
            part = kinds[rank](folder, rank)
            assert part.resume() == expected
            part.run_to(stop)
    assert_whole(folder)


@pytest.mark.parametrize("most, reaches, expected", [(3, (8, 5, 7, 6), 3), (ALL_STEPS, (8, 0, 7, 6), 0)])
def test_going_back_to_a_checkpoint_or_to_the_start(tmp_path, most, reaches, expected):
    folder = crashed(tmp_path / "run", reaches)
    for rank in 1, 0, 3, 2:
        part = CPart(folder, rank)
        assert part.resume(most) == expected
        part.run_to(12)
    assert_whole(folder)


def test_a_missing_part_costs_the_others_nothing(tmp_path):
    folder = crashed(tmp_path / "run")
    (folder / "1.tjc").rename(tmp_path / "aside")
    before = contents(folder)
    for _ in range(2):
        late, other = CPart(folder, 1), CPart(folder, 0)
        assert late.resume() == 0 and refuses(other.writer, other.resume(), "MISMATCH", "missing", "u[4][0]")
        assert tjc.finish(late.writer) == 0 and refuses(other.writer, other.resume(), "MISMATCH", "missing")
        assert tjc.finish(other.writer) == 0 and contents(folder).items() > before.items()
    late, other = PythonPart(folder, 1), CPart(folder, 0)
    late.resume()
    for k in range(2):  # it has fields now, but no step is stored
        late.out.append({"u": U[k][late.box], "sum": U[k].sum()}, t=k / 2)
    assert refuses(other.writer, other.resume(), "MISMATCH", "missing") and tjc.finish(other.writer) == 0
    late.out.close()
    (tmp_path / "aside").replace(folder / "1.tjc")
    part = CPart(folder, 0)
    assert part.resume() == 5
    part.run_to(5)


def test_parts_that_do_not_belong_are_named(tmp_path):
    folder = crashed(tmp_path / "run", run=b"first")
    moved = CPart(folder, 0, np.s_[1:5, 0:3])
    assert refuses(moved.writer, moved.resume(), "MISMATCH", "another box") and tjc.finish(moved.writer) == 0
    strangers = {"from the run": crashed(tmp_path / "named", run=b"second") / "2.tjc"}
    slower = CPart(tmp_path / "slower", 2)
    slower.resume(), slower.run_to(8, dt=0.25)
    strangers["another time at step 1"] = tmp_path / "slower/2.tjc"
    (plain := tmp_path / "plain").write_bytes(tc.compress({"u": U, "sum": U[:, 0, 0, 0]}, atol=0))
    strangers["no place"] = plain
    for words, path in strangers.items():
        shutil.copy(path, folder / "2.tjc")
        before, part = contents(folder), CPart(folder, 0)
        assert refuses(part.writer, part.resume(), "MISMATCH", ".tjc", words)
        assert tjc.finish(part.writer) == 0 and contents(folder) == before


def test_a_place_that_does_not_fit(tmp_path):
    _, writer = make(tjc.create, bytes(tmp_path / "0.tjc"), 0)
    u, whole = U[0, :, :, 0], np.array([6, 7])
    assert refuses(writer, tjc.writer_set_box(writer, None, 2, whole, np.array([0, 8])), "RANGE", "length 7")
    assert refuses(writer, tjc.writer_set_nodes(writer, None, 6, np.arange(1, 7), 6), "RANGE", "count from 0")
    assert add_field(writer, b"u", u, 0) == tjc.writer_set_box(writer, b"u", 2, whole, np.array([0, 1])) == 0
    assert refuses(writer, append(writer, b"u", 0, u), "COUNT", '"u"', "past the end")
    assert tjc.writer_set_nodes(writer, b"u", 6, np.arange(5), 5) == 0
    assert refuses(writer, append(writer, b"u", 0, u), "COUNT", "a row for each")
    assert tjc.writer_set_nodes(writer, b"u", 6, np.arange(6), 6) == add_field(writer, b"v", u, 0) == 0
    assert refuses(writer, append(writer, b"u", 0, u), "ARGUMENT", '"v" has neither')
    assert tjc.writer_set_box(writer, None, 1, whole, np.array([0])) == 0
    assert append(writer, b"u", 0, u) == append(writer, b"v", 0, u) == tjc.finish(writer) == 0
    assert_within(tc.open(tmp_path, "v")[0], u, 0)


def test_a_mesh_in_parts_reaches_paraview(cli, tmp_path):
    mesh = square(300)
    cells, values = mesh.connectivity.reshape(-1, 3), plane(mesh, 0)
    shares = np.split(np.argsort(cells.min(1), kind="stable"), [160_000, len(cells) - 50])
    for k, (rank, share) in itertools.product(range(2), enumerate(shares)):
        nodes, own = np.unique(cells[share], return_inverse=True)
        if rank == 2:
            nodes, own = nodes[::-1].copy(), len(nodes) - 1 - own
        _, writer = make(tjc.create, bytes(tmp_path / f"run/{rank}.tjc"), RESUME | MAKE_FOLDER)
        assert add_field(writer, b"p", values[nodes], 0) == add_field(writer, b"c", 1.0 * share, 0) == 0
        assert set_mesh(writer, mesh.points[nodes], [5] * len(share), 3 * np.arange(len(share) + 1), own) == 0
        assert tjc.writer_set_nodes(writer, None, len(mesh), nodes, len(nodes)) == 0
        assert tjc.writer_set_nodes(writer, b"c", len(cells), share, len(share)) == 0
        assert tjc.resume(writer, ALL_STEPS) == k
        assert append(writer, b"p", k, values[nodes]) == append(writer, b"c", k, 1.0 * share) == 0
        assert tjc.finish(writer) == 0
    cli("convert run run.pvd")
    grid = pyvista.get_reader("run.pvd").read()[0]
    assert np.array_equal(grid.points[:, :2], mesh.points) and np.array_equal(grid["p"], values)
    assert np.array_equal(grid.cell_connectivity.reshape(-1, 3), cells[grid.cell_data["c"].astype(int)])


def test_four_ranks(config, execute, mpiexec, cli, tmp_path):
    source = Path(__file__).parents[2] / "examples/wave_mpi.c"
    execute("mpicc", "-Wall", "-Werror", source, *config["cflags"], *config["libs"], "-lm", "-o", "solve", cwd=tmp_path)
    assert "from step 0" in mpiexec(4, "./solve", 100).stdout
    (path := tmp_path / "wave/2.tjc").write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    assert len(tc.open("wave")) == 40 and "from step 40" in mpiexec(4, "./solve", 130).stdout
    t, y, x = np.ogrid[:130, :50, :60]
    with tc.open("wave") as run:
        assert run.complete and not run.check() and run.field.attrs == {"units": "m"}
        assert_within(run[:], np.sin(3 * np.hypot(0.1 * x, 0.1 * y) - 0.05 * t), 1e-4 + 1e-14)
    cli("convert wave wave.pvd")
    assert np.allclose(pyvista.get_reader("wave.pvd").read()[0].bounds[:4], [0, 5.9, 0, 4.9])

    before = contents(tmp_path / "wave")
    failed = mpiexec(3, "./solve", 140, check=False)
    assert failed.returncode and "another shape" in failed.stderr and contents(tmp_path / "wave") == before
    (tmp_path / "other").mkdir()
    mpiexec(4, tmp_path / "solve", 130, cwd=tmp_path / "other")
    shutil.copy(tmp_path / "other/wave/1.tjc", tmp_path / "wave")
    with pytest.raises(tc.FormatError, match=r"1\.tjc"):
        tc.open("wave")
