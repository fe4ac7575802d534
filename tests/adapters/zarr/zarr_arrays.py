"""Making Zarr arrays in each way that the codecs can be used, and judging what they hold."""

import warnings
from importlib.util import find_spec
from typing import NamedTuple

import numcodecs
import numpy as np
import zarr
from zarr.codecs import ShardingCodec, TransposeCodec, ZstdCodec

LAYOUTS = ("v3", "v3-zstd", "v3-transposed", "sharded", "v2-compressor", "v2-filter", "v2-fortran")
CAN_CAST = hasattr(zarr.codecs, "CastValue") and find_spec("cast_value_rs") is not None
#: In these, Zarr decodes and merges a whole shard, and writes each of its chunks as if it were new.
NESTED = ("shard-in-zstd", "shard-in-transpose", "shard-in-shard-in-zstd")
#: Their filters hand over copies. A narrowed array is of float64, and its filter casts to the type asked for.
COPYING = ("v3-narrowed", "v2-narrowed") + ("v3-cast-narrowed", "v3-doubled") * CAN_CAST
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


class Chain(NamedTuple):
    """Filters that round, for an array of `dtype` whose values are near `centre` ± `size`.

    They multiply by `scale`, and round those values to about `grain`.
    """

    zarr_format: int
    dtype: str
    filters: list
    grain: float
    scale: float = 1
    centre: float = 0
    size: float = 1

    def typed(self, values):
        return (self.centre + self.size * values).astype(self.dtype)

    def check(self, decoded, written, atol):
        """Allows for what the filters do to a value with no codec at all, once."""
        own = 0 if self.scale == 1 else 2 * self.grain
        assert_within(decoded, written, atol + own)


class Affine(numcodecs.abc.Codec):
    """What format 3 calls `scale_offset`."""

    codec_id = "affine-for-tests"

    def __init__(self, scale, offset, dtype):
        self.scale, self.offset, self.dtype = scale, offset, dtype

    def encode(self, buf):
        return (buf - self.offset) * self.scale

    def decode(self, buf, out=None):
        return (buf / self.scale + self.offset).astype(self.dtype)


numcodecs.register_codec(Affine)


def _rounding_chains():
    def named(name, **configuration):
        return {"name": name, "configuration": configuration}

    def both(name, dtype, filters, *rest):
        yield f"v2-{name}", Chain(2, dtype, filters, *rest)
        configurations = [each.get_config() for each in filters]
        yield f"v3-{name}", Chain(3, dtype, [named(f"numcodecs.{c.pop('id')}", **c) for c in configurations], *rest)

    for outer, inner, grain, size in ("f2", "f4", 2**-10, 1), ("f4", "f8", 2**-23, 1), ("i2", "f4", 1, 3000):
        yield from both(f"{outer}-as-{inner}", outer, [numcodecs.AsType(inner, outer)], grain, 1, 0, size)
    fixed = numcodecs.FixedScaleOffset
    yield from both("fixed-f4", "f4", [fixed(300, 7e4, "f4")], 2**-15, 7e4, 300)
    yield from both("fixed-f8", "f8", [fixed(2.9, 1100, "f8")], 1 / 1100, 1100, 3)
    yield from both("fixed-f4-as-i4", "f4", [fixed(300, 2e5, "f4", "i4")], 2**-15, 2e5, 300)
    yield "v2-fixed-truncated", Chain(2, "i2", [fixed(0, 7.3, "i2", "i4")], 1, 7.3, 0, 3000)
    yield "v2-bitround", Chain(2, "f4", [numcodecs.BitRound(12)], 2**-12, 1.0001)
    for outer, inner, offset, grain in (
        ("f2", "f2", 2.9, 2**-9),
        ("f4", "f4", 2.9, 2**-21),
        ("f4", "f4", 1000.3, 2**-14),
        ("f8", "f8", 2.9, 2**-50),
        ("f8", "f8", 1e9, 2**-23),
        ("f2", "f4", 2.9, 2**-9),
        ("f4", "f8", 300.1, 2**-15),
    ):
        name, rest = f"{outer}-{inner}-offset-{offset:g}", (grain, 1.1, offset)
        casts = [numcodecs.AsType(inner, outer)] * (inner != outer)
        yield f"v2-{name}", Chain(2, outer, [*casts, Affine(1.1, offset, inner)], *rest)
        if CAN_CAST:
            scale = named("scale_offset", scale=1.1, offset=offset)
            cast = named("cast_value", data_type=np.dtype(inner).name, rounding="towards-zero")
            yield f"v3-{name}", Chain(3, outer, [cast] * len(casts) + [scale], *rest)
            if casts:
                yield f"v3-{name}-cast-last", Chain(3, outer, [scale, cast], *rest)


ROUNDING = dict(_rounding_chains())


def behind(chain, shape, chunks, atol, store=None, **options):
    """An array with the codec behind `chain`. `atol` is in the array's units."""
    options["atol"] = float(atol * chain.scale)
    codec = {"serializer": {"name": "trajcodec", "configuration": options}, "compressors": None}
    if chain.zarr_format == 2:
        codec = {"compressors": numcodecs.get_codec({"id": "trajcodec", **options})}
    layout = {"shape": shape, "chunks": chunks, "dtype": chain.dtype, "fill_value": chain.typed(np.zeros(()))[()]}
    with warnings.catch_warnings(action="ignore"):
        store = {} if store is None else store
        return zarr.create_array(store, **layout, zarr_format=chain.zarr_format, filters=chain.filters, **codec)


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
