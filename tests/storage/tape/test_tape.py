import gc
import tracemalloc

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, noise, wave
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
    assert filled(array[:3], atol=1e-3).nbytes == array[:3].nbytes
    tape = filled(array, atol=1e-3)
    before = tape.nbytes
    tape.flush()
    assert tape.nbytes < before < array.nbytes / 10
    assert before <= tape.peak_nbytes < array.nbytes / 4


def test_it_spills_past_its_memory(tmp_path):
    base, memory = noise(5000), 2_000_000
    tracemalloc.start()
    try:
        tape = filled((np.roll(base, k) for k in range(300)), atol=0, memory=memory, directory=tmp_path, threads=2)
        assert all(np.array_equal(u, np.roll(base, 299 - k)) for k, u in enumerate(reversed(tape)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tape.nbytes > 4 * memory and memory / 2 < tape.peak_nbytes <= memory and peak < 1.4 * memory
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
        tape = filled(noise(40, 20000), atol=0, threads=1)
        next(reversed(tape))
        held = tracemalloc.get_traced_memory()[0]
        tape.clear()
        assert tracemalloc.get_traced_memory()[0] < held / 20
    finally:
        tracemalloc.stop()
        gc.enable()
