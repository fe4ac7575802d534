"""A C program gives the package's bits, whatever compiles it and wherever it runs."""

import os
import platform
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from fuzz import seeds
from spec.content import from_package
from spec.reference.conventions import Bytes
from spec.samples import fast
from tests.conformance.files import (
    FROZEN,
    ROOT,
    is_optional,
    mutants,
    random_fast_file,
    random_file,
    random_halves_file,
    random_mapped_file,
)
from trajcodec.codecs import open_frame

pytestmark = pytest.mark.xdist_group("conformance")

FORMAT, CODEC, VERSION = 3, 4, 5
SOURCES = sorted(set(ROOT.glob("c/**/*.c")) - set(ROOT.glob("c/hdf5/plugin/*.c")))
#: The flags that keep the arithmetic exact are those of the real build.
FLAGS = ["-std=c11", f"-I{ROOT}/c", f"-I{ROOT}/c/include", "-Wno-psabi"]
FLAGS += re.findall(r"(?<= )-f[\w=-]+", (ROOT / "CMakeLists.txt").read_text())
SANITISERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DTJC_PORTABLE", "-Dalways_inline=unused"]
BUILDS = {
    "O0": ["gcc", "-O0", "-DTJC_PORTABLE", "-DTJC_USE_FENV"],
    "O3": ["gcc", "-O3", "-DTJC_PORTABLE"],
    "avx2": ["gcc", "-O3", "-DTJC_PORTABLE", "-march=x86-64-v3"],
    "native": ["gcc", "-O3", "-DTJC_PORTABLE", "-march=native"],
    "clang": ["clang", "-O2", "-DTJC_PORTABLE", "-march=native"],
    "aarch64": ["aarch64-linux-gnu-gcc", "-O3", "-static"],
}


def call(*command, cwd, **options):
    if not os.path.isabs(command[0]) and not shutil.which(command[0]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command[0]} is not installed")
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr[-4000:]
    return result.stdout


def as_doubles(array):
    with np.errstate(invalid="ignore"):
        array = array.view(np.uint8) if array.dtype == bool else array
        return array.astype(complex if array.dtype.kind == "c" else float).tobytes()


