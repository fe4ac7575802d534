import os
import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

from trajcodec.cli.main import main

os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers of `pytest -n`, which share the cores


def pytest_configure(config):
    config.addinivalue_line("markers", "posix: needs what Windows lacks, such as fork or a signal")
    config.addinivalue_line("markers", "windows: about Windows alone")


def pytest_runtest_setup(item):
    if item.get_closest_marker(other := "posix" if sys.platform == "win32" else "windows"):
        pytest.skip(f"only for {other}")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Shell:
    """Runs `trajcodec` in this process. It sees what libraries print as well."""

    def __init__(self, capture):
        self._capture = capture

    def run(self, line):
        self._capture.readouterr()
        try:
            status = main(shlex.split(line))
        except SystemExit as exit:
            status = exit.code
        return Outcome(status, *self._capture.readouterr())

    def __call__(self, line):
        outcome = self.run(line)
        assert outcome.status == 0, outcome.err
        return outcome

    def refuses(self, line, *words):
        status, _, err = self.run(line)
        assert status != 0
        assert len(err.splitlines()) == 1, err
        assert all(word in err for word in words), err


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Shell(capfd)


#: Open MPI as root, with more ranks than cores, and over shared memory alone. Other MPIs ignore these.
_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,ofi,openib,uct",
}


@pytest.fixture
def mpiexec(tmp_path):
    """`mpiexec(ranks, *command)` runs in `tmp_path`, and gives the finished process. `check=False` lets it fail."""
    if not shutil.which("mpiexec"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("MPI is not installed")

    def run(ranks, *command, check=True, cwd=tmp_path):
        line = ["mpiexec", "-n", str(ranks), *map(str, command)]
        result = subprocess.run(
            line, cwd=cwd, env=os.environ | _MPI_SETTINGS, capture_output=True, text=True, timeout=600, check=False
        )
        assert not (check and result.returncode), result.stdout[-2000:] + result.stderr[-4000:]
        return result

    return run
