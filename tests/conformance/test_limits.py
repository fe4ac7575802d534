"""What a small file can make the package spend."""

import subprocess
import sys

import pytest

from spec.samples.rejected import claiming, frame_of
from tests.conformance.files import FROZEN, REJECTED, ROOT

READ = """
import pathlib, resource, sys, trajcodec as tc
from spec.content import from_package
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(resource.getrusage(resource.RUSAGE_SELF).ru_utime) + 4,) * 2)
for path in sys.argv[1:]:
    try:
        print(len(from_package(pathlib.Path(path).read_bytes()).steps))
    except (tc.FormatError, MemoryError) as error:
        print("refused" if isinstance(error, tc.FormatError) else "memory")
"""


def outcomes(*paths):
    """Of reading each file with 400 MB and a few seconds to spare."""
    if sys.platform != "linux":
        pytest.skip("needs /proc")
    return subprocess.check_output([sys.executable, "-c", READ, *paths], cwd=ROOT, text=True).split()


def test_huge_claims_are_refused_before_anything_is_allocated():
    assert set(outcomes(*(FROZEN[name].path for name in REJECTED if "huge" in name))) == {"refused"}


def test_the_limit_is_exact_and_what_lies_within_it_fails_cleanly(tmp_path):
    cases = [(2**22 + 2**18 - 1, 16), (2**22 + 2**18, 16), (2**22, 15), (2**28, 1024), (2**28, 1023)]
    for k, (values, size) in enumerate(cases):
        (tmp_path / str(k)).write_bytes(claiming((values,), frame_of(4, (values,), b"\2\0\0").ljust(size, b"\0")))
    assert outcomes(*sorted(tmp_path.iterdir())) == ["1", "refused", "refused", "memory", "refused"]
