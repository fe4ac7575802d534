import json
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc


def test_json(cli):
    with tc.create("run.tjc", atol={"p": 0.5}, rtol={"v": 0.01}, attrs={"n": np.arange(2), "x": np.nan}) as out:
        out.add_static("x", np.arange(4.0), ("x",))
        for day in ("2024-01-01", "2024-01-03"):
            out.append({"p": np.zeros(4, "f4"), "v": np.ones((4, 2))}, t=np.datetime64(day))
    facts = json.loads(cli("info run.tjc --json").out, parse_constant=pytest.fail)
    assert (facts["steps"], facts["bytes"], facts["raw_bytes"]) == (2, Path("run.tjc").stat().st_size, 160)
    assert facts["times"]["last"].startswith("2024-01-03")
    assert (facts["fields"]["p"]["atol"], facts["fields"]["v"]["rtol"]) == (0.5, 0.01)
    assert facts["fields"]["v"]["shape"] == [2, 4, 2]
    assert facts["static"]["x"]["shape"] == [4]
    assert facts["attrs"] == {"n": [0, 1], "x": "nan"}
    assert "rtol 0.01" in cli("info run.tjc").out


def test_changing_mesh_and_empty_file(cli):
    with tc.create("run.tjc", atol=0.1) as out:
        for nodes in (3, 5):
            out.append(np.zeros((nodes, 2)), mesh=tc.Mesh(np.arange(nodes)))
    assert json.loads(cli("info run.tjc --json").out)["raw_bytes"] == 128
    assert "changing" in cli("info run.tjc").out
    tc.create("empty.tjc", atol=0).close()
    assert "0 steps" in cli("info empty.tjc").out


def test_names_cannot_act_on_the_terminal(cli):
    name = "\x1b[2J[bold]\u202e\r\n\x9b"
    Path("run.tjc").write_bytes(tc.compress({name: np.eye(2), "u": np.eye(2)}, atol=0, attrs={name: name}))
    for line in ("info run.tjc", "info run.tjc --json", "convert run.tjc out.tjc --atol 0", "convert run.tjc out.npy"):
        _, out, err = cli.run(line)
        assert "[2J[bold]" in out + err
        assert all(text.isprintable() for text in (out + err).split("\n"))


def test_foreign_and_missing_files(cli):
    Path("notes.tjc").write_text("not ours, and long enough to have had a header")
    cli.refuses("info notes.tjc", "trajcodec")
    cli.refuses("info missing.tjc", "missing.tjc")


def test_the_rules_are_shown(cli):
    options = {"atol": {"b": 0.1, "c": 0.1}, "ptol": {"a": 1e-3, "b": 0.01}, "keep": {"b": ("rising", "zeros")}}
    with open("run.tjc", "wb") as file:
        file.write(tc.compress(dict.fromkeys("abc", np.ones((3, 4))), floor={"a": 0.5, "c": np.zeros(4)}, **options))
    text, fields = cli("info run.tjc").out, json.loads(cli("info run.tjc --json").out)["fields"]
    assert "ptol 0.001, floor 0.5" in text and "atol 0.1 or ptol 0.01, keep zeros and rising" in text
    assert "atol 0.1, floor by node" in text
    assert [fields["b"][key] for key in ("ptol", "keep", "floor")] == [0.01, ["zeros", "rising"], None]
