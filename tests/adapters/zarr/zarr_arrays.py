"""Making Zarr arrays in each way that the codecs can be used, and judging what they hold."""

import numcodecs
import numpy as np
import zarr

LAYOUTS = ("v3", "v3-zstd", "v3-transposed", "sharded", "v2-compressor", "v2-filter", "v2-fortran")


def create(layout, shape, chunks, dtype, atol, fill=0, name="trajcodec", store=None, **options):
    common = {"shape": shape, "chunks": chunks, "dtype": dtype, "fill_value": fill, "compressors": None}
    if layout.startswith("v2"):
        codec = numcodecs.get_codec({"id": name, "atol": atol, **options})
        place = {"filters": [codec], "compressors": numcodecs.Zlib()} if "filter" in layout else {"compressors": codec}
        extra = {"zarr_format": 2, "order": "F" if "fortran" in layout else "C", **place}
    else:
        extra = {"serializer": {"name": name, "configuration": {"atol": atol, **options}}} | {
            "v3": {},
            "v3-zstd": {"compressors": "auto"},
            "v3-transposed": {"filters": [zarr.codecs.TransposeCodec(order=range(len(shape))[::-1])]},
            "sharded": {"shards": tuple(2 * n for n in chunks)},
        }[layout]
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
