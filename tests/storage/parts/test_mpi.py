import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.parts import solver


def test_four_ranks_write_crash_and_resume(mpiexec, tmp_path):
    u, expected = solver.initial(), []
    for _ in range(30):
        solver.advance(u)
        expected.append(u.copy())
    assert mpiexec(4, sys.executable, solver.__file__, "run", 30, 18, check=False).returncode
    assert [len(tc.open(tmp_path / f"run/{rank}.tjc")) for rank in range(4)] == [15, 18, 14, 16]
    np.testing.assert_array_equal(tc.open(tmp_path / "run")[:], expected[:14])
    mpiexec(4, sys.executable, solver.__file__, "run", 30)
    run = tc.open(tmp_path / "run")
    assert run.complete and run.check() == []
    np.testing.assert_array_equal(run[:], expected)

    mpiexec(4, sys.executable, solver.__file__, "again", 30)
    shutil.copy(tmp_path / "again/2.tjc", tmp_path / "run")
    with pytest.raises(tc.FormatError, match=r"2\.tjc is from another run"):
        tc.open(tmp_path / "run")


def test_the_example_in_the_manual(mpiexec, tmp_path):
    page = (Path(__file__).parents[3] / "docs/parts.md").read_text()
    mpiexec(4, sys.executable, "-c", page.partition("```py\n")[2].partition("```")[0])
    k, x, y = np.ogrid[:50, :400, :300]
    assert len(list((tmp_path / "run").iterdir())) == 4
    assert abs(tc.open(tmp_path / "run")[:] - np.sin((x + y - k) / 40)).max() <= 1e-4
