import numpy as np
import pytest

import trajcodec as tc
from spec.reference import Invalid, read_parts
from tests.conformance.files import ROOT
from tests.storage.parts.folders import create, grid_boxes

FROZEN = ROOT / "spec/frozen/1.1-parts"


def by_reference(folder):
    return read_parts({path.name: path.read_bytes() for path in folder.iterdir()})


def by_package(folder):
    with tc.open(folder) as run:
        return {name: run[name][:] for name in run.fields}


@pytest.mark.parametrize("read", [by_reference, by_package])
def test_the_frozen_folders(read):
    owners = np.full((9, 7), 10)
    owners[:4] = [0, 0, 0, 1, 1, 1, 1]
    boxes, nodes = read(FROZEN / "boxes"), read(FROZEN / "nodes")
    assert (
        boxes["u"].tolist()
        == (np.arange(63).reshape(9, 7) + 1000 * owners + 100 * np.arange(4)[:, None, None]).tolist()
    )
    assert boxes["energy"].tolist() == [0, 1, 2, 3]
    assert nodes["u"][0].T.tolist() == [list(range(10)), [0, 1, 2, 11, 12, 13, 14, 4, 10, 3]]
    assert nodes["p"].tolist() == [[0, 0.5, 1, 1.5, 2]]


@pytest.mark.parametrize("seed", range(20))
def test_both_decoders_take_each_value_from_the_same_part(tmp_path, seed):
    random = np.random.default_rng(seed)
    boxes = [
        tuple(slice(max(0, side.start - random.integers(-1, 6)), side.stop + random.integers(4)) for side in box)
        for box in grid_boxes([0, 4, 9], [0, 3, 6, 9])
    ]
    for rank, box in zip(random.permutation(12), boxes, strict=False):
        u = np.full((1, 9, 9), 1 + rank * 2.0**-52)  # told apart, yet equal up to rounding
        with create(tmp_path, rank, u, box, atol=0) as out:
            out.append(u[0][box])
    try:
        expected = by_reference(tmp_path)["u"]
    except Invalid:
        with pytest.raises(tc.FormatError):
            by_package(tmp_path)
    else:
        np.testing.assert_array_equal(by_package(tmp_path)["u"], expected)
