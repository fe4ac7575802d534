"""The heat equation on four ranks with ghost layers: solver.py FOLDER STEPS [CRASH]. Resumes from the run itself."""

import os
import sys

import numpy as np

import trajcodec as tc

WHOLE = 22, 17


def initial():
    return np.random.default_rng(0).random(WHOLE)


def advance(u):
    u[1:-1, 1:-1] += 0.2 * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1])


def main(folder, steps, crash=None):
    from mpi4py import MPI

    grid = MPI.COMM_WORLD.Create_cart((2, 2))
    box = tuple(
        (slice(0, cut + 1), slice(cut - 1, n))[at] for at, cut, n in zip(grid.coords, (8, 10), WHOLE, strict=True)
    )
    part = tc.Part(whole=WHOLE, start=[side.start for side in box])
    with tc.create(f"{folder}/{grid.rank}.tjc", atol=0, part=part, resume=True, threads=1) as out:
        firsts = grid.allgather(len(out))
        assert len(set(firsts)) == 1, firsts
        u = tc.open(folder)[len(out) - 1, *box] if len(out) else initial()[box]
        for k in range(len(out), int(steps)):
            advance(u)
            for axis, at in enumerate(grid.coords):
                lines, other = u.swapaxes(0, axis), max(grid.Shift(axis, 1), key=lambda rank: rank != MPI.PROC_NULL)
                lines[at - 1] = grid.sendrecv(lines[1 if at else -2], other, source=other)
            out.append(u, t=k / 10)
            if len(out) % (5 + grid.rank) == 0:
                out.flush()
            if str(k) == crash:
                grid.Barrier()
                os._exit(3)


if __name__ == "__main__":
    main(*sys.argv[1:])
