"""Runs in parts for the tests."""

import itertools

import numpy as np

import trajcodec as tc


def grid_boxes(*cuts, ghost=0):
    """The slices of a grid that is cut at these places on each axis, its two ends included."""
    sides = [[slice(max(0, a - ghost), min(c[-1], b + ghost)) for a, b in itertools.pairwise(c)] for c in cuts]
    return list(itertools.product(*sides))


def part_of(whole, where, **more):
    """`where` is a tuple of slices, or node numbers."""
    if isinstance(where, tuple):
        return tc.Part(whole=whole[: len(where)], start=[side.start for side in where], **more)
    return tc.Part(whole=whole[0], nodes=where, **more)


def create(folder, rank, u, where, run=None, **options):
    options = {"codec": "delta", "threads": 1} | ({} if "rtol" in options else {"atol": 1e-3}) | options
    return tc.create(folder / f"{rank}.tjc", part=part_of(u.shape[1:], where, run=run), **options)


def extend(out, u, where, stop=None, dt=0.5, flush_every=0):
    for k in range(len(out), len(u) if stop is None else stop):
        out.append(u[k][where], t=k * dt)
        if flush_every and len(out) % flush_every == 0:
            out.flush()


def write(folder, u, places, **options):
    for rank, where in enumerate(places):
        with create(folder, rank, u, where, **options) as out:
            extend(out, u, where)
    return folder


def crash(folder, u, places, steps):
    """Each part as a killed writer leaves it after its number of steps."""
    for rank, (where, stop) in enumerate(zip(places, steps, strict=True)):
        with create(folder, rank, u, where) as out:
            extend(out, u, where, stop, flush_every=4)
            out.flush()
            left = (folder / f"{rank}.tjc").read_bytes()
        (folder / f"{rank}.tjc").write_bytes(left + b"\xd7D\x03")
    return folder


def split_mesh(mesh, owners):
    """For each number among the cells' `owners`: those cells, their nodes in no order, and their mesh."""
    for rank in np.unique(owners):
        cells = np.flatnonzero((owners == rank).reshape(len(mesh.cells), -1).any(axis=1))
        nodes = np.random.default_rng(rank).permutation(np.unique(mesh.cells[cells]))
        local = np.zeros(len(mesh), int)
        local[nodes] = np.arange(len(nodes))
        yield cells, nodes, tc.Mesh(mesh.points[nodes], local[mesh.cells[cells]])
