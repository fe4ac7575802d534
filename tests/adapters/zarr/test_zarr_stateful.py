"""Any sequence of writes to a Zarr array, against a NumPy array that gets the same writes."""

import os
import zlib

import hypothesis
import numpy as np
import pytest
import zarr
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.adapters.zarr.zarr_arrays import ALL_LAYOUTS, NESTED, ROUNDING, assert_within, behind, create, waves
from trajcodec.codecs import BUILT_IN

pytestmark = [
    pytest.mark.usefixtures("pipeline", "forgetful"),
    pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning"),
]

GEOMETRIES = (((90,), (64,)), ((12, 50), (8, 40)), ((6, 12, 14), (6, 6, 12)), ((20, 3), (21, 3)), ((2, 300), (1, 300)))
TEXTURES = ("smooth", "noisy", "near", "round", "zeros", "holes", "constant", "wild", "as read")
seeds = st.integers(0, 2**32 - 1)
textures = st.sampled_from(TEXTURES)


class PartialWrites(RuleBasedStateMachine):
    def __init__(self, layout, dtype):
        super().__init__()
        self.layout, self.dtype = layout, dtype

    @initialize(
        geometry=st.sampled_from(GEOMETRIES),
        atol=st.sampled_from((1e-3, 0.1, 2.0**-6, 3e-5, 1e-6, 3.0, 1e-13, 0.0)),
        offset=st.sampled_from((0.0, 2.0, 300.0)),
        fill=st.sampled_from((0, np.nan, 2, -99.9)),
        codec=st.sampled_from(BUILT_IN),
        marks=st.sampled_from((True, True, False)),
    )
    def start(self, geometry, atol, offset, fill, codec, marks):
        layout, dtype = self.layout, self.dtype
        self.integer = np.dtype(dtype).kind in "iu"
        self.atol, self.offset = atol * 50 if self.integer else atol, offset
        self.fill = np.dtype(dtype).type(fill if not self.integer or fill in (0, 2) else 99)
        # numcodecs is not told the array's fill value
        marker = {"fill_value": self.fill.real.item()} if layout.startswith("v2") and self.fill else {}
        self.store = {}
        self.array = create(
            layout, *geometry, dtype, self.atol, self.fill, store=self.store, codec=codec, marks=marks, **marker
        )
        self.model = np.full(geometry[0], self.fill, dtype)

    def read(self):
        return self.array[...].astype(self.dtype)

    def values(self, texture, rng):
        """New values for the whole array, of which a write takes a part."""
        shape, dtype = self.model.shape, self.model.dtype
        if texture == "as read":
            return self.read()
        values = waves(shape, offset=self.offset, speed=rng.uniform(0.5, 2))
        if texture == "noisy":
            values += rng.normal(0, 3 * self.atol + 1e-6, shape)
        elif texture == "near" and not self.integer:  # pulls at the values that are left, always the same way
            values = np.nan_to_num(self.array[...].real, posinf=1, neginf=-1).astype(float) + self.atol * rng.uniform(
                0.5, 1.9
            )
        elif texture == "round":
            values = np.round(values * 8) / 8
        elif texture == "zeros":
            values = np.maximum(values - self.offset, 0) ** 4
        elif texture == "constant":
            values[...] = values.flat[0]
        elif texture == "wild" and not self.integer and "doubled" not in self.layout:  # that would overflow
            values = rng.normal(size=shape) * 10.0 ** rng.integers(-45, 40, shape)
        if self.integer:
            values = (values * 100).astype(np.int64)
        with np.errstate(over="ignore"):
            values = (values + 1j * values[::-1] if dtype.kind == "c" else values).astype(dtype)
        if texture == "holes":
            holes = [self.fill] if self.integer else [self.fill, np.nan, np.inf, -np.inf]
            values = np.where(rng.random(shape) < 0.2, rng.choice(np.array(holes, dtype), shape), values)
        return values

    def write(self, key, texture, rng):
        self.model[key] = self.array[key] = self.values(texture, rng)[key]

    @rule(texture=textures, seed=seeds)
    def write_all(self, texture, seed):
        self.write(..., texture, np.random.default_rng(seed))

    @rule(texture=textures, seed=seeds, along_time=st.booleans(), count=st.integers(1, 8))
    def write_slabs_in_turn(self, texture, seed, along_time, count):
        rng = np.random.default_rng(seed)
        axis, values = 0 if along_time else self.model.ndim - 1, self.values(texture, rng)
        first = rng.choice([0, rng.integers(self.model.shape[axis])])
        for index in range(first, min(first + count, self.model.shape[axis])):
            key = (slice(None),) * axis + (index,)
            self.model[key] = self.array[key] = values[key]

    @rule(texture=textures, seed=seeds)
    def write_box(self, texture, seed):
        rng = np.random.default_rng(seed)
        sides = [sorted(rng.choice(n + 1, 2, replace=False).tolist()) for n in self.model.shape]
        self.write(tuple(slice(*side, int(rng.choice([1, 1, 2]))) for side in sides), texture, rng)

    @rule(texture=textures, seed=seeds)
    def write_element(self, texture, seed):
        rng = np.random.default_rng(seed)
        self.write(tuple(int(rng.integers(n)) for n in self.model.shape), texture, rng)

    @rule(seed=seeds)
    def write_around_a_slab(self, seed):
        rng = np.random.default_rng(seed)
        axis = rng.integers(self.model.ndim)
        for _ in range(3):
            self.write((slice(None),) * axis + (slice(1, None),), "near", rng)

    @precondition(lambda self: "shard" not in self.layout or self.layout in NESTED)  # Zarr 3.1 cannot mask a shard
    @rule(texture=textures, seed=seeds, share=st.sampled_from((0.02, 0.5, 0.97)), times=st.integers(1, 4))
    def write_mask(self, texture, seed, share, times):
        rng = np.random.default_rng(seed)
        mask = rng.random(self.model.shape) < share
        for _ in range(times):
            self.model[mask] = self.array.vindex[mask] = self.values(texture, rng)[mask]

    @precondition(lambda self: len(self.model) < 100)
    @rule(texture=textures, seed=seeds, steps=st.integers(0, 5))
    def grow_and_write(self, texture, seed, steps):
        start = len(self.model)
        self.model = np.concatenate(
            [self.model, np.full((steps + 1, *self.model.shape[1:]), self.fill)], dtype=self.model.dtype
        )
        self.array.resize(self.model.shape)
        self.write(slice(start, start + steps), texture, np.random.default_rng(seed))

    @rule()
    def reopen(self):
        self.array = zarr.open_array(self.store)

    @invariant()
    def holds_the_bound(self):
        assert_within(self.read(), self.model, self.atol, [self.fill] if self.fill else [])


