"""Fields that obey the rules, and the assertion that decoded values do."""

import numpy as np

from tests.storage.samples import noise, wave
from trajcodec.kernels.header import DTYPES


def plume(steps=24, side=30):
    """Smooth, positive, and over some thirty decades."""
    t, y, x = np.meshgrid(np.arange(steps) / steps, *[np.linspace(0, 1, side)] * 2, indexing="ij", sparse=True)
    return np.exp(-((x - 0.2 - 0.5 * t) ** 2 + (y - 0.5) ** 2) / (0.012 + 0.02 * t))


def rain(steps=24, side=30):
    return 40 * np.maximum(plume(steps, side) - 0.1, 0)


def bed(side=30):
    return 20 + 60 * np.linspace(0, 1, side) + 2 * noise(side, side)


def stage(steps=24, side=30):
    return np.maximum(bed(side), 50 + 8 * wave(steps, side, side))


def assert_obeys(back, original, atol=0.0, ptol=None, keep=(), floor=None, fill_value=None):
    """All that the options promise, with no slack."""
    back, original = np.asarray(back), np.asarray(original)
    assert (back.shape, back.dtype) == (original.shape, original.dtype.newbyteorder("="))
    there = np.isfinite(original) & (True if fill_value is None else original != fill_value)
    assert back[~there].tobytes() == original[~there].astype(back.dtype).tobytes()
    ours, theirs, atol = back[there], original[there], np.broadcast_to(atol, back.shape)[there]
    assert fill_value is None or not (ours == fill_value).any()
    wide = np.clongdouble if back.dtype.kind == "c" else np.longdouble
    with np.errstate(all="ignore"):
        errors, sizes = np.abs(ours.astype(wide) - theirs.astype(wide)), np.abs(theirs.astype(wide))
        assert (errors <= np.maximum(atol, (ptol or 0) * sizes)).all()
        if back.dtype.kind == "f" and ptol and not atol.any():  # also as a user would work it out
            assert (np.abs(ours - theirs) <= ptol * np.abs(theirs)).all()
    if ours.size and back.dtype.kind != "c":
        assert theirs.min() <= ours.min() and ours.max() <= theirs.max()
    for part in np.real, np.imag:
        assert not ptol or (np.signbit(part(ours)) == np.signbit(part(theirs)))[atol == 0].all()
    if "zeros" in keep:
        assert not ours[theirs == 0].any()
    if floor is not None:
        under = np.broadcast_to(np.asarray(floor).astype(back.dtype), back.shape)[there]
        assert not (ours < under).any() and (ours == under)[theirs == under].all()
    if "rising" in keep and back.size:
        last, shown, seen = original[0], back[0], there[0]
        for now, decoded, here in zip(original, back, there, strict=True):
            assert (decoded >= shown)[seen & here].all() and (decoded == shown)[seen & here & (now == last)].all()
            last, shown, seen = np.where(here, now, last), np.where(here, decoded, shown), seen | here


def random_case(seed, most=1500):
    """Values of any type and a random mix of options that they obey."""
    random = np.random.default_rng(seed)
    dtype = DTYPES[seed // 3 % len(DTYPES) if seed % 3 == 0 else seed % 2]
    steps, axes = int(random.integers(1, 40)), int(random.integers(4))
    shape = tuple(map(int, random.integers(1, 2 + 2 * (most / steps) ** (1 / max(axes, 1)), axes)))
    values = wave(steps, *shape) + 10 ** random.uniform(-6, 0) * noise(steps, *shape, seed=seed)
    values = [values, np.exp(4 * values), np.sinh(4 * values), np.maximum(values, 0), values * (abs(values) > 0.5)][
        random.integers(5)
    ]
    real = dtype.kind != "c"
    keep = tuple(word for word in ("zeros", "rising")[: 1 + real] if random.random() < 0.4)
    if "rising" in keep:
        values = np.cumsum(np.maximum(values, 0), axis=0) - random.integers(2)
        values = values * (abs(values) > 0.1)
    if dtype.kind in "iub":
        values = np.clip(values * 30, 0 if dtype.kind != "i" else -120, 120 if dtype.itemsize == 1 else 30000)
    values = (np.clip(values, -6e4, 6e4) if real else values + 1j * values[::-1]).astype(dtype)
    options = {"keep": keep}
    if real and random.random() < 0.5:
        options["floor"] = np.sort(values, axis=0)[steps // 3] if random.random() < 0.6 else np.sort(values, None)[0]
        values = np.maximum(values, options["floor"])
    if random.random() < 0.5:
        options["ptol"] = 10 ** random.uniform(-5, -0.1)
    if "ptol" not in options or random.random() < 0.5:
        options["atol"] = 10 ** (random.uniform(-5, 0) if dtype.kind in "fc" else random.uniform(-0.3, 1.3))
        if random.random() < 0.2:
            options["atol"] *= random.choice([0, 1, 2, 8], shape)
    if dtype.kind != "b" and random.random() < 0.4:
        options["fill_value"] = 100
        for hole in (np.nan, -np.inf, 100) if dtype.kind in "fc" else (100,):
            values[random.random(values.shape[random.integers(2) :]) * np.ones(values.shape) < 0.05] = hole
    return values, options
