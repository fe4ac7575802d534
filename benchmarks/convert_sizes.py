"""Sizes of converted runs, beside zstd on the files that the converter read.

    python -m benchmarks.convert_sizes RUN... [--rtol 1e-4]

Each RUN is a file or a folder. The target is that no output is larger than zstd's, a header of 1 kB apart.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from numcodecs import Zstd

import trajcodec as tc
from trajcodec.convert import convert
from trajcodec.convert.inputs import open_input
from trajcodec.convert.options import ReadOptions

HEADER = 1000


def zstd_size(run: Path) -> int:
    """All files in one stream, at the default level."""
    with open_input([run], ReadOptions()) as given:
        paths = sorted({path.resolve() for path in given.intake.files - given.intake.duplicates})
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return len(Zstd(3).encode(b"".join(file.read_bytes() for file in files if file.is_file())))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--rtol", type=float, default=1e-4)
    args = parser.parse_args()
    larger = []
    print(f"{'run':24}{'input':>10}{'zstd':>10}{'output':>10}{'of it fields':>14}{'lossless':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for run in args.runs:
            output, rival = Path(folder, "out.tjc"), zstd_size(run)
            exact = convert(run, output, atol=0, overwrite=True).output_bytes
            report = convert(run, output, rtol=args.rtol, overwrite=True)
            with tc.open(output) as stored:
                fields = sum(stored[name].nbytes for name in stored.fields)
            print(f"{run.name:24}{report.input_bytes:10}{rival:10}{report.output_bytes:10}{fields:14}{exact:10}")
            larger += [run.name] * (report.output_bytes > rival + HEADER)
    print(f"target: none larger than zstd's. {'MISSED by ' + ', '.join(larger) if larger else 'Met'}.")
    return int(bool(larger))


if __name__ == "__main__":
    sys.exit(main())
