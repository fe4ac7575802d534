"""The package and the reference decoder agree, also on data that no encoder writes."""

import numpy as np
import pytest

import trajcodec as tc
from spec import reference
from spec.content import from_package, from_reference
from spec.samples import parts
from spec.samples.rejected import chunk_mutant, mutant
from tests.conformance.files import (
    FROZEN,
    is_optional,
    mutants,
    random_chunk,
    random_fast_file,
    random_file,
    random_halves_file,
    random_mapped_file,
)
from trajcodec.kernels.whole import read_whole


@pytest.mark.parametrize("seed", range(56))
def test_random_files(seed):
    assert from_package(random_file(seed)).checksum == from_reference(random_file(seed)).checksum


@pytest.mark.parametrize("seed", range(20))
def test_random_chunks(seed):
    data = random_chunk(seed)
    assert from_package(data).checksum == from_reference(data).checksum


@pytest.mark.parametrize("seed", range(30))
def test_random_fast_files(seed):
    assert from_package(random_fast_file(seed)).checksum == from_reference(random_fast_file(seed)).checksum


@pytest.mark.parametrize("seed", range(36))
def test_random_halves_files(seed):
    assert from_package(random_halves_file(seed)).checksum == from_reference(random_halves_file(seed)).checksum


@pytest.mark.parametrize("seed", range(42))
def test_random_mapped_files(seed):
    assert from_package(random_mapped_file(seed)).checksum == from_reference(random_mapped_file(seed)).checksum


def agreed_outcome(data):
    """Whether both decoders accept `data`."""
    try:
        expected = from_reference(data).checksum
    except reference.Invalid:
        with pytest.raises(tc.FormatError):
            from_package(data)
        return False
    try:
        assert from_package(data).checksum == expected
    except tc.FormatError as error:
        assert is_optional(error)
    return True


def test_mutated_files():
    assert 0.2 < np.mean([agreed_outcome(data) for data in mutants()]) < 0.8


def test_mutated_plugin_frames():
    random, file = np.random.default_rng(0), FROZEN["1.0/plugin.tjc"].path.read_bytes()
    assert 0.2 < np.mean([agreed_outcome(mutant(file, random)) for _ in range(200)]) < 0.8


@pytest.mark.parametrize(
    "name", ["1.0/lossless", "1.0/integers", "1.0/waiting", "1.0/rewritten-points", "1.1-zarr/coarse-float16"]
)
def test_mutated_chunks(name):
    random, chunk = np.random.default_rng(0), FROZEN[f"{name}.chunk"].path.read_bytes()
    assert {agreed_outcome(chunk_mutant(chunk, random)) for _ in range(25)} == {False, True}


def outcome(data):
    try:
        values = tc.decompress(data)
    except (tc.FormatError, ValueError) as error:
        return str(error)
    return values.dtype, values.shape, values.tobytes()


def test_bytes_decoded_in_one_call_give_what_the_general_reader_gives():
    files = [file.path.read_bytes() for name, file in FROZEN.items() if name.endswith(".tjc")]
    files += [*mutants(), *map(random_file, range(56))]
    values = parts.on_grid(300, 90, 800).astype("f4")
    files += [tc.compress(values[:steps], atol=1e-2, codec=codec) for codec, steps in (("fast", 300), ("delta", 9))]
    small = tc.compress(values[:3, :2, :9], atol=1e-2)
    files += [small[:at] + bytes([small[at] ^ 1]) + small[at + 1 :] for at in range(len(small))]
    files += [*(small[:at] for at in range(len(small))), small + b"\0"]
    assert sum(read_whole(data, 2) is not None for data in files) > 100
    for data in files:
        assert outcome(data) == outcome(bytearray(data))
