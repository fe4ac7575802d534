"""Making Zarr arrays in each way that the codecs can be used, and judging what they hold."""

import warnings

import numcodecs
import numpy as np
import zarr
from zarr.codecs import ShardingCodec, TransposeCodec, ZstdCodec

LAYOUTS = ("v3", "v3-zstd", "v3-transposed", "sharded", "v2-compressor", "v2-filter", "v2-fortran")
#: In these, Zarr decodes and merges a whole shard, and writes each of its chunks as if it were new.
NESTED = ("shard-in-zstd", "shard-in-transpose", "shard-in-shard-in-zstd")
#: Their filters hand over copies. A narrowed array is of float64, and its filter casts to the type asked for.
COPYING = ("v3-narrowed", "v2-narrowed") + ("v3-cast-narrowed", "v3-doubled") * hasattr(zarr.codecs, "CastValue")
ALL_LAYOUTS = (*LAYOUTS, "sharded-zstd", "shard-in-shard", *NESTED, *COPYING)
PIPELINES = [
    f"zarr.core.codec_pipeline.{name}"
    for name in ("BatchedCodecPipeline", "FusedCodecPipeline")
    if hasattr(zarr.core.codec_pipeline, name)
]


def _format_3(layout, chunks, dtype, serializer):
    shards, transpose = tuple(2 * n for n in chunks), TransposeCodec(order=range(len(chunks))[::-1])
    if layout.startswith("shard-in"):
        shard = ShardingCodec(chunk_shape=chunks[::-1] if "transpose" in layout else chunks, codecs=[serializer])
        if "shard-in-shard" in layout:
            shard = ShardingCodec(chunk_shape=(shards[0], *chunks[1:]), codecs=[shard])
        if "transpose" in layout:  # Zarr checks the chunks against the shard as it is before the filter
            return {"serializer": shard, "chunks": (int(np.lcm.reduce(chunks)),) * len(chunks), "filters": [transpose]}
        return {"serializer": shard, "chunks": shards, "compressors": [ZstdCodec()] * ("zstd" in layout)}
    cast = {"encode_dtype": np.dtype(dtype).name, "decode_dtype": "float64"}
    return {"serializer": serializer} | {
        "v3": {},
        "v3-zstd": {"compressors": "auto"},
        "v3-transposed": {"filters": [transpose]},
        "v3-narrowed": {"filters": [{"name": "numcodecs.astype", "configuration": cast}]},
        "v3-cast-narrowed": {"filters": [{"name": "cast_value", "configuration": {"data_type": cast["encode_dtype"]}}]},
        "v3-doubled": {"filters": [{"name": "scale_offset", "configuration": {"scale": 2.0}}]},
        "sharded": {"shards": shards},
        "sharded-zstd": {"shards": shards, "compressors": "auto"},
    }[layout]


def create(layout, shape, chunks, dtype, atol, fill=0, name="trajcodec", store=None, **options):
    outer = "f8" if "narrowed" in layout else dtype
    common = {"shape": shape, "chunks": chunks, "dtype": outer, "fill_value": fill, "compressors": None}
    if layout.startswith("v2"):
        codec = numcodecs.get_codec({"id": name, "atol": atol, **options})
        place = {"filters": [codec], "compressors": numcodecs.Zlib()} if "filter" in layout else {"compressors": codec}
        extra = {"zarr_format": 2, "order": "F" if "fortran" in layout else "C", **place}
        if "narrowed" in layout:
            extra["filters"] = [numcodecs.AsType(dtype, outer)]
    with warnings.catch_warnings(action="ignore"):  # Zarr advises against several of these
        if not layout.startswith("v2"):
            extra = _format_3(layout, chunks, dtype, {"name": name, "configuration": {"atol": atol, **options}})
        return zarr.create_array({} if store is None else store, **(common | extra))


def chunk_bytes(store):
    """The size of the chunks in a store that is a dict."""
    return sum(len(value) for key, value in store.items() if "zarr" not in key and ".z" not in key)


def assert_within(decoded, written, atol, exact=()):
    """The `exact` values and those that are not finite are the same, and the others within `atol`."""
    assert decoded.shape == written.shape
    assert decoded.dtype.newbyteorder("=") == written.dtype.newbyteorder("=")
    special = ~np.isfinite(written) | np.isin(written, np.array(exact, written.dtype))
    np.testing.assert_array_equal(decoded[special], written[special])
    wide = {"f": np.longdouble, "c": np.clongdouble}.get(written.dtype.kind, object)
    errors = np.abs(decoded[~special].astype(wide) - written[~special].astype(wide))
    assert errors.max(initial=0) <= atol


def waves(shape, dtype=np.float64, offset=0.0, speed=1.0):
    """Two travelling waves of amplitude about 1."""
    t, *space = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij", sparse=True)
    first, second = sum((k + 3) * x for k, x in enumerate(space)), sum((7 - 9 * k) * x**2 for k, x in enumerate(space))
    return (offset + 0.7 * np.sin(first - 5 * speed * t + 0.3) + 0.3 * np.cos(second + 3 * speed * t * t)).astype(dtype)
