"""CPU time of converting an ASCII OpenFOAM case, beside that of one read of all its times by VTK.

    python -m benchmarks.convert_openfoam [CASE] [--side 40] [--steps 11]

Without CASE, a box of hexahedra with U, p and phi is written. A figure is the least of three whole processes.
The target is at most twice VTK's time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from trajcodec.convert.inputs import size_on_disk

READ_BY_VTK = """
import sys
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader
reader = vtkOpenFOAMReader()
reader.SetFileName(sys.argv[1] + "/case.foam")
reader.SetCreateCellToPoint(False)
reader.UpdateInformation()
times = reader.GetTimeValues()
for time in [times.GetValue(k) for k in range(times.GetNumberOfValues())]:
    reader.UpdateTimeStep(time)
    assert reader.GetOutput().GetBlock(0).GetCellData().GetNumberOfArrays()
"""


def save(path: Path, kind: str, body: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"FoamFile\n{{\n version 2.0;\n format ascii;\n class {kind};\n object {path.name};\n}}\n{body}\n")


def listed(rows: np.ndarray, layout: str) -> str:
    return f"{len(rows)}\n(\n{(layout + chr(10)) * len(rows) % tuple(rows.ravel().tolist())})"


def write_case(case: Path, side: int, steps: int) -> None:
    nodes, cells = np.arange((side + 1) ** 3).reshape(3 * [side + 1]), np.arange(side**3).reshape(3 * [side])
    inner, outer = [], []
    for turn in range(3):  # rows of owner, neighbour and four corners
        at, of = (np.transpose(numbers, np.roll(range(3), -turn)) for numbers in (nodes, cells))
        corners = np.stack([at[:, :-1, :-1], at[:, 1:, :-1], at[:, 1:, 1:], at[:, :-1, 1:]], -1)
        inner.append(np.c_[of[:-1].ravel(), of[1:].ravel(), corners[1:-1].reshape(-1, 4)])
        for end, way in ((0, -1), (-1, 1)):
            outer.append(np.c_[of[end].ravel(), of[end].ravel(), corners[end].reshape(-1, 4)[:, ::way]])
    within = np.unique(np.concatenate(inner), axis=0)
    faces, points = np.concatenate([within, *outer]), np.indices(nodes.shape).reshape(3, -1).T / side
    mesh = case / "constant/polyMesh"
    save(mesh / "points", "vectorField", listed(points, "(%g %g %g)"))
    save(mesh / "faces", "faceList", listed(faces[:, 2:], "4(%d %d %d %d)"))
    save(mesh / "owner", "labelList", listed(faces[:, 0], "%d"))
    save(mesh / "neighbour", "labelList", listed(within[:, 1], "%d"))
    walls = f"walls {{ type wall; nFaces {len(faces) - len(within)}; startFace {len(within)}; }}"
    save(mesh / "boundary", "polyBoundaryMesh", f"1\n(\n{walls}\n)")
    x, y, z = 6 * (np.indices(cells.shape).reshape(3, -1) + 0.5) / side
    for step in range(1, steps + 1):
        u = np.stack([np.sin(a + np.cos(b - step / 5)) for a, b in ((y, z), (z, x), (x, y))], 1)
        fields = {
            "U": ("volVectorField", "vector", listed(u, "(%g %g %g)")),
            "p": ("volScalarField", "scalar", listed((u**2).sum(1), "%g")),
            "phi": (
                "surfaceScalarField",
                "scalar",
                listed(u[within[:, 0], np.arange(len(within)) % 3] / side**2, "%g"),
            ),
        }
        for name, (kind, item, values) in fields.items():
            body = f"dimensions [0 0 0 0 0 0 0];\ninternalField nonuniform List<{item}>\n{values};\n"
            save(case / str(step) / name, kind, body + "boundaryField { walls { type zeroGradient; } }")


def cpu_time(*arguments: object) -> float:
    before = os.times()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", type=Path)
    parser.add_argument("--side", type=int, default=40, help="cells along each side of the box")
    parser.add_argument("--steps", type=int, default=11)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if (case := args.case) is None:
            write_case(case := Path(folder, "case"), args.side, args.steps)
        convert = ["-m", "trajcodec", "convert", case, Path(folder, "out.tjc"), "--rtol", 1e-4, "--overwrite"]
        commands = {
            "VTK reads it": ["-c", READ_BY_VTK, case],
            "convert": convert,
            "convert --codec fast": [*convert, "--codec", "fast"],
        }
        times = np.min([[cpu_time(*command) for command in commands.values()] for _ in range(3)], axis=0)
        print(f"{size_on_disk(case) / 1e6:.0f} MB")
    for label, seconds in zip(commands, times, strict=True):
        print(f"{label:34}{seconds:6.2f} s{seconds / times[0]:6.1f}")
    print(f"target: at most 2 times VTK's. {'Met' if times[1] <= 2 * times[0] else 'MISSED'}.")
    return int(times[1] > 2 * times[0])


if __name__ == "__main__":
    sys.exit(main())
