"""Meshes in files and tapes."""

import io

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, plane, square, write
from trajcodec.codecs import BUILT_IN
from trajcodec.storage import encode_block


def mesh_records(source):
    return tc.open(source)._file.catalog.meshes


def test_fields_share_a_mesh_that_is_stored_once():
    nodes, centres, file = square(9), tc.Mesh(np.random.default_rng(0).random((20, 2))), io.BytesIO()
    with tc.create(file, atol=1e-4, mesh={"p": nodes, "v": nodes, "q": centres}) as out:
        for k in range(6):
            step = {"p": plane(nodes, k), "v": k * nodes.points, "q": plane(centres, k), "energy": 1.0}
            out.append(step, mesh={"p": square(9)})
            out.flush()
    run = tc.open(file)
    assert [run[name].mesh for name in run.fields] == [nodes, nodes, centres, None]
    assert len(mesh_records(file)) == 2
    assert_within(run["v"], np.arange(6)[:, None, None] * nodes.points, 1e-4)


def test_a_mesh_that_does_not_fit_is_refused_before_anything_is_written():
    mesh, file = square(4), io.BytesIO()
    with pytest.raises(ValueError, match="16 nodes"):
        tc.compress(np.zeros((3, 4, 4)), atol=1, mesh=mesh)
    with tc.create(file, atol=1e-3, mesh=mesh) as out:
        for _ in range(2):
            for values, other in (np.zeros(15), None), (np.zeros(16), square(5)), (0.0, None):
                with pytest.raises(ValueError, match="nodes"):
                    out.append(values, mesh=other)
            out.append(plane(mesh, 0))
    assert file.getvalue() == write(io.BytesIO(), [plane(mesh, 0)] * 2, atol=1e-3, mesh=mesh).getvalue()
    tape = tc.Tape(atol=1)
    tape.append(np.zeros(16))
    with pytest.raises(ValueError, match="without a mesh"):
        tape.append(np.zeros(16), mesh=mesh)


