"""The C kernels of the lattice against section 3.1 of spec/zarr.md in NumPy, and the facts that its proof uses."""

import math

import numpy as np
import pytest

from trajcodec.adapters.zarr.chunk.lattice import MARKED, WIDE, bits, lattice_of

CASES = [("f2", a) for a in (2e-5, 1e-3, 0.3, 900, 1e9)] + [
    (dtype, a) for dtype in ("f4", "f8") for a in (1e-42, 1e-9, 2.0**-4, 1e37, 1.7e308)
]


def by_the_text(values, a, marking):
    real, info, e = values.dtype.type, np.finfo(values.dtype), math.frexp(a)[1]
    q = 2.0 ** min(e - 7, info.maxexp - info.nmant - 1)
    shifter, offset, x = real(2**info.nmant * q), real(0x9E3779B97F4A8 * 2.0**-56 * q), np.abs(values)
    with np.errstate(over="ignore"):
        r = np.where(x < shifter / 2, (x + shifter) - shifter, x)
        if marking:
            narrow = x.astype(float) < np.ldexp(1.0, e - 1 + info.nmant)
            r = np.where(narrow, (bits(np.maximum(r, real(q)) + offset) | 1).view(real), x)
    return np.where(values < 0, 0 - r, r)


def samples(dtype, a):
    """Every float16; of wider types, random bits and values around the bound."""
    rng, width = np.random.default_rng(0), np.dtype(dtype).itemsize
    if width == 2:
        values = np.arange(1 << 16, dtype=np.uint16).view(dtype)
    else:
        with np.errstate(over="ignore"):
            near = (rng.normal(size=30000) * 2.0 ** rng.integers(-12, 8 * width, 30000) * a).astype(dtype)
        values = np.concatenate([np.frombuffer(rng.bytes(30001 * width), dtype), near, np.zeros(1, dtype)])
    return values[np.isfinite(values)]


@pytest.mark.parametrize(("dtype", "a"), CASES)
def test_finishes(dtype, a):
    values, lattice = samples(dtype, a), lattice_of(np.dtype(dtype), a)
    rounded, marked = (lattice.snap(values.copy(), marking) for marking in (False, True))
    np.testing.assert_array_equal(bits(rounded), bits(by_the_text(values, a, False)))
    np.testing.assert_array_equal(bits(marked), bits(by_the_text(values, a, True)))

    near = np.abs(marked.astype(float) - values) <= lattice.spacing * 2.0**-21
    np.testing.assert_array_equal(np.isin(lattice.survey(values).kinds, (MARKED, WIDE)), near)
    assert np.isin(lattice.survey(marked).kinds, (MARKED, WIDE)).all()
    np.testing.assert_array_equal(lattice.snap(rounded.copy(), False), rounded)
    assert np.abs(rounded.astype(float) - values).max() <= lattice.spacing / 2
    for at in range(0, len(values), 97):
        moved = abs(float(marked[at]) - float(values[at]))
        assert moved + lattice.frame_bound(abs(float(values[at]))) <= lattice.reach * (1 + 1e-15)
