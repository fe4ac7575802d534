import gc
import pickle
import tracemalloc

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, noise, spills_unseen, wave
from trajcodec.codecs import BUILT_IN


def filled(steps, **options):
    tape = tc.Tape(**options)
    for step in steps:
        tape.append(step)
    return tape


def test_it_reads_like_a_list():
    array = wave(70, 300)
    tape = filled(array, atol=1e-4)
    assert len(tape) == 70 and tape and not tc.Tape(atol=1)
    assert_within(list(reversed(tape)), array[::-1], 1e-4)
    assert_within(tape[5:60:9], array[5:60:9], 1e-4)
    for k in 3, -1:
        tape[k][:] = 9
        assert_within(tape[k], array[k], 1e-4)
    with pytest.raises(IndexError, match="70"):
        tape[70]


def test_nbytes_counts_what_is_not_yet_compressed():
    array = wave(200, 2000)
    assert filled(array[:3, :1000], atol=1e-3).nbytes == array[:3, :1000].nbytes
    assert 0 < filled(array[:3], atol=1e-3).nbytes < array[:3].nbytes / 10
    tape = filled(array, atol=1e-3)
    before = tape.nbytes
    tape.flush()
    assert tape.nbytes < before < array.nbytes / 10
    assert tape.peak_nbytes > before + 32 * array[0].nbytes  # the codec worked on a block


