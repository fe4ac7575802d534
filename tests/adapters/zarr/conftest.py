import gc

import pytest
import zarr

from tests.adapters.zarr.zarr_arrays import PIPELINES
from trajcodec.adapters import numcodecs
from trajcodec.adapters.zarr import serializer
from trajcodec.adapters.zarr.chunk import encode_chunk


@pytest.fixture(params=PIPELINES, ids=lambda path: path.rpartition(".")[2])
def pipeline(request):
    with zarr.config.set({"codec_pipeline.path": request.param}):
        yield


@pytest.fixture
def forgetful(monkeypatch):
    """Runs the garbage collector between the decoding of a chunk and its encoding."""

    def collect_and_encode(*arguments):
        gc.collect()
        return encode_chunk(*arguments)

    for module in (serializer, numcodecs):
        monkeypatch.setattr(module, "encode_chunk", collect_and_encode)
    gc.freeze()  # what is older than the test would only slow each collection
    yield
    gc.unfreeze()
