"""The discretisation of a plane channel: Fourier modes along the walls, and polynomials between them.

A *field* holds values at the nodes, with the axes (component, y, x, z). Its *spectrum* has the axes (component, y,
wavevector). Its *amplitudes* are its coordinates in the eigenfunctions of the Stokes operator, with the axes
(eigenfunction, wavevector). Each map between the three is the transpose of the map back, in the inner product of L2.
"""

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.special

from trajcodec.adjoint.problem import Array

WALLS = [0, -1]


def lobatto(count: int) -> tuple[Array, Array, Array]:
    """The Gauss-Lobatto nodes of [-1, 1], their weights, and the matrix that differentiates values at them."""
    y = np.concatenate([[-1], scipy.special.roots_jacobi(count - 2, 1, 1)[0], [1]])
    legendre = scipy.special.eval_legendre(count - 1, y)
    derivative = np.outer(legendre, 1 / legendre) / (np.subtract.outer(y, y) + np.eye(count))
    return y, 2 / (count * (count - 1) * legendre**2), derivative - np.diag(derivative.sum(axis=1))


def along_y(matrix: Array, values: Array) -> Array:
    """A real matrix times the last axis but one of a complex array."""
    return (matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def _by_wavevector(matrices: Array, values: Array) -> Array:
    """Each column of a complex array times its own real matrix."""
    return along_y(matrices, values.T[..., None])[..., 0].T


class Box:
    """(0, ``length``) x (-1, 1) x (0, ``width``) on ``nodes`` = (nx, ny, nz), periodic in x and z.

    The eigenfunctions span the velocities that have no divergence, vanish on the walls and carry no mass along x. For
    a wavevector of length k they are of two kinds. One lies across the wavevector, and its profile is zero on the
    walls. The other is i f' along the wavevector and k f along y, where f and f' are zero on the walls. ``rates``
    holds their eigenvalues of -laplace.
    """

    def __init__(self, length: float, width: float, nodes: tuple[int, int, int]) -> None:
        nx, ny, nz = nodes
        if min(nx, nz) < 4 or ny < 7 or nx % 2 or nz % 2:
            raise ValueError(f"a channel needs at least 4 x 7 x 4 nodes, an even number along x and z, not {nodes}")
        self.shape, self.area = (3, ny, nx, nz), length * width
        self.y, self.weights, self.derivative = lobatto(ny)
        self.volumes = (self.weights * self.area / (nx * nz))[:, None, None]
        # Products on half as many nodes again have no aliases among the wavenumbers that are kept.
        self.fine = scipy.fft.next_fast_len(3 * nx // 2 - 2, True), scipy.fft.next_fast_len(3 * nz // 2 - 2, True)
        self._rows, self._columns = np.r_[: nx // 2, 1 - nx // 2 : 0], nz // 2
        self.kx = np.repeat(2 * np.pi / length * self._rows, self._columns)
        self.kz = np.tile(2 * np.pi / width * np.arange(self._columns), nx - 1)
        self.k = np.hypot(self.kx, self.kz)
        angle = np.arctan2(self.kz, self.kx)
        self._cos, self._sin = np.cos(angle), np.sin(angle)
        self._diagonalise()

    def _diagonalise(self) -> None:
        d, w, identity = self.derivative, self.weights[:, None], np.eye(self.y.size)
        inner, clamped = identity[:, 1:-1], scipy.linalg.null_space(np.vstack([identity[WALLS], d[WALLS]]))
        across_rates, across = scipy.linalg.eigh((d @ inner).T @ (w * d @ inner), inner.T @ (w * inner))
        self._across, self._profiles = inner @ across, np.stack([d @ clamped, clamped])
        f0, f1, f2 = (f.T @ (w * f) for f in (clamped, d @ clamped, d @ d @ clamped))
        squares, which = np.unique(self.k**2, return_inverse=True)
        pairs = [scipy.linalg.eigh(f2 + 2 * s * f1 + s**2 * f0, f1 + s * f0) for s in squares]
        rates, self._vectors = (np.array(part)[which] for part in zip(*pairs, strict=True))
        self.rates = np.vstack([rates.T, across_rates[:, None] + self.k**2])

    def spectrum(self, field: Array) -> Array:
        """Of values on any grid along x and z, in the last two axes."""
        half = scipy.fft.rfft(field, norm="forward")[..., : self._columns]
        return scipy.fft.fft(half, axis=-2, norm="forward").take(self._rows, -2).reshape(*field.shape[:-2], -1)

    def field(self, spectrum: Array, fine: bool = False) -> Array:
        nx, nz = self.fine if fine else self.shape[2:]
        padded = np.zeros((*spectrum.shape[:-1], nx, nz // 2 + 1), complex)
        kept = padded[..., : self._columns]
        kept[..., self._rows, :] = spectrum.reshape(*spectrum.shape[:-1], -1, self._columns)
        kept[...] = scipy.fft.ifft(kept, axis=-2, norm="forward", overwrite_x=True)
        return scipy.fft.irfft(padded, nz, norm="forward")

    def amplitudes(self, spectrum: Array) -> Array:
        """Of the nearest velocity that the eigenfunctions span."""
        u, v, w = spectrum * self.weights[:, None]
        slopes, values = self._profiles
        load = -1j * along_y(slopes.T, self._cos * u + self._sin * w) + self.k * along_y(values.T, v)
        across = along_y(self._across.T, self._cos * w - self._sin * u)
        return np.vstack([_by_wavevector(self._vectors.transpose(0, 2, 1), load), across])

    def velocity(self, amplitudes: Array) -> Array:
        """The spectrum that these amplitudes stand for."""
        count = self._vectors.shape[1]
        slope, value = along_y(self._profiles, _by_wavevector(self._vectors, amplitudes[:count]))
        along, across = 1j * slope, along_y(self._across, amplitudes[count:])
        return np.array(
            [self._cos * along - self._sin * across, self.k * value, self._sin * along + self._cos * across]
        )

    def project(self, field: Array, factors: Array | float = 1.0) -> Array:
        """The nearest field that the eigenfunctions span, with its amplitudes times ``factors``."""
        return self.field(self.velocity(factors * self.amplitudes(self.spectrum(field))))

    def curl(self, spectrum: Array) -> Array:
        """It is its own transpose on spectra that are zero on the walls."""
        u, v, w = spectrum
        du, dw = along_y(self.derivative, spectrum[::2])
        dx, dz = 1j * self.kx, 1j * self.kz
        return np.array([dw - dz * v, dz * u - dx * w, dx * v - du])

    def inner(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, self.volumes * b))
