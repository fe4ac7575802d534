"""The frozen files decode to their checksums for good. A failure here is never mended by changing them."""

import hashlib
import subprocess
import sys

import numpy as np
import pytest

import trajcodec as tc
from spec import reference
from spec.content import from_package, from_reference
from spec.freeze import freeze
from spec.reference.container import STATIC
from spec.samples import parts
from tests.conformance.files import FROZEN, REJECTED, ROOT, VALID
from tests.storage.samples import frame_records


def test_the_files_are_the_listed_ones():
    found = {path for path in (ROOT / "spec/frozen").rglob("*.*") if path.is_file() and path.name != "checksums.txt"}
    assert VALID and found == {frozen.path for frozen in FROZEN.values()}
    for name, frozen in FROZEN.items():
        assert hashlib.sha256(frozen.path.read_bytes()).hexdigest() == frozen.of_bytes, name


def test_a_release_is_not_frozen_twice():
    with pytest.raises(FileExistsError):
        freeze(ROOT / "spec/frozen/1.0")


@pytest.mark.parametrize("name", VALID)
def test_content(name):
    data = FROZEN[name].path.read_bytes()
    package, slow = from_package(data), from_reference(data)
    assert package.checksum == slow.checksum == FROZEN[name].of_content
    assert [array.shape for array in package.arrays] == [array.shape for array in slow.arrays]


@pytest.mark.parametrize("name", REJECTED)
def test_rejected(name):
    with pytest.raises(tc.FormatError):
        from_package(FROZEN[name].path.read_bytes())
    with pytest.raises(reference.Invalid):
        from_reference(FROZEN[name].path.read_bytes())


def faults_in(name):
    try:
        with tc.open(FROZEN[name].path, threads=1) as run:
            return run.check()
    except tc.FormatError as error:
        return [str(error)]


def test_a_check_finds_a_fault_in_every_rejected_file_and_in_no_other():
    files = [name for name in FROZEN if name.endswith(".tjc")]
    assert {name for name in files if faults_in(name)} == {*REJECTED, "1.0/unfinished.tjc"} & {*files}


def test_verify_fails_on_every_rejected_file(cli):
    assert [name for name in REJECTED if cli.run(f"verify '{FROZEN[name].path}'").status == 0] == []


def test_the_quiet_file_has_more_values_than_whole_bytes_allow():
    with tc.open(FROZEN["1.0-quiet/at-rest.tjc"].path) as run:
        (record,) = frame_records(FROZEN["1.0-quiet/at-rest.tjc"].path)
        assert 2**18 * record.size < np.prod(run.shape) and not run[...].any()


def test_notes_statics_and_bounds():
    path = FROZEN["1.0/fields-notes-bounds.tjc"].path
    with tc.open(path) as run:
        attrs = dict(run.attrs)
        assert np.isnan(attrs.pop("nan")) and repr(attrs.pop("array")) == repr(np.int16([[1, 2]]))
        assert attrs == {"text": "é", "bytes": b"\0\xff", "pair": (1, 2j), "by": {1: 2}}
        assert (run.time_units, run.fields["p"].dims, run.static["x"].attrs) == ("s", ("time", "x"), {"units": "m"})
        assert run.static["names"].values.tolist() == ["a", "bc"]
        assert [run["p"].bound_at(k) for k in range(2, 5)] == [1e-3, 1e-5, 1e-3]
        np.testing.assert_allclose(run["v"].bound_at(0), np.linspace(1e-3, 1e-2, 30), rtol=1 / 16)
        assert abs(run["p"][:] - parts.on_grid(6, 30)).max() <= 1e-3
    file = reference.File(path.read_bytes())
    assert file.notes["time_units"] == "s" and file.fields[0, "p"].bounds == [(3, 1e-5), (4, 1e-3)]
    assert file.read("names", STATIC)[0][0].tolist() == [[97, 0], [98, 99]]


def test_statics_that_are_parts_of_a_mesh():
    data, mesh = FROZEN["1.0/statics-from-mesh.tjc"].path.read_bytes(), parts.square(9)
    assert [reference.File(data).fields[STATIC, name].notes["mesh"]["part"] for name in ("y", "faces")] == [
        "y",
        "cells",
    ]
    static = tc.open(data).static
    np.testing.assert_array_equal(static["y"].values, mesh.points[:, 1], strict=True)
    np.testing.assert_array_equal(static["faces"].values, np.int32(mesh.cells + 1), strict=True)


def test_the_reference_needs_only_numpy():
    program = "import sys; sys.modules['trajcodec'] = sys.modules['scipy'] = None; from spec.reference import File\n"
    program += "print(len(File(open('spec/frozen/1.0/holes.tjc', 'rb').read()).read('u')))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "6\n"
