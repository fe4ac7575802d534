"""A gradient by TSAdjointSolve: the trajectory type `trajcodec` beside `memory`.

    python -m benchmarks.petsc

It builds examples/petsc_adjoint.c, and runs each way in a new process. It needs mpicc, and PETSc known to pkg-config.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[1] / "examples/petsc_adjoint.c"
PROBLEM = "-da_grid_x 160 -da_grid_y 160 -ts_max_time 100"
SCHEMES = {"Runge-Kutta 4, 400 steps": "", "Crank-Nicolson, 200 steps": "-ts_type cn -ts_dt 0.5"}
OURS = "-ts_trajectory_type trajcodec -ts_trajectory_trajcodec_rtol"
WAYS = {
    "`memory`": "-ts_trajectory_type memory -ts_trajectory_solution_only 0",
    "`memory`, solution only": "-ts_trajectory_type memory -ts_trajectory_solution_only 1",
    "`trajcodec`, `rtol` 1e-4": f"{OURS} 1e-4",
    "`trajcodec`, `rtol` 1e-6": f"{OURS} 1e-6",
}


def solve(folder: Path, options: str) -> tuple[np.ndarray, float, float]:
    """The gradient, the seconds of both sweeps, and the resident megabytes of the whole process at its peak."""
    line = [folder / "adjoint", *f"{PROBLEM} {options} -gradient_view binary:gradient".split()]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{options} failed")
    seconds = float(re.search(r"in ([\d.]+) s", printed)[1])
    return np.fromfile(folder / "gradient", ">f8", offset=8), seconds, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        flags = f"$({sys.executable} -m trajcodec config --cflags --petsc --libs) $(pkg-config --cflags --libs petsc)"
        subprocess.run(f"mpicc -O2 {EXAMPLE} {flags} -lm -o {name}/adjoint", shell=True, check=True)
        print("| scheme | trajectory | seconds | resident MB | gradient's error |\n|---|---|---|---|---|")
        for scheme, stepping in SCHEMES.items():
            results = {way: solve(Path(name), f"{stepping} {options}") for way, options in WAYS.items()}
            exact = results["`memory`"][0]
            for way, (gradient, seconds, megabytes) in results.items():
                error = np.linalg.norm(gradient - exact) / np.linalg.norm(exact)
                print(f"| {scheme} | {way} | {seconds:.1f} | {megabytes:.0f} | {error:.1e} |", flush=True)


if __name__ == "__main__":
    main()
