"""Trajectories and assertions that the storage tests share."""

import contextlib
import signal
import sys

import numpy as np
import pytest

import trajcodec as tc


def wave(steps, *shape, dtype=np.float64):
    """Smooth in space and time, with no two steps alike."""
    t, *axes = np.meshgrid(np.arange(steps) / 20, *(np.linspace(0, 1, n) for n in shape), indexing="ij", sparse=True)
    return (np.sin(t + sum((3 + k) * x for k, x in enumerate(axes))) + t / 10).astype(dtype)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def square(n):
    """The unit square in triangles, with `n` nodes a side."""
    corner = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1)
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=-1).reshape(-1, 2)
    return tc.Mesh(points, np.concatenate([corner + np.array([0, 1, n]), corner + np.array([1, n + 1, n])]))


def plane(mesh, t):
    """Linear in space and time, so interpolation is exact."""
    return mesh.points @ [1.0, 2.0] + t / 10


def assert_within(back, original, atol, fill_value=None):
    """Same shape and dtype, special values exact, and the rest within `atol` with no slack."""
    back, original = np.asarray(back), np.asarray(original)
    assert back.shape == original.shape
    assert back.dtype == original.dtype.newbyteorder("=")
    special = ~np.isfinite(original)
    if fill_value is not None:
        special |= original == fill_value
    np.testing.assert_array_equal(back[special], original[special])
    wide = np.clongdouble if original.dtype.kind == "c" else np.longdouble
    error = np.abs(back[~special].astype(wide) - original[~special].astype(wide)).astype(np.float64)
    allowed = np.broadcast_to(atol, original.shape)[~special]
    assert (error <= allowed).all(), f"the error exceeds the bound by {np.max(error - allowed)}"


def write(path, steps, flush_every=0, times=None, **options):
    with tc.create(path, **options) as out:
        for k, step in enumerate(steps):
            out.append(step, t=None if times is None else times[k])
            if flush_every and (k + 1) % flush_every == 0:
                out.flush()
    return path


def frame_records(data, field=None):
    """The frame records of a file, or of one of its fields."""
    run = tc.open(data, field)
    return [record for span in run._column.spans for record in span.frames.values()]


def flipped(data, position, mask=0xFF):
    damaged = bytearray(data)
    damaged[position] ^= mask
    return bytes(damaged)


@contextlib.contextmanager
def files_limited_to(size):
    """A disk that is full once a file has `size` bytes."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def spills_unseen(folder):
    """Only Windows shows the name of a temporary file while it is open."""
    return sys.platform == "win32" or not list(folder.iterdir())