@pytest.mark.parametrize("size", [1000, 5000])
def test_it_spills_past_its_memory(size, tmp_path):
    def step(k):
        return np.random.default_rng(k).normal(size=size)

    memory = 50 * step(0).nbytes
    tracemalloc.start()
    try:
        tape = filled(map(step, range(300)), atol=0, memory=memory, directory=tmp_path, threads=2)
        assert all(np.array_equal(u, step(299 - k)) for k, u in enumerate(reversed(tape)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tape.nbytes > 4 * memory and memory / 2 < tape.peak_nbytes <= memory and peak < 1.4 * memory
    assert spills_unseen(tmp_path)
    tape.close()
    assert not list(tmp_path.iterdir())


def test_clear_starts_afresh():
    tape = filled(1e6 * wave(40, 30), rtol=1e-2)
    sweep = reversed(tape)
    next(sweep)
    for atol, expected in (None, 1e-2 * np.ptp(noise(40, 7))), (1e-9, 1e-9), (None, 1e-9):
        tape.clear(atol)
        assert (len(tape), tape.nbytes, tape.peak_nbytes) == (0, 0, 0)
        for step in noise(40, 7):
            tape.append(step)
        assert_within(list(tape), noise(40, 7), expected)
    with pytest.raises(RuntimeError, match="cleared"):
        next(sweep)


def test_fields_and_times():
    tape = tc.Tape(atol={"p": 0, "v": 0})
    for k in range(40):
        tape.append({"p": np.full(3, 2.0 * k), "v": k}, t=k / 4)
    assert tape[1]["p"].tolist() == [2, 2, 2] and tape.times[-1] == 9.75
    assert tape.at(7.875)["v"] == 31.5


@pytest.mark.parametrize("codec", BUILT_IN)
def test_a_reused_tape_gives_each_controls_gradient(codec):
    tape, dt = tc.Tape(atol=1e-9, codec=codec), 0.02

    def objective(u):
        tape.clear()
        for _ in range(50):
            tape.append(u)
            u = u + dt * (np.roll(u, 1) - u - u**3)
        return u @ u / 2, u

    for control in wave(40, 64)[::39]:
        adjoint = objective(control)[1]
        for u in reversed(tape):
            adjoint = adjoint + dt * (np.roll(adjoint, -1) - adjoint - 3 * u**2 * adjoint)
        direction = 1e-5 * noise(64)
        difference = (objective(control + direction)[0] - objective(control - direction)[0]) / 2
        assert adjoint @ direction == pytest.approx(difference, rel=1e-6)


def test_clearing_frees_the_memory_without_the_collector():
    gc.disable()
    tracemalloc.start()
    try:
        tape = filled(noise(800, 1000), atol=0, threads=1)
        next(reversed(tape))
        held = tracemalloc.get_traced_memory()[0]
        tape.clear()
        assert tracemalloc.get_traced_memory()[0] < held / 20
    finally:
        tracemalloc.stop()
        gc.enable()


#: Steps that wait raw, packed, and as modes.
KINDS = [(50, {}), (2000, {"codec": "fast", "memory": "300kB"}), (2000, {"codec": "pod", "norm": "l2"})]


@pytest.mark.parametrize(("size", "options"), KINDS)
def test_it_shrinks_and_grows_like_a_list(size, options):
    rng, tape, model = np.random.default_rng(1), tc.Tape(atol=1e-6, **options), []
    for turn in range(12):
        steps = (turn + 1) * wave(int(rng.integers(1, 70)), size)
        tape.extend(steps)
        model += list(steps)
        for _ in range(min(len(model), rng.integers(20))):
            assert_within(tape.pop(), model.pop(), 1e-4)
        keep = int(rng.integers(len(model) + 9))
        tape.truncate(keep)
        del model[keep:]
        assert len(tape) == len(model) and np.allclose(tape[::-3], model[::-3], 0, 1e-4)
    tape.truncate(0)
    assert tape.nbytes == 0 < tape.peak_nbytes
    with pytest.raises(IndexError, match="empty"):
        tape.pop()
    with pytest.raises(ValueError, match="-1"):
        tape.truncate(-1)


@pytest.mark.parametrize("size", [50, 2000])
def test_steps_that_are_gone_leave_no_time_and_no_range(size):
    array, tape = noise(60, size), tc.Tape(atol=1)
    tape.clear(rtol=1e-3)
    for k, step in enumerate(array):
        tape.append(step * (1e6 if k >= 20 else 1), t=k)
    tape.truncate(20)
    for k in range(20, 60):
        tape.append(array[k], t=k - 0.5)
    tape.flush()
    assert_within(list(tape), array, 1e-3 * np.ptp(array))
    assert tape.times[19:21].tolist() == [19, 19.5] and np.abs(tape[-1] - array[-1]).max() > 1e-4
    with pytest.raises(ValueError, match="exactly one"):
        tape.clear(atol=1, rtol=1)


@pytest.mark.parametrize(("size", "options"), KINDS)
def test_a_pickled_tape_has_the_same_values_and_goes_on(size, options):
    array, tape = wave(90, size), tc.Tape(rtol=1e-5, **options)
    assert len(pickle.loads(pickle.dumps(tape))) == 0
    for k, step in enumerate(array[:70]):
        tape.append({"u": step, "k": k}, t=k / 2)
    data = pickle.dumps(tape)
    twin = pickle.loads(data)
    assert len(data) < array.nbytes / 2 and np.array_equal(twin.times, tape.times)
    assert np.array_equal([state["u"] for state in twin], [state["u"] for state in tape])
    for k in range(70, 90):
        twin.append({"u": array[k], "k": k}, t=k)
    assert_within([state["u"] for state in twin], array, 1e-3)
    assert len(tape) == 70


@pytest.mark.parametrize("size", [50, 2000])
def test_reading_into_an_array(size):
    array, out = wave(40, size, dtype=np.float32), np.zeros(size, np.float32)
    tape, keyed = filled(array, atol=1e-4), filled(({"u": u, "v": -u} for u in array), atol=1e-4)
    assert tape.read(-2, out) is out and np.array_equal(out, tape[38]) and np.array_equal(out, tape.read(38))
    assert np.array_equal(tape.read(38, out=np.zeros(size)), out)
    assert_within(keyed.pop(out={"v": out})["v"], -array[-1], 1e-4)
    wrong = {"shape": out[1:], "exactly": out.astype("f2"), "list": [0], "read-only": np.broadcast_to(out, size)}
    for message, target in (wrong | {"one array": {"u": out}}).items():
        with pytest.raises((TypeError, ValueError), match=message):
            tape.pop(out=target)
    with pytest.raises(ValueError, match="names"):
        keyed.read(0, out={"w": out})
    assert len(tape) == 40
