"""The C reader gives Python's bits, and refuses what Python refuses."""

import contextlib
import ctypes
import io

import numpy as np
import pytest

import trajcodec as tc
from tests.c.binding import CODES, SIGNATURES, MeshView, make, tjc
from tests.storage.container.hostile import HOSTILE
from tests.storage.rules.fields import bed, random_case, stage
from tests.storage.samples import flipped, noise, plane, square, wave, write
from trajcodec.codecs import BUILT_IN
from trajcodec.kernels.header import DTYPES


@contextlib.contextmanager
def opened(data, field=None):
    status, reader = make(tjc.open_memory, data, len(data), field)
    assert (status == 0) == (reader is not None)
    try:
        yield reader
    finally:
        tjc.close(reader)


def read(reader, step, dtype=np.float64):
    """The step's numbers, or None."""
    out = np.empty(max(0, tjc.step_size(reader, step)), dtype)
    function = tjc.read_f64 if dtype == np.float64 else tjc.read_f32
    return None if function(reader, step, out, out.size) else out


def numbers(values, dtype=np.float64):
    flat = np.ravel(values)
    return (flat.view(flat.real.dtype) if flat.dtype.kind == "c" else flat).astype(dtype)


def assert_same_as_python(data, field=None):
    run, shape, time = tc.open(data, field), np.empty(32, np.int64), np.empty(1)
    states, steps = list(run), np.arange(len(run))
    with opened(data, field and field.encode()) as reader:
        assert (tjc.steps(reader), tjc.complete(reader)) == (len(run), run.complete)
        assert DTYPES[tjc.type(reader)] == run.dtype
        for k in [*steps[::-1], *np.random.default_rng(0).permutation(steps)[:5]]:
            assert read(reader, k).tobytes() == numbers(states[k]).tobytes()
            assert tuple(shape[: tjc.step_shape(reader, k, shape)]) == states[k].shape
            assert tjc.time(reader, k, time) == 0 and time[0] == run.times[k]
        assert read(reader, 0, np.float32).tobytes() == numbers(states[0], np.float32).tobytes()


def test_mapped_frames_and_floors():
    for seed in range(42):
        values, options = random_case(seed)
        assert_same_as_python(tc.compress(values, codec=BUILT_IN[seed % len(BUILT_IN)], **options))
    for codec in "fast", "pod":  # in slabs, and in squares
        assert_same_as_python(tc.compress(stage(2, 520), atol=0.5, floor=bed(520), codec=codec))


@pytest.mark.parametrize("codec", BUILT_IN)
def test_grids(codec):
    array = wave(70, 20, 30)
    array[:, 3:6, 4] = np.nan
    assert_same_as_python(tc.compress(array, atol=1e-4, codec=codec, times=np.arange(70) ** 2))
    assert_same_as_python(write(io.BytesIO(), array[:9, 0], flush_every=2, atol=1e-4, codec=codec).getvalue())


@pytest.mark.parametrize(
    ("shape", "codec"), [((700, 900), "wavelet"), ((3, 400, 500), "wavelet"), ((20, 120, 130), "delta")]
)
def test_tiles(shape, codec):
    blob = tc.compress(wave(3, *shape, dtype=np.complex64), atol=1e-3, codec=codec)
    assert sum(len(lengths) > 1 for lengths in tc.open(blob).chunks[1:]) > 1
    assert_same_as_python(blob)


@pytest.mark.parametrize("dtype", DTYPES)
def test_types_and_odd_shapes(dtype):
    for shape in (), (5, 1, 3), (2, 0):
        assert_same_as_python(tc.compress((50 * wave(4, *shape) + 50).astype(dtype), atol=0))


