"""The frozen files, and seeded random and mutated ones."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import trajcodec as tc
from spec.freeze import MUTATED
from spec.samples import chunks, fast, halves, meshes, parts, rejected
from spec.samples.grids import block, typed
from tests.storage.rules.fields import random_case
from trajcodec.codecs import BUILT_IN
from trajcodec.kernels.header import DTYPES
from trajcodec.kernels.space import Kind, Prediction

ROOT = Path(__file__).parents[2]
HALVES = ("quick-time-wavelet", "lossless-digits", "lossless-table", "predicted-int16")
MAPPED = ("signs-and-kinds", "knee", "floor", "rising")


class Frozen(NamedTuple):
    path: Path
    of_bytes: str
    of_content: str


FROZEN = {
    f"{listing.parent.name}/{name}": Frozen(listing.parent / name, of_bytes, of_content)
    for listing in sorted(ROOT.glob("spec/frozen/*/checksums.txt"))
    for of_bytes, of_content, name in map(str.split, listing.read_text().splitlines())
}
VALID = [name for name, frozen in FROZEN.items() if frozen.of_content != "-"]
REJECTED = [name for name in FROZEN if name not in VALID]


def is_optional(refusal):
    """A reader may check a cell's width against its type. The package does, and the others do not."""
    return "nodes, but a" in str(refusal)


def _values(random, shape, dtype):
    """And a bound for them."""
    values = typed(parts.on_grid(*shape, noise=10 ** random.uniform(-6, -2)), dtype)
    if dtype.kind in "fc" and random.random() < 0.3:
        values[np.abs(values) > 60] = random.choice([np.nan, np.inf])
    return values, 10 ** random.uniform(-4 if dtype.kind in "fc" else 0, 0.7)


def _shape(random, most):
    axes = int(random.integers(1, 5))
    steps = int(random.integers(1, 12))
    return steps, *map(int, random.integers(1, 2 + 1.5 * (most / steps) ** (1 / axes), axes))


def _mesh(random, most):
    if random.random() < 0.5:
        root = meshes.TETRAHEDRA if random.random() < 0.5 else parts.square(3)
        return parts.refined(root, random.uniform(0.3, 0.9), most.bit_length() // 2)
    points = random.random((int(random.integers(2, most // 8)), int(random.integers(1, 4))))
    return tc.Mesh(np.round(points ** random.uniform(1, 4), int(random.integers(1, 6))))


@cache
def random_file(seed, most=600):
    """Of about `most` values. The seed decides whether an encoder or chance picks the stages, and on what."""
    random = np.random.default_rng(seed)
    values, atol = _values(random, _shape(random, most), DTYPES[seed // 4 % len(DTYPES)])
    codec = BUILT_IN[seed // 4 % len(BUILT_IN)]
    if seed % 4 == 0:
        return tc.compress(values, atol=atol, codec=codec)
    if seed % 4 == 1:
        source = block(*_values(random, _shape(random, most), DTYPES[seed // 4 % 2]))
        modes = int(random.integers(1, 1 + min(source.steps, source.numbers))) if random.random() < 0.6 else None
        stages = random.integers(7, size=4).tolist(), int(random.integers(7)), int(random.integers(3))
        return parts.in_file(parts.transform_frame(source, *stages, modes=modes, tables=random.random() < 0.3))
    if seed % 4 == 2:
        mesh = _mesh(random, most)
        return tc.compress(parts.on_points(mesh.points, 6), atol=atol / 100, mesh=mesh, codec=codec)
    return meshes.changing([_mesh(random, most) for _ in range(3)], [atol / 100])


@cache
def random_fast_file(seed, most=3000):
    """Of that method, which the codec leaves to delta when there are few values."""
    random = np.random.default_rng(seed)
    values, atol = _values(random, _shape(random, most), DTYPES[seed % 2 if seed % 3 else seed // 3 % len(DTYPES)])
    return parts.in_file(fast.frame(values, max(atol, 1e-3)))


@cache
def random_halves_file(seed, most=1500):
    """Of the quick, the predicted or the lossless method, which codecs keep for larger blocks."""
    random = np.random.default_rng(seed)
    values, atol = _values(random, _shape(random, most), DTYPES[seed % 2 if seed % 4 else seed // 4 % len(DTYPES)])
    if seed % 3 == 0:
        digits = int(random.integers(1, 9))
        return parts.in_file(halves.exact(np.round(values, digits) if values.dtype.kind == "f" else values))
    if seed % 3 == 1:
        return parts.in_file(halves.predicted(values, max(atol, 1e-3), whole=random.random() < 0.5))
    stages = Kind(random.integers(7)), Kind(random.integers(7)) if seed % 2 else None, Prediction(random.integers(2))
    return parts.in_file(halves.quick(values, max(atol, 1e-3), *stages, single=random.random() < 0.7))


@cache
def random_mapped_file(seed):
    values, options = random_case(seed, 600)
    return tc.compress(values, codec=BUILT_IN[seed % len(BUILT_IN)], **options)


def random_chunk(seed):
    random = np.random.default_rng(seed)
    values, atol = _values(random, _shape(random, 600), DTYPES[seed % 2 if seed % 3 else seed // 3 % len(DTYPES)])
    boxes = [tuple(slice(random.integers(n), None, random.integers(1, 3)) for n in values.shape) for _ in range(3)]
    return chunks.written(values, *boxes[: 3 if values.dtype.kind == "f" else 1], atol=atol, fill=1)


@cache
def mutants(count=30):
    random = np.random.default_rng(1)
    files = [FROZEN[f"1.0/{name}.tjc"].path.read_bytes() for name in MUTATED]
    files += [FROZEN[f"1.1/fast-{name}.tjc"].path.read_bytes() for name in ("line", "plane", "offset", "bounds")]
    files += [FROZEN[f"1.1-mapped/mapped-{name}.tjc"].path.read_bytes() for name in MAPPED]
    files += [FROZEN[f"1.1-halves/{name}.tjc"].path.read_bytes() for name in HALVES]
    return [rejected.mutant(file, random) for file in files for _ in range(count)]
