"""A product grid on the sphere, and the transform between its values and harmonics."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy.special import roots_gegenbauer

from ...basis import polynomials
from ...native import threads

# For one polar angle: its functions (m, n, angle) with and without the weights, and `_places`.
Level = tuple[np.ndarray, np.ndarray, list[tuple[slice, np.ndarray]]]


def grid_shape(dim: int, lmax: int) -> tuple[int, ...]:
    """Return the number of points along each angle of `Grid(dim, lmax)`, the azimuth last."""
    return (lmax + 1,) * (dim - 1) + (scipy.fft.next_fast_len(2 * lmax + 1, real=True),)


def grid_size(dim: int, lmax: int) -> float:
    """Return the number of points of `Grid(dim, lmax)`, without making it."""
    return float(math.prod(grid_shape(dim, lmax)))


class Grid:
    """A Gauss product grid on the D-sphere that integrates polynomials up to degree 2 lmax.

    `points` is (npoints, D+1) and `weights` (npoints,). Its axes are the polar angles, the highest
    first, and then the azimuth φ.
    """

    def __init__(self, dim: int, lmax: int) -> None:
        """Make the Gauss product grid on the D-sphere that is exact up to degree 2 lmax.

        It also tabulates, for each polar angle, the transform to harmonics up to degree lmax.
        """
        self.dim, self.lmax, self.shape = dim, lmax, grid_shape(dim, lmax)
        nphi = self.shape[-1]
        phi = 2 * np.pi * np.arange(nphi) / nphi
        points = np.stack([np.cos(phi), np.sin(phi)], axis=1)
        weights = np.full(nphi, 2 * np.pi / nphi)
        self._levels: list[Level] = []
        for level in range(2, dim + 1):
            cos = roots_gegenbauer(lmax + 1, (level - 1) / 2)[0]
            sin = np.sqrt((1 - cos) * (1 + cos))
            table = polynomials.polar_functions(level, lmax, lmax, cos, sin)
            polar_weights = 1 / np.sum(
                table[0] ** 2, axis=0
            )  # SciPy's own lose digits at the poles
            points = np.c_[np.kron(sin[:, None], points), np.repeat(cos, len(points))]
            weights = np.kron(polar_weights, weights)
            self._levels.append((table * polar_weights, table, _places(level, lmax)))
        self.points, self.weights = points, weights
        self._fourier_matrix: np.ndarray | None = None
        if nphi < 400:  # a matrix product then beats the FFT
            self._fourier_matrix = self._to_fourier(np.eye(nphi))

    def analyse(self, values: np.ndarray) -> np.ndarray:
        """Return the harmonic coefficients (harmonic, batch) of grid values (batch, point)."""
        return self._analyse(values, self._levels)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the grid values (point,) of the function with these harmonic coefficients."""
        return self._synthesise(coefficients[:, None], self._levels).ravel()

    def convolution(self, eigenvalues: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that multiplies the harmonics of each degree n by eigenvalues[n].

        It takes and returns values (batch, point) on the grid. With an interaction's coefficients
        as the eigenvalues, it takes densities to their potentials.
        """
        if self.dim == 1:
            scales = eigenvalues[polynomials.degrees(1, self.lmax), None]
            return lambda values: self._from_fourier(scales * self._to_fourier(values))
        # There and back over the first polar angle is one matrix for each m.
        *lower, (weighted, table, places) = self._levels
        matrices = weighted.transpose(0, 2, 1) * eigenvalues @ table

        def convolve(values: np.ndarray) -> np.ndarray:
            """Scale each harmonic degree of grid functions (batch, point) by its eigenvalue."""
            waves = self._analyse(values, lower)
            for matrix, (source, _) in zip(matrices, places):
                rows = waves[source].reshape(-1, self.lmax + 1)
                rows[:] = rows @ matrix
            return self._synthesise(waves, lower).reshape(values.shape)

        return convolve

    def _analyse(self, values: np.ndarray, levels: list[Level]) -> np.ndarray:
        """Transform grid values to harmonics over the azimuth, then the polar angles of `levels`.

        The result is (harmonic, rest), where the rest runs over the functions and any angles that
        are not transformed.
        """
        result = self._to_fourier(values.reshape(-1, self.shape[-1]))
        for level, (weighted, _, places) in enumerate(levels, start=2):
            lower = result
            result = np.empty(
                (polynomials.count(level, self.lmax), lower.shape[1] // (self.lmax + 1))
            )
            for m, (source, target) in enumerate(places):
                block = weighted[m, m:] @ lower[source].reshape(-1, self.lmax + 1).T
                result[target] = block.reshape(len(target), -1)
        return result

    def _synthesise(self, coefficients: np.ndarray, levels: list[Level]) -> np.ndarray:
        """Transform harmonic coefficients to grid values, reversing `_analyse` with these `levels`.

        The result has one row for each circle of latitude of each function, and one column for each
        azimuth.
        """
        for _, table, places in reversed(levels):
            upper = coefficients
            coefficients = np.empty((places[-1][0].stop, upper.shape[1] * (self.lmax + 1)))
            for m, (source, target) in enumerate(places):
                block = upper[target].reshape(self.lmax + 1 - m, -1)
                np.matmul(
                    block.T, table[m, m:], out=coefficients[source].reshape(-1, self.lmax + 1)
                )
        return self._from_fourier(coefficients)

    def _to_fourier(self, rings: np.ndarray) -> np.ndarray:
        """Return the real Fourier coefficients (2 lmax + 1, circle) of values (circle, azimuth).

        They are those of the orthonormal 1, cos φ, sin φ, cos 2φ, … on each circle of latitude.
        """
        if self._fourier_matrix is not None:
            return self._fourier_matrix @ rings.T
        waves = scipy.fft.rfft(rings, workers=threads.thread_count())[:, : self.lmax + 1]
        pairs = waves.conj().view(float)[:, 1:] * (2 * math.sqrt(math.pi) / self.shape[-1])
        pairs[:, 0] = waves[:, 0].real * math.sqrt(2 * math.pi) / self.shape[-1]
        return np.ascontiguousarray(pairs.T)

    def _from_fourier(self, waves: np.ndarray) -> np.ndarray:
        """Sum real Fourier series (2 lmax + 1, circle) to values (circle, azimuth) on the grid."""
        nphi = self.shape[-1]
        if self._fourier_matrix is not None:
            return waves.T @ (self._fourier_matrix * (nphi / (2 * math.pi)))
        series = np.c_[waves[0] * math.sqrt(2), (waves[1::2] - 1j * waves[2::2]).T]
        return scipy.fft.irfft(series, nphi) * (nphi / (2 * math.sqrt(math.pi)))


def _places(dim: int, lmax: int) -> list[tuple[slice, np.ndarray]]:
    """Return the rows that the harmonic transform over one polar angle reads and writes.

    For each order m up to lmax, the slice selects the harmonics of degree m on the (D − 1)-sphere.
    The array indexes the harmonics of the D-sphere, of degrees m to lmax, that are built on them.
    """
    starts = np.array([polynomials.count(dim, n - 1) for n in range(lmax + 1)])
    edges = [polynomials.count(dim - 1, m - 1) for m in range(lmax + 2)]
    return [
        (slice(low, high), (starts[m:, None] + np.arange(low, high)).ravel())
        for m, (low, high) in enumerate(zip(edges, edges[1:]))
    ]