@pytest.mark.parametrize("codec", BUILT_IN)
@pytest.mark.parametrize("every", [1, 25])
def test_meshes(codec, every):
    meshes, file, view = [square(6 + k // every % 3) for k in range(50)], io.BytesIO(), MeshView()
    meshes = [tc.Mesh(mesh.points * (1 + k // every), mesh.cells) for k, mesh in enumerate(meshes)]
    with tc.create(file, atol=1e-4, codec=codec) as out:
        for k, mesh in enumerate(meshes):
            out.append({"p": np.sin(plane(mesh, k)), "v": np.cos(k / 9 + mesh.points)}, mesh=mesh)
    for field in "p", "v":
        assert_same_as_python(file.getvalue(), field)
    with opened(file.getvalue()) as reader:
        for k, mesh in reversed(list(enumerate(meshes))):
            assert tjc.read_mesh(reader, k, ctypes.byref(view)) == 0 and view.number == k // every
            points = np.reshape(view.points[: view.nodes * view.dimension], (view.nodes, -1))
            offsets = view.offsets[: view.cells + 1]
            assert tc.Mesh.from_vtk(points, view.types[: view.cells], offsets, view.connectivity[: offsets[-1]]) == mesh
        assert tjc.read_at_f64(reader, 24.5, np.empty(99), 99) == CODES["MESH"]


def test_interpolation_is_pythons():
    array, times = noise(40, 6).astype(np.float32), np.cumsum(np.abs(noise(40, seed=1)))
    array[::3, 0], array[:, 1] = -9, np.inf
    blob, out = tc.compress(array, atol=1e-3, times=times, fill_value=-9), np.empty(6, np.float32)
    run = tc.open(blob)
    with opened(blob) as reader:
        for t in [*np.linspace(times[-1] + 1e-14, times[0], 150), times[7]]:
            assert tjc.read_at_f32(reader, t, out, 6) == 0 and out.tobytes() == run.at(t).tobytes()
        for t in times[0] - 1, times[-1] + 1, np.nan:
            assert tjc.read_at_f32(reader, t, out, 6) == CODES["RANGE"]


def test_mistakes_give_codes(tmp_path):
    path, out = write(tmp_path / "run.tjc", [{"p": np.ones(4), "é": 2.0}], atol=0), np.empty(4)
    assert make(tjc.open, bytes(tmp_path / "none"), None) == (CODES["SYSTEM"], None)
    assert make(tjc.open, bytes(path), b"q") == (CODES["FIELD"], None)
    assert make(tjc.open_memory, b"\x89TJC\r\n\2A", 8, None) == (CODES["VERSION"], None)
    status, reader = make(tjc.open, bytes(path), None)
    assert (status, tjc.field_count(reader)) == (0, 2)
    assert [tjc.field_name(reader, k) for k in (-1, 0, 1, 2)] == [None, b"p", "é".encode(), None]
    assert (
        tjc.read_f64(reader, 1, out, 4)
        == tjc.read_f64(reader, -1, out, 4)
        == -tjc.step_size(reader, 1)
        == CODES["RANGE"]
    )
    assert tjc.read_f64(reader, 0, out, 3) == CODES["COUNT"] and tjc.read_f64(reader, 0, None, 4) == CODES["ARGUMENT"]
    assert tjc.read_mesh(reader, 0, ctypes.byref(MeshView())) == CODES["MESH"]
    assert tjc.read_f64(reader, 0, out, 4) == 0 and out.tolist() == [1] * 4
    tjc.close(reader)
    assert len({tjc.strerror(code) for code in [0, *CODES.values(), 99]}) == len(CODES) + 2


def test_every_call_survives_null():
    for name, (_, *parameters) in SIGNATURES.items():
        result = getattr(tjc, name)(*(kind() for kind in parameters))
        assert result is None or name == "strerror" or abs(result) == CODES["ARGUMENT"], name


def python_steps(data):
    states = None
    with contextlib.suppress(tc.FormatError, ValueError):
        run, states = tc.open(data, "p", threads=1), []
        for k in range(len(run)):
            states.append(None)
            with contextlib.suppress(tc.FormatError):
                states[-1] = run[k].tolist()
    return states


@pytest.mark.parametrize("size", [4, 500])
def test_damage_costs_the_steps_it_costs_python(tmp_path, size):
    path, steps = tmp_path / "run.tjc", [{"v": 1.0 * k, "p": u} for k, u in enumerate(noise(8, size))]
    write(path, steps[:4], flush_every=2, atol=0)
    path.write_bytes(path.read_bytes()[: -30 if size == 4 else -3000])
    data = write(path, steps[4:], flush_every=2, atol=0, resume=True).read_bytes()
    assert len(python_steps(data)) == 6
    for position in range(len(data)) if size == 4 else [*range(150), *range(150, len(data), 499), *range(-99, 0)]:
        for damaged in data[:position], flipped(data, position):
            with opened(damaged, b"p") as reader:
                found = reader and [read(reader, k) for k in range(tjc.steps(reader))]
            assert (found and [step if step is None else step.tolist() for step in found]) == python_steps(damaged)


@pytest.mark.parametrize(
    "name", [name for name in HOSTILE if not any(word in name for word in ("notes", "text", "static"))]
)
def test_hostile_files(name):
    data = HOSTILE[name]()
    with opened(data) as reader:
        assert reader is None or (tjc.step_size(reader, 0) < 100 and read(reader, 0) is None)


@pytest.mark.parametrize("codec", ["delta", "pod"])
@pytest.mark.parametrize("direction", [1, -1])
def test_sweeps_that_look_around(codec, direction):
    data = write(io.BytesIO(), wave(40, 30), flush_every=7, atol=1e-6, codec=codec).getvalue()
    states = tc.decompress(data)
    with opened(data) as reader:
        for k in range(3, 37)[::direction]:
            for step in k - direction, k, k - 2 * direction, k - 3 * direction, k + direction:
                assert read(reader, step).tobytes() == states[step].tobytes()