@pytest.mark.parametrize("codec", BUILT_IN)
@pytest.mark.parametrize("every", [1, 4, 20])
def test_changing_meshes(codec, every):
    meshes, file, tape = [square(4 + k // every % 5) for k in range(45)], io.BytesIO(), tc.Tape(atol=1e-5, codec=codec)
    states = [np.stack([plane(mesh, k), -plane(mesh, k)], axis=1) for k, mesh in enumerate(meshes)]
    with tc.create(file, atol=1e-5, codec=codec) as out:
        for k, mesh in enumerate(meshes):
            for target in out, tape:
                target.append(states[k], t=k, mesh=None if k % every else mesh)
    run = tc.open(file)
    assert len(mesh_records(file)) == len(set(meshes)) and run.field.shape is None and not run.check()
    for source in run, tape:
        for k, values in zip(range(44, -1, -1), reversed(source), strict=True):
            assert source.mesh_at(k) == meshes[k]
            assert_within(values, states[k], 1e-5)
        assert_within(source[7], states[7], 1e-5)
        assert_within(source.at(19.25)[:, 0], plane(meshes[19], 19.25), 1.001e-5)
    alike = [k for k, mesh in enumerate(meshes) if mesh == meshes[0]]
    assert_within(run[alike, 3:, 1], np.array([states[k] for k in alike])[:, 3:, 1], 1e-5)
    assert any(span.moving for span in run._column.spans) == (
        every < 6 and codec in ("auto", "smallest", "hierarchical")
    )
    for read in lambda: run.shape, lambda: run[:]:
        with pytest.raises(ValueError, match="different meshes"):
            read()


def test_a_long_series_of_meshes_and_resuming_it(tmp_path):
    path, base = tmp_path / "run.tjc", square(5)
    meshes = [tc.Mesh(base.points * (1 + k / 100), base.cells) for k in range(80)]
    for start in 0, 70:
        with tc.create(path, atol=1e-5, resume=True) as out:
            for k, mesh in enumerate(meshes[start : start + 70], start):
                out.append(plane(mesh, k), mesh=mesh)
    write(path, [plane(meshes[-1], 80)], atol=1e-5, resume=True)
    meshes.append(meshes[-1])
    run = tc.open(path, memory="10kB")
    assert len(mesh_records(path)) == 80 and [run.mesh_at(k) for k in range(81)] == meshes
    assert_within(run, [plane(mesh, k) for k, mesh in enumerate(meshes)], 1e-5)


def test_a_tape_keeps_its_mesh_across_clear():
    mesh = square(12)
    tape = tc.Tape(atol=1e-4, mesh=mesh)
    for _ in range(2):
        tape.clear()
        for k in range(40):
            tape.append(plane(mesh, k), mesh=square(12))
        assert_within(tape[0], plane(mesh, 0), 1e-4)
        assert tape.mesh_at(0) is mesh


def test_encoded_blocks_and_bounds_by_node():
    mesh, file = square(6), io.BytesIO()
    array, atol = np.arange(5)[:, None, None] * np.sin(mesh.points), np.geomspace(1e-8, 1e-2, 36)
    with tc.create(file, atol=atol, mesh=mesh) as out:
        with pytest.raises(ValueError, match="another mesh"):
            out.append_encoded(encode_block(array, atol=atol))
        out.append_encoded(encode_block(array[:3], atol=atol, mesh=mesh))
        out.append(array[3])
    assert tc.open(file).mesh == mesh
    assert_within(tc.decompress(file), array[:4], atol[:, None])


@pytest.mark.parametrize("memory", ["3kB", "50kB", "1GB"])
def test_meshes_bounds_and_flushes_in_any_order(memory):
    random, meshes = np.random.default_rng(0), [square(n) for n in (3, 4, 5)]
    file, tape, model = io.BytesIO(), tc.Tape(atol=1e-3, memory=memory), []
    with tc.create(file, atol=1e-3, memory=memory) as out:
        for stay in random.choice([1, 1, 1, 2, 5, 6, 9], 50):
            mesh = meshes[random.integers(3)]
            for atol in random.choice([1e-3, 1e-6, 0], stay, p=[0.8, 0.15, 0.05]):
                model.append((np.sin(plane(mesh, len(model))), atol, mesh))
                for target in out, tape:
                    target.append(model[-1][0], atol=atol, mesh=mesh)
                assert_within(tape[len(model) // 2], *model[len(model) // 2][:2])
            if random.random() < 0.1:
                out.flush()
    run = tc.open(file, memory=memory)
    for k, (values, atol, mesh) in enumerate(model):
        assert run.mesh_at(k) == tape.mesh_at(k) == mesh and run.bound_at(k) == atol
        assert_within(run[k], values, atol)
        assert_within(tape[k], values, atol)


def test_static_variables_that_repeat_the_mesh_take_no_room():
    mesh, sizes = square(40), []
    statics = {"x": mesh.points[:, 0], "y": mesh.points[:, 1].astype(np.float32), "xy": mesh.points}
    statics |= {"faces": mesh.cells.astype(np.int32) + 1, "as floats": mesh.cells.astype(float)}
    for chosen in {}, statics, {"almost": np.where(mesh.points == 0, -0.0, mesh.points)}:
        with tc.create(file := io.BytesIO(), atol=1e-3, mesh=mesh) as out:
            for name, values in chosen.items():
                out.add_static(name, values)
            out.append(plane(mesh, 0))
        run = tc.open(file)
        for name, values in chosen.items():
            np.testing.assert_array_equal(run.static[name].values, values, strict=True)
            assert run.static[name].values.tobytes() == values.tobytes()
        assert len(mesh_records(file)) == 1 and not run.check()
        sizes.append(out.nbytes)
    assert sizes[1] - sizes[0] < 160 * len(statics)


def test_resuming_with_the_first_mesh_stays_on_the_last(tmp_path):
    path, first = tmp_path / "run.tjc", square(4)
    moved, other = (tc.Mesh(first.points * factor, first.cells) for factor in (2, 3))
    with tc.create(path, atol=1e-5, mesh=first, resume=True) as out:
        out.append(plane(first, 0))
        out.append(plane(moved, 1), mesh=moved)
    write(path, [plane(moved, 2)], atol=1e-5, mesh=first, resume=True)
    write(path, [plane(other, 3)], atol=1e-5, mesh=other, resume=True)
    run = tc.open(path)
    assert [run.mesh_at(k) for k in range(4)] == [first, moved, moved, other]


def test_a_damaged_mesh_costs_no_frame_that_does_not_use_it():
    mesh = square(6)
    values = np.array([plane(mesh, k) for k in range(4)])
    blob = bytearray(tc.compress(values, atol=1e-5, mesh=mesh, codec="delta"))
    blob[mesh_records(bytes(blob))[0].record.body] ^= 1
    run = tc.open(blob)
    assert_within(run[:], values, 1e-5)
    assert run.check()
    with pytest.raises(tc.FormatError, match="checksum"):
        run.mesh_at(0)


def test_a_matrix_that_does_not_fit_the_mesh_overwrites_nothing(tmp_path):
    path = tmp_path / "run.tjc"
    path.write_bytes(b"precious")
    with pytest.raises(ValueError, match=r"has 15 rows, but the mesh has 16 nodes"):
        tc.create(path, atol=1e-3, mesh=square(4), norm=np.eye(15), overwrite=True)
    assert path.read_bytes() == b"precious"
