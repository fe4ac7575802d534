"""At every limit that a reader enforces, a writer writes what opens, or refuses before anything is lost."""

import io

import numpy as np
import pandas as pd
import pytest

import trajcodec as tc
from benchmarks import round_trips
from tests.c.binding import make, tjc
from tests.storage.samples import assert_within, noise, square, wave
from trajcodec.codecs import BUILT_IN
from trajcodec.storage.container import notes

ROUTES = round_trips.ROUTES
REFUSALS = ValueError, TypeError


def assert_opens(blob, steps):
    """In Python and in C."""
    run = tc.open(blob)
    assert run.check() == [] and len(run) == steps
    status, reader = make(tjc.open_memory, blob, len(blob), None)
    assert status == 0 and tjc.steps(reader) == steps
    if steps:
        last = np.empty(tjc.step_size(reader, steps - 1))
        assert tjc.read_f64(reader, steps - 1, last, last.size) == 0
        np.testing.assert_array_equal(
            last, np.ravel(run[-1]).astype(complex if run.dtype.kind == "c" else float).view(float)
        )
    tjc.close(reader)
    return run


def assert_round_trip(route, array, **options):
    back = np.array(list(route(array, options)))
    ends = (
        None
        if array.dtype.kind == "c" or not np.isfinite(array).all() or not array.size
        else (array.min(), array.max())
    )
    assert round_trips.within_bound(array, back, options, ends)


def nested(depth):
    return [nested(depth - 1)] if depth else 1


def with_holes(kinds):
    """So many NaNs of different bits."""
    array = wave(8, 400)
    array.view(np.uint64)[:, :kinds] |= np.arange(kinds, dtype=np.uint64) << 20 | 0x7FF8 << 48
    array.view(np.uint64)[:, :kinds] &= 0xFFF8000FFFF00000
    return array


# ---- Values for each byte, and steps for each byte