class WritesBehindFilters(PartialWrites):
    """With default options, behind filters that round."""

    def __init__(self, name):
        super().__init__(name, ROUNDING[name].dtype)
        self.chain = ROUNDING[name]

    @initialize(
        geometry=st.sampled_from(GEOMETRIES),
        grains=st.sampled_from((30, 0.7, 2, 9, 150, 1024, 3e4, 1e9)),
        codec=st.sampled_from(BUILT_IN),
    )
    def start(self, geometry, grains, codec):
        self.atol, self.store = grains * self.chain.grain, {}
        self.array = behind(self.chain, *geometry, self.atol, self.store, codec=codec)
        self.fill = self.array.fill_value
        self.model = np.full(geometry[0], self.fill, self.dtype)

    def values(self, texture, rng):
        if texture == "as read":
            return self.read()
        values = waves(self.model.shape, speed=rng.uniform(0.5, 2))
        if texture == "near":
            values = (
                self.read().astype(float) - self.chain.centre + self.atol * rng.uniform(0.5, 1.9)
            ) / self.chain.size
        elif texture in ("noisy", "wild"):
            values += rng.normal(0, 0.1, values.shape)
        elif texture == "round":
            values = np.round(values * 8) / 8
        elif texture == "zeros":
            values = np.maximum(values, 0) ** 4
        return self.chain.typed(np.clip(values, -1, 1))

    @invariant()
    def holds_the_bound(self):
        self.chain.check(self.read(), self.model, self.atol)


SETTINGS = settings(
    max_examples=int(os.environ.get("TRAJCODEC_ZARR_EXAMPLES", 3)),
    stateful_step_count=6,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


@pytest.mark.parametrize(
    ("layout", "dtype"),
    [(layout, dtype) for layout in ALL_LAYOUTS for dtype in ("f2", "f4", "f8")]
    + [(layout, dtype) for layout in ("v3", "v2-fortran") for dtype in (">f4", "c8", "c16", "i2", "i8", "u1")],
)
def test_partial_writes(layout, dtype):
    machine = hypothesis.seed(zlib.crc32(f"{layout}{dtype}".encode()))(lambda: PartialWrites(layout, dtype))
    run_state_machine_as_test(machine, settings=SETTINGS)


@pytest.mark.parametrize("name", ROUNDING)
def test_partial_writes_behind_filters_that_round(name):
    machine = hypothesis.seed(zlib.crc32(name.encode()))(lambda: WritesBehindFilters(name))
    run_state_machine_as_test(machine, settings=SETTINGS)
