from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from trajcodec.bounds import Rules
from trajcodec.convert.breaches import breaches

VALUES = np.random.default_rng(0).random((5, 400))
RAMP = np.outer(np.arange(1, 6), np.geomspace(1e-2, 100, 400))


def test_damage_is_found(cli):
    data = bytearray(tc.compress(VALUES, atol=1e-3))
    Path("run.tjc").write_bytes(data)
    assert "OK" in cli("verify run.tjc").out
    data[len(data) // 2] ^= 1
    Path("run.tjc").write_bytes(data)
    cli.refuses("verify run.tjc", "run.tjc")


@pytest.mark.parametrize("change", [0.0021, np.nan, np.inf])
def test_one_wrong_value_is_found(cli, change):
    Path("run.tjc").write_bytes(tc.compress({"p": VALUES}, atol=1e-3))
    np.save("in.npy", VALUES)
    cli("verify run.tjc --against in.npy")
    np.save("in.npy", VALUES + np.where(VALUES[3, 7] == VALUES, change, 0))
    cli.refuses("verify run.tjc --against in.npy", "p exceeds", "step 3")


def test_other_steps_shapes_times_and_static_arrays(cli):
    def original(**changes):
        np.savez("in.npz", **{"u": VALUES, "t": np.arange(5), "x": np.arange(400)} | changes)

    original()
    cli("convert in.npz run.tjc --atol 0.1")
    for changes, words in (
        ({"u": VALUES[:4], "t": np.arange(4)}, "5 steps"),
        ({"u": VALUES[:, :9]}, "shape"),
        ({"t": np.arange(5) + 1}, "the times"),
        ({"x": -np.arange(400)}, "original: x"),
    ):
        original(**changes)
        cli.refuses("verify run.tjc --against in.npz", words)


def test_bounds_by_node(cli):
    Path("run.tjc").write_bytes(tc.compress(VALUES, atol=np.where(np.arange(400) < 9, 1e-4, 0.1)))
    np.save("in.npy", VALUES)
    cli("verify run.tjc --against in.npy")
    np.save("in.npy", VALUES + 1e-3 * (np.arange(400) == 0))
    cli.refuses("verify run.tjc --against in.npy", "exceeds")


def test_the_error_is_measured_in_the_norm_of_the_file(cli):
    Path("run.tjc").write_bytes(tc.compress(VALUES, atol=0.01, norm="l2"))
    errors = tc.decompress("run.tjc") - VALUES
    assert np.abs(errors).max() > 0.01
    np.save("in.npy", VALUES)
    assert f"{np.sqrt((errors**2).mean(axis=1)).max():.3g}" in cli("verify run.tjc --against in.npy").out
    np.save("in.npy", VALUES + 0.02)
    cli.refuses("verify run.tjc --against in.npy", "exceeds")


def test_large_integers_are_compared_exactly(cli):
    values = np.full((2, 3), 2**62)
    Path("run.tjc").write_bytes(tc.compress(values, atol=0))
    np.save("in.npy", values + 1)
    cli.refuses("verify run.tjc --against in.npy", "exceeds")


@pytest.mark.parametrize(
    ("options", "value", "words"),
    [
        ({"ptol": 1e-3}, RAMP[3] * 1.003, "exceeds its bound"),
        ({"atol": 0.1, "keep": "zeros"}, 0 * RAMP[3], "loses a zero"),
        ({"atol": 0.1, "floor": RAMP[0]}, RAMP[0], "has left its floor"),
        ({"atol": 0.1, "keep": "rising"}, RAMP[2], "moves where the original is still"),
    ],
)
@pytest.mark.parametrize("memory", ["1GB", "1kB"])
def test_the_rules_are_checked(cli, options, value, words, memory):
    Path("run.tjc").write_bytes(tc.compress(RAMP, **options))
    np.save("in.npy", RAMP)
    cli(f"verify run.tjc --against in.npy --memory {memory}")
    back, wrong = tc.decompress("run.tjc"), RAMP.copy()
    node = np.flatnonzero(abs(back[3] - value) < 0.1)[-1]  # no absolute bound would notice
    wrong[3, node] = value[node]
    np.save("in.npy", wrong)
    cli.refuses(f"verify run.tjc --against in.npy --memory {memory}", f"u {words}, first at step 3")


def test_breaches_that_no_encoder_commits():
    theirs, ours = np.array([[1.0], [np.nan], [1.1]]), np.array([[1.05], [np.nan], [0.95]])
    found = breaches(Rules(keep=("rising",), floor=1), ours, theirs, np.isfinite(theirs))
    assert {words: steps.argmax() for words, steps in found if steps.any()} == {
        "is below its floor": 2,
        "has left its floor": 0,
        "falls": 2,
    }
