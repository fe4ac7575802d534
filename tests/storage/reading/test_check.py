"""Faults under sound checksums that no frame shows, and that only some question to the reader would meet."""

import io

import pytest

import trajcodec as tc
from tests.storage.container.hostile import crafted, field, frame
from tests.storage.samples import noise, write
from trajcodec.storage.container.bounds import pack_changes
from trajcodec.storage.container.records import BOUNDS, END, MESH, Draft, pack_entry, pack_header, varints
from trajcodec.storage.container.scan import scan
from trajcodec.storage.container.schema import STATIC
from trajcodec.storage.container.sources import MemorySource

FAULTS = {
    "mesh 0": Draft.of(MESH, varints(0, 8, 0), b"\xff"),
    "ends too early": Draft.of(BOUNDS, varints(0), pack_changes([(0, 1.0)])[:-1]),
    "bound of step 0": Draft.of(BOUNDS, varints(0), pack_changes([(0, -1.0)])),
}


@pytest.mark.parametrize("words", FAULTS)
def test_meshes_and_bounds(words):
    assert tc.open(crafted(field(8), frame(0, 1))).check() == []
    (fault,) = tc.open(crafted(field(8), frame(0, 1), FAULTS[words])).check()
    assert words in fault


@pytest.mark.parametrize("notes", [b'{"dtype":"<U7"}', b'{"mesh":{"number":0}}'])
def test_statics(notes):
    (fault,) = tc.open(crafted(field(8, role=STATIC, notes=notes), frame(0, 1), steps=0)).check()
    assert "static variable" in fault


def test_an_index_that_differs_from_the_records():
    data = write(io.BytesIO(), noise(8, 300), flush_every=1, atol=0).getvalue()
    end = scan(MemorySource(data)).records[-1]
    other = Draft.of(END, end.meta, data[end.body :][: end.size].replace(b"\x01u", b"\x01v", 1))
    header = pack_header(pack_entry(END, other.meta, len(other.body)), end.offset)
    (fault,) = tc.open(data[: end.offset] + header + other.body + other.checksum).check()
    assert "index" in fault
