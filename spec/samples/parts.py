"""Values, meshes, and frames whose stages are chosen by the caller instead of an encoder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.codecs import open_frame
from trajcodec.geometry import encode_mesh
from trajcodec.kernels.block import Block, quantum_code
from trajcodec.kernels.space import Kind, Prediction, Space, encode_transform, step_box
from trajcodec.storage.container.records import FIELD, FRAME, MESH, SEALED, Draft, varints
from trajcodec.storage.container.schema import STEPPED, FieldMeta, FrameMeta
from trajcodec.storage.writing.outputs import ListOutput
from trajcodec.storage.writing.records import RecordFile


def on_points(points: np.ndarray, steps: int, noise: float = 0.0) -> np.ndarray:
    """A wave and a narrow travelling bump, of shape (steps, points)."""
    t, x = np.arange(steps)[:, None] / 16, points @ (1 / np.arange(1, points.shape[1] + 1))
    rough = np.random.default_rng(len(x)).standard_normal((steps, len(x)))
    return np.sin(7 * x + 3 * t) + np.exp(-200 * (x - 0.3 - t / 4) ** 2) + noise * rough


def on_grid(steps: int, *shape: int, noise: float = 0.0) -> np.ndarray:
    points = np.stack(np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij"), axis=-1)
    return on_points(points.reshape(-1, len(shape)), steps, noise).reshape(steps, *shape)


def square(n: int) -> tc.Mesh:
    corner = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1)
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=-1).reshape(-1, 2)
    return tc.Mesh(points, np.concatenate([corner + np.array([0, 1, n]), corner + np.array([1, n + 1, n])]))


def refined(mesh: tc.Mesh, radius: float, rounds: int) -> tc.Mesh:
    """Bisected around a sphere about the origin."""
    for k in range(rounds):
        mesh = mesh.refine(abs(np.linalg.norm(mesh.points[mesh.cells].mean(axis=1), axis=1) - radius) < 0.7**k)
    return mesh


def transform_frame(
    block: Block,
    kinds: Sequence[int] = (0, 0, 0, 0),
    time_kind: int = Kind.NONE,
    prediction: int = Prediction.MODES,
    *,
    modes: int | None = None,
    planes: int | None = None,
    mesh: tc.Mesh | None = None,
    coarseness: float = 3.0,
    tables: bool = False,
) -> bytes:
    """With `modes` the frame has a basis. The quantum is `coarseness` times the bound."""
    hierarchy = None if mesh is None else mesh.hierarchy
    space = Space(step_box(block), kinds, hierarchy).predicting(Prediction(prediction))
    for axis, length in enumerate(space.box.size):
        if space.kinds[axis] >= Kind.CDF97:
            space._struct.levels[axis] = ((length - 1) // 4).bit_length()  # the most allowed; encoders stop sooner
    values, quantum, basis = block.filled(hierarchy), coarseness * block.tightest, None
    if modes is None:
        time = Space.of_steps(block.steps, block.numbers, time_kind)
        time.forward(values)
    else:
        time = Space.of_vectors(block.steps, time_kind).predicting(Prediction(prediction))
        vectors, sizes, _ = np.linalg.svd(values, full_matrices=False)
        values = np.ascontiguousarray(vectors[:, :modes].T @ values)
        basis = time.forward(np.ascontiguousarray((vectors * sizes / quantum)[:, :modes].T))
    options: dict[str, Any] = {"basis": basis, "count": planes}
    if tables:
        options |= {"plane_codes": np.arange(len(values)) // 2 * 9, "level_codes": np.arange(space.levels) * 20 - 40}
    return encode_transform(block, space, time, space.forward(values), quantum_code(quantum), 0.1, **options)


def file_of(*drafts: Draft, steps: int) -> bytes:
    log = RecordFile(output := ListOutput())
    log.begin(SEALED)
    for draft in drafts:
        log.put(draft)
    log.finish(steps)
    return b"".join(output)


def field_record(dtype: Any, shape: Sequence[int], on_mesh: bool = False) -> Draft:
    return Draft.of(FIELD, FieldMeta(0, STEPPED, "u", np.dtype(dtype), tuple(shape), on_mesh=on_mesh).pack())


def in_file(*frames: bytes, mesh: tc.Mesh | None = None) -> bytes:
    """A file of one field, whose blocks are `frames`."""
    first, start = open_frame(frames[0]), 0
    drafts = [field_record(first.dtype, first.shape[1:], mesh is not None)]
    if mesh is not None:
        drafts.append(Draft.of(MESH, varints(0, len(mesh), 0), encode_mesh(mesh)))
    for frame in frames:
        steps = open_frame(frame).shape[0]
        drafts.append(Draft.of(FRAME, FrameMeta(0, start, steps, meshes=() if mesh is None else (0,)).pack(), frame))
        start += steps
    return file_of(*drafts, steps=start)
