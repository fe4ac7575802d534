"""Chunks and the Dask writer's output do not depend on the floating-point mode of the thread that makes them."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
from zarr.buffer import cpu, default_buffer_prototype
from zarr.core.array_spec import ArrayConfig, ArraySpec
from zarr.dtype import Float32
from zarr.storage import MemoryStore, StorePath

from tests.storage.test_float_mode import BUMP, FLUSHING, TINIER, TINY, TOWARD_ZERO, UPWARD, USUAL, check, library
from tests.storage.test_float_mode import pytestmark as pytestmark
from trajcodec.adapters.dask import write
from trajcodec.adapters.numcodecs import Trajcodec
from trajcodec.adapters.zarr import TrajcodecSerializer

__all__ = ["library"]

SUBNORMAL, HALVES = np.float32(1e-40), BUMP.astype(np.float16)
SPEC = ArraySpec(TINY.shape, Float32(), np.float32(0), ArrayConfig("C", False), default_buffer_prototype())
FAINT = TINY[0] * np.float32(1e-3)


def by_numcodecs(_):
    for values, atol in ((TINY, SUBNORMAL), (TINIER, 1e-310), (BUMP, 1e-4), (HALVES, 1e-2)):
        for marks in (True, False):
            codec = Trajcodec(atol, marks=marks)
            yield (data := codec.encode(values))
            yield codec.decode(data)


def by_the_serializer(_):
    """Zarr's own threads call these methods, so the mode is set around them here."""
    serializer, data = TrajcodecSerializer(SUBNORMAL), None
    for values, selection in ((FAINT, 0), (TINY[1:], np.s_[1:]), (FAINT[0], np.s_[3, 4])):
        data = serializer._update(StorePath(MemoryStore()), data, cpu.NDBuffer(values), selection, SPEC)
        yield data.to_bytes()
        yield serializer._decode_sync(data, SPEC).as_numpy_array()
    yield serializer._encode_sync(cpu.NDBuffer(TINY), SPEC).to_bytes()


@pytest.mark.parametrize("mode", [FLUSHING, UPWARD, TOWARD_ZERO])
@pytest.mark.parametrize("use", [by_numcodecs, by_the_serializer])
def test_chunks_are_the_same(use, library, mode):
    check(use, library, mode, 1)


@pytest.mark.parametrize("mode", [FLUSHING, UPWARD])
def test_dask_tasks_in_an_odd_mode_write_the_same(library, tmp_path, mode):
    helper, outputs = ctypes.CDLL(library), []
    for mine in (USUAL, mode):
        with ThreadPoolExecutor(2, initializer=helper.set_mode, initargs=(mine,)) as pool, dask.config.set(pool=pool):
            helper.set_mode(mine)
            try:
                write(da.from_array(FAINT, 5), tmp_path / f"{mine}.tjc", rtol=1e-3)
                write(da.from_array(FAINT, 5), tmp_path / f"{mine}.zarr", rtol=1e-3)
            finally:
                helper.set_mode(USUAL)
        files = [tmp_path / f"{mine}.tjc", tmp_path / f"{mine}.zarr/c/0/0"]
        outputs.append([file.read_bytes() for file in files])
    assert outputs[0] == outputs[1]