@pytest.mark.parametrize("route", ROUTES)
def test_a_large_run_at_rest(route):
    assert_round_trip(route, np.zeros((64, 350, 350), "u1"), atol=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_production_sizes(seed):
    assert round_trips.holds(seed, large=True)


@pytest.mark.parametrize(
    "options", [{"atol": 0}, {"atol": 1, "norm": "l2", "codec": "pod"}, {"atol": 1, "codec": "delta"}]
)
@pytest.mark.parametrize("value", [0, np.nan])
def test_frames_of_next_to_no_bytes(value, options):
    for shape in (70, 100_003), (70_001, 3):
        assert_opens(tc.compress(np.full(shape, value, "f4"), **options), shape[0])


@pytest.mark.parametrize("steps", [65536, 65537, 2**21 + 1])
def test_many_steps_of_no_values(steps):
    assert_opens(tc.compress(np.empty((steps, 0)), atol=0), steps)


def test_more_steps_than_a_file_holds():
    with pytest.raises(ValueError, match="steps"):
        tc.compress(np.empty((2**40 + 1, 0)), atol=0)


# ---- The shape of a step, and what frames hold

EDGES = {
    "255 kinds of holes": lambda: with_holes(255),
    "256 kinds of holes": lambda: with_holes(256),
    "31 axes": lambda: wave(7, 5, 6).reshape(7, 5, *[1] * 29, 6),
    "31 axes, complex": lambda: (1j * wave(7, 5, 3)).reshape(7, 5, *[1] * 29, 3),
    "longest cosine": lambda: wave(3, 4096),
    "beyond the longest cosine": lambda: wave(3, 4098),
    "largest odd divisor": lambda: wave(3, 511 * 2, 3),
    "beyond the largest odd divisor": lambda: wave(3, 513 * 2, 3),
}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("norm", ["max", "l2", "h1", "h-1"])
def test_edges_of_frames(edge, norm):
    array = EDGES[edge]()
    for codec in BUILT_IN if norm == "max" else ("auto", "pod"):
        blob = tc.compress(array, atol=1e-3, codec=codec, norm=norm)
        back = assert_opens(blob, len(array))[...]
        assert back[np.isnan(array)].tobytes() == array[np.isnan(array)].tobytes()
        if norm == "max":
            assert_within(back, array, 1e-3)


@pytest.mark.parametrize("codec", ["hierarchical", "wavelet"])
def test_an_axis_that_could_have_more_levels(codec):
    assert_round_trip(round_trips.by_compress, wave(2, 2**17 + 1), atol=1e-3, codec=codec)


@pytest.mark.parametrize(("route", "norm"), [(round_trips.by_writer, "max"), (round_trips.by_compress, "l2")])
def test_more_modes_than_a_frame_holds(route, norm):
    assert_round_trip(route, noise(1030, 1030), atol=0.1, codec="pod", **{"norm": norm} if norm != "max" else {})


def appended(step, count=7, **options):
    """`count` times `step`, from a file and from a tape; or None if both refuse it and then take another."""
    file, tape = io.BytesIO(), tc.Tape(**options)
    with tc.create(file, **options) as out:
        refused = []
        for target in out, tape:
            try:
                target.append(step)
            except REFUSALS:
                refused.append(target)
            for _ in range(count - len(target)):
                target.append(np.ones(3) if refused else step)
    tape.flush()
    assert len(refused) in (0, 2) and len(tape) == count
    run = assert_opens(file.getvalue(), count)
    return None if refused else (run[-1], tape[0])


@pytest.mark.parametrize("dtype", ["f8", "c8", "i2"])
@pytest.mark.parametrize("options", [*({"codec": c} for c in BUILT_IN), {"norm": "h1"}, {"norm": "l2", "codec": "pod"}])
@pytest.mark.parametrize("shape", [(3, 4), (30, 4)])
def test_steps_of_the_most_axes(shape, dtype, options):
    step = (100 * wave(1, *shape)).astype(dtype).reshape(shape[0], *[1] * 30, 4)
    for back in appended(step, atol=1e-3, **options):
        assert back.shape == step.shape and abs(back - step).max() < 0.1
    assert appended(step[None], atol=1e-3, **options) is None


@pytest.mark.parametrize(
    ("shape", "fits"),
    [((0, 2**24, 2**24), True), ((0, 2**24, 2**24 + 1), False), ((2**40, 0), True), ((2**50, 0), False)],
)
@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_empty_steps_of_the_largest_shape(shape, fits, dtype):
    assert (appended(np.empty(shape, dtype), atol=0) is not None) == fits
    if fits:
        assert_opens(tc.compress(np.empty((2, *shape), dtype), atol=0), 2)
    else:
        with pytest.raises(ValueError, match="values"):
            tc.compress(np.empty((2, *shape), dtype), atol=0)


def test_a_step_too_large_for_one_frame_is_refused_under_a_norm():
    assert appended(np.broadcast_to(np.uint8(0), (2**16, 2**15)), atol=1, norm="l2") is None


def test_a_step_too_large_for_one_frame_is_refused_on_a_mesh():
    small, large = tc.Mesh(np.arange(2)), tc.Mesh(np.arange(2**12))
    with tc.create(file := io.BytesIO(), atol=1, mesh=small) as out:
        out.append(np.zeros((2, 2**19), "u1"))
        with pytest.raises(ValueError, match="values"):
            out.append(np.broadcast_to(np.uint8(0), (2**12, 2**19)), mesh=large)
    assert_opens(file.getvalue(), 1)


# ---- Names, notes, statics and times: each is taken, or refused by a writer that goes on


def survives(call):
    """The run of a file that had `call` made between two steps, or None if that was refused."""
    with tc.create(file := io.BytesIO(), atol=0) as out:
        out.append(np.ones(3))
        try:
            call(out)
            taken = True
        except REFUSALS:
            taken = False
        out.append(np.ones(3))
    run = assert_opens(file.getvalue(), 2)
    return run if taken else None


@pytest.mark.parametrize(
    ("name", "fits"), [("é" * 512, True), ("é" * 512 + "a", False), ("a\0", False), ("\ud800", False)]
)
def test_names(name, fits):
    assert (survives(lambda out: out.add_static(name, [1])) is not None) == fits
    assert (appended({name: np.ones(3)}, 1, atol=0) is not None) == fits


ARRAYS = {
    "32 axes": (np.ones([1] * 32), True),
    "33 axes": (np.ones([1] * 33), False),
    "text of 31 axes": (np.full([1] * 31, "ab"), True),
    "text of 32 axes": (np.full([1] * 32, "ab"), False),
    "largest empty": (np.empty((0, 2**48), "u1"), True),
    "too large and empty": (np.empty((0, 2**48 + 1), "u1"), False),
    "empty text": (np.empty((0, 2), "U3"), True),
    "items of no bytes": (np.zeros(3, []), False),
    "overlapping fields": (np.zeros(2, {"names": ["a", "b"], "formats": ["i4", "i2"], "offsets": [0, 0]}), None),
    "titled fields": (np.zeros(2, [(("title", "a"), "i4")]), True),
    "objects": (np.array([None, (1, 2), "a"], object), True),
    "objects that are no time": (np.array([pd.NaT], object), False),
    "dates of no unit": (np.array(["NaT"], "M8"), True),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_statics(kind):
    values, fits = ARRAYS[kind]
    run = survives(lambda out: out.add_static("x", values))
    assert fits in (None, run is not None)
    if run is not None:
        assert run.static["x"].values.shape == values.shape and repr(run.static["x"].values.ravel()) == repr(
            values.ravel()
        )


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_as_attributes(kind):
    values, _ = ARRAYS[kind]
    if (run := survives(lambda out: out.describe("u", attrs={"a": values}))) is not None:
        assert run.field.attrs["a"].shape == values.shape


@pytest.mark.parametrize(
    ("value", "fits"),
    [
        (nested(31), True),
        (nested(32), False),
        (10**4000, True),
        (10**5000, False),
        (pd.NaT, False),
        ("\ud800", True),
        ({(1, 2): 3}, True),
    ],
    ids=range(7),
)
def test_attributes(value, fits):
    run = survives(lambda out: out.describe("u", attrs={"a": value}))
    assert run.field.attrs == {"a": value} if fits else run is None


def test_the_size_of_notes(monkeypatch):
    monkeypatch.setattr(notes, "MAX_NOTES", len('{"attrs":{"a":""}}') + 100)
    assert survives(lambda out: out.describe("u", attrs={"a": "a" * 100})).field.attrs == {"a": "a" * 100}
    assert survives(lambda out: out.describe("u", attrs={"a": "a" * 101})) is None


@pytest.mark.parametrize(
    "times",
    [
        [-1.7e308, 0.0, 5e-324, 1.7e308],
        [-0.0, 0.0],
        [2**53, 2**53 + 1],
        [2**62, 2**62 + 1, 2**63 - 1, 2**63],
        [np.int64(-(2**63)), np.int64(0), np.uint64(2**63)],
        [np.float32(0.1), 0.1, np.longdouble(1) + np.longdouble(2) ** -60],
        [np.datetime64(0, "ns"), np.datetime64("2262-04-11"), np.datetime64("2263-01-01"), np.datetime64("NaT")],
        [np.datetime64("2000"), np.datetime64(300_000, "Y")],
        [np.timedelta64(1), np.timedelta64(2)],
        [np.timedelta64(1, "M"), np.timedelta64(1, "Y")],
        [np.datetime64(1, "10ns"), np.datetime64(2, "10ns")],
    ],
)
def test_times(times):
    taken = []
    with tc.create(file := io.BytesIO(), atol=0) as out:
        for t in times:
            try:
                out.append(np.ones(3), t)
                taken.append(t)
            except REFUSALS:
                assert len(out) == len(taken)
    run = assert_opens(file.getvalue(), len(taken))
    assert taken and all(a == np.asarray(b).astype(a.dtype) for a, b in zip(run.times, taken, strict=True))


# ---- Meshes


def bisected(times):
    mesh = tc.Mesh([0.0, 1.0], [[0, 1]])
    for _ in range(times):
        mesh = mesh.refine(mesh.points[mesh.cells, 0].min(axis=1) == 0)
    return mesh


def chain(length):
    """Each node is the parent of the next."""
    return tc.Mesh(np.arange(length), parents=np.arange(length)[:, None] - 1)


MESHES = {
    "no nodes": lambda: tc.Mesh(np.empty((0, 2))),
    "one place": lambda: tc.Mesh(np.zeros((30_000, 3))),
    "one cell many times": lambda: tc.Mesh([0, 1], np.tile([0, 1], (300_000, 1))),
    "regular": lambda: square(200),
    "a wide cell": lambda: tc.Mesh.from_vtk(np.zeros((2, 2)), [7], [0, 300_000], np.zeros(300_000, int)),
    "most bisections": lambda: bisected(250),
    "most levels": lambda: chain(96),
    "beyond the most levels": lambda: chain(300),
    "far apart": lambda: tc.Mesh(2.0 ** np.arange(-1070, 1020, 5)),
}


@pytest.mark.parametrize("kind", MESHES)
def test_meshes(kind):
    mesh = MESHES[kind]()
    array = wave(2, len(mesh))
    for codec in "hierarchical", "wavelet":
        run = assert_opens(tc.compress(array, atol=1e-3, mesh=mesh, codec=codec), 2)
        assert run.mesh == mesh
        assert_within(run, array, 1e-3)


def test_beyond_the_most_bisections():
    with pytest.raises(ValueError, match="bisect"):
        bisected(251)


@pytest.mark.parametrize("steps", [32, 33, 70])
def test_more_meshes_than_a_frame_or_a_chain_holds(steps, tmp_path):
    meshes = [tc.Mesh(np.arange(50 + k)) for k in range(steps + 1)]
    for part in meshes[:-1], meshes[-1:]:
        with tc.create(tmp_path / "run.tjc", atol=1e-3, resume=True) as out:
            for mesh in part:
                out.append(np.sin(mesh.points[:, 0]), mesh=mesh)
    run = assert_opens((tmp_path / "run.tjc").read_bytes(), steps + 1)
    assert [run.mesh_at(k) for k in range(len(run))] == meshes


# ---- The writer and the tape of C


@pytest.mark.parametrize(
    ("name", "shape", "steps", "fits"),
    [
        (b"a" * 1024, [1] * 31, 3, True),
        (b"a" * 1025, [1], 3, False),
        (b"u", [1] * 32, 3, False),
        (b"u", [-1], 3, False),
        (b"u", [2**31], 3, False),
        (b"u", [1, 2**16, 2**15], 3, False),
        (b"u", [2**20, 2**29], 3, False),
        (b"u", [361, 361], 64, True),
        (b"u", [3, 1_500_001], 2, True),
    ],
    ids=range(9),
)
def test_the_writer_and_the_tape_of_c(name, shape, steps, fits, tmp_path):
    path, shape = tmp_path / "run.tjc", np.array(shape)
    _, writer = make(tjc.create, bytes(path), 0)
    refusal, tape = make(tjc.tape_create, 1, len(shape), shape, 1e-3)
    assert (tjc.add_field(writer, name, 1, len(shape), shape, 1e-3, None) == 0) == fits
    assert (refusal == 0) == (fits or name != b"u")
    if fits:
        step, out = np.zeros(shape, "f4"), np.ones(shape, "f4")
        for k in range(steps):
            assert tjc.append_f32(writer, None, k, step, step.size) == tjc.tape_append_f32(tape, step, step.size) == 0
        assert tjc.tape_read_f32(tape, 0, out, out.size) == 0 and not out.any()
    tjc.tape_free(tape)
    assert tjc.finish(writer) == 0
    assert_opens(path.read_bytes(), steps * fits)
