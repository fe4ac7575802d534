"""Building programs against the installed library, with the flags that a user would get."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def config():
    """The output of `trajcodec config --ITEM` for each item, as a list of arguments."""
    command = [sys.executable, "-m", "trajcodec", "config", "--cflags", "--fortran", "--petsc", "--libs", "--cmake-dir"]
    cflags, fortran, petsc, *libs, cmake_dir = shlex.split(subprocess.check_output(command, text=True))
    return {"cflags": [cflags], "fortran": [fortran], "petsc": [petsc], "libs": libs, "cmake-dir": cmake_dir}


@pytest.fixture(scope="session")
def execute():
    """Runs a command with no library path set, and returns what it prints."""

    def call(*command, cwd):
        if not os.path.isabs(command[0]) and not shutil.which(command[0]):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command[0]} is not installed")
        environment = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
        result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return call