def expected_output(data):
    """What decode.c writes, or the error with which the package refuses `data`."""
    try:
        content = from_package(data)
    except tc.FormatError as error:
        return error
    times = np.arange(len(tc.open(data))) if content.times is None else content.times
    steps = (as_doubles(values) + b"".join(array.tobytes() for array in mesh) for values, *mesh in content.steps)
    return b"".join(steps) + as_doubles(times)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Files, and the output expected for each."""
    files = {name.replace("/", "-"): file.path.read_bytes() for name, file in FROZEN.items() if name.endswith(".tjc")}
    files |= {f"random-{seed}": random_file(seed) for seed in range(56)}
    files |= {f"large-{seed}": random_file(seed, 40000 if seed % 4 < 2 else 4000) for seed in range(100, 124)}
    files |= {f"halves-{seed}": random_halves_file(seed, 1500 if seed < 36 else 100_000) for seed in range(48)}
    files |= {f"fast-{seed}": random_fast_file(seed, 3000 if seed < 30 else 100_000) for seed in range(42)}
    files |= {f"mapped-{seed}": random_mapped_file(seed) for seed in range(42)}
    files |= {f"mutant-{k}": data for k, data in enumerate(mutants())}
    folder = tmp_path_factory.mktemp("cases")
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return {folder / name: expected_output(data) for name, data in files.items()}


def check(cases, label, *program):
    statuses = call(*program, label, *cases, cwd=ROOT).split()
    for (path, expected), status in zip(cases.items(), map(int, statuses), strict=True):
        if path.name.endswith("plugin.tjc"):
            assert status == CODEC
        elif isinstance(expected, bytes):
            assert status == 0 and Path(f"{path}.{label}").read_bytes() == expected, path.name
        elif not is_optional(expected):
            assert status in (FORMAT, CODEC, VERSION), path.name


def check_encoder(folder, *program):
    """Each width of vector has its own loops. Its frames hold the bound in the package too, and are about as small."""
    call(*program, "frames", cwd=folder)
    data, (t, y, x) = Bytes((folder / "frames").read_bytes()), np.ogrid[:21, :37, :45]
    values = np.float32(np.sin(x * y / 300 + t * (1 + y) / 30))
    for dtype, atol in ("f8", 1e-2), ("f4", 1e-4), ("f8", 1e-6):
        frame = data.take(int.from_bytes(data.take(4), "little"))
        assert np.abs(open_frame(frame).read(0, 21) - values.astype(float)).max() <= atol + 1e-7  # C has its own sine
        assert len(frame) < 1.1 * len(fast.frame(values.astype(dtype), atol))


@pytest.mark.parametrize("build", BUILDS)
def test_build(build, cases, tmp_path):
    if build == "avx2" and (platform.system() != "Linux" or "avx2" not in Path("/proc/cpuinfo").read_text()):
        pytest.skip("this processor has no AVX2")
    call(*BUILDS[build], *FLAGS, *SOURCES, "-r", "-nostdlib", "-o", "library.o", cwd=tmp_path)

    def program(source):
        call(*BUILDS[build], *FLAGS, ROOT / source, "library.o", "-lm", "-pthread", "-o", "program", cwd=tmp_path)
        return *["qemu-aarch64"] * (build == "aarch64"), tmp_path / "program"

    check(cases, build, *program("tests/conformance/decode.c"))
    check_encoder(tmp_path, *program("tests/conformance/encode.c"))
    call(*program("tests/c/float_modes.c"), cwd=tmp_path)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """decode.c, linked with the library that the package has."""
    folder = tmp_path_factory.mktemp("installed")
    flags = call(sys.executable, "-m", "trajcodec", "config", "--cflags", "--libs", cwd=folder).split()
    call("cc", ROOT / "tests/conformance/decode.c", *flags, "-lm", "-o", "decode", cwd=folder)
    return folder / "decode"


def test_installed_library(installed, cases):
    check(cases, "installed", installed)


@pytest.fixture(scope="module")
def sanitised(tmp_path_factory):
    """Links a program with the library under ASan and UBSan. Sources that test `macro` are compiled again with it."""
    folder = tmp_path_factory.mktemp("sanitised")
    objects = {source: "-".join(source.relative_to(ROOT).with_suffix(".o").parts) for source in SOURCES}
    for source, name in objects.items():
        call("clang", *SANITISERS, *FLAGS, "-c", source, "-o", name, cwd=folder)

    def link(main, *flags, macro="NOTHING_TO_DEFINE"):
        parts = (source if macro in source.read_text() else name for source, name in objects.items())
        call(
            "clang", *SANITISERS, *FLAGS, *flags, f"-D{macro}", *parts, ROOT / main, "-lm", "-o", main.stem, cwd=folder
        )
        return folder / main.stem

    return link


def test_under_the_sanitisers(sanitised, cases, tmp_path):
    check_encoder(tmp_path, sanitised(Path("tests/conformance/encode.c")))
    check(cases, "sanitised", sanitised(Path("tests/conformance/decode.c")))


def test_the_fuzzers_seeds_and_findings(sanitised, tmp_path):
    seeds.write(tmp_path)
    inputs = sorted(tmp_path.iterdir())
    assert {path.read_bytes()[:1] for path in inputs} >= {b"F", b"M", b"\x89"}
    target = sanitised(Path("fuzz/target.c"), "-fsanitize=fuzzer", macro="FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION")
    call(target, "-timeout=60", *inputs, cwd=tmp_path)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (100_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (2, 2))


def test_huge_claims_are_refused_under_a_cap_on_memory_and_time(installed, cases):
    huge = [path for path in cases if "huge" in path.name]
    assert huge and call(installed, "capped", *huge, cwd=ROOT, preexec_fn=capped).split() == [str(FORMAT)] * len(huge)
