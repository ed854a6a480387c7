"""A product grid on the sphere, and the transform between its values and harmonics."""

import math

import numpy as np
import scipy.fft
from pyscf import lib
from scipy.special import roots_gegenbauer

from ...basis import polynomials


def grid_shape(dim: int, lmax: int) -> tuple[int, ...]:
    return (lmax + 1,) * (dim - 1) + (scipy.fft.next_fast_len(2 * lmax + 1, real=True),)


class Grid:
    """Exact up to degree 2 lmax. Its axes are the polar angles, the highest first, and then φ."""

    def __init__(self, dim: int, lmax: int) -> None:
        self.dim, self.lmax, self.shape = dim, lmax, grid_shape(dim, lmax)
        turns = self.shape[-1]
        phi = 2 * np.pi * np.arange(turns) / turns
        points = np.stack([np.cos(phi), np.sin(phi)], axis=1)
        weights = np.full(turns, 2 * np.pi / turns)
        self._levels = []
        self._fourier_matrix: np.ndarray | None = None
        if turns < 400:  # a matrix product then beats the FFT
            self._fourier_matrix = self._waves(np.eye(turns))
        for level in range(2, dim + 1):
            cos, polar_weights = roots_gegenbauer(lmax + 1, (level - 1) / 2)
            sin = np.sqrt((1 - cos) * (1 + cos))
            points = np.c_[np.kron(sin[:, None], points), np.repeat(cos, len(points))]
            weights = np.kron(polar_weights, weights)
            table = polynomials.polar_functions(level, lmax, lmax, cos, sin)
            self._levels.append((table * polar_weights, table, _places(level, lmax)))
        self.points, self.weights = points, weights

    def analyse(self, values: np.ndarray) -> np.ndarray:
        """∫ Y_nK f as (harmonic, batch), for values (batch, point).

        Each step sums over the last axis, and puts the harmonics so far on the first.
        """
        result = self._waves(values.reshape(-1, self.shape[-1]))
        for level, (weighted, _, places) in enumerate(self._levels, start=2):
            lower = result
            result = np.empty(
                (polynomials.count(level, self.lmax), lower.shape[1] // (self.lmax + 1))
            )
            for m, (source, target) in enumerate(places):
                block = weighted[m, m:] @ lower[source].reshape(-1, self.lmax + 1).T
                result[target] = block.reshape(len(target), -1)
        return result

    def _waves(self, rings: np.ndarray) -> np.ndarray:
        if self._fourier_matrix is not None:
            return self._fourier_matrix @ rings.T
        waves = scipy.fft.rfft(rings, workers=lib.num_threads())[:, : self.lmax + 1]
        pairs = waves.conj().view(float)[:, 1:] * (2 * math.sqrt(math.pi) / self.shape[-1])
        pairs[:, 0] = waves[:, 0].real * math.sqrt(2 * math.pi) / self.shape[-1]
        return np.ascontiguousarray(pairs.T)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Σ c_nK Y_nK at the points, for one vector of coefficients."""
        values = coefficients[None]
        for _, table, places in reversed(self._levels):
            lower = np.empty((len(values), self.lmax + 1, places[-1][0].stop))
            for m, (source, target) in enumerate(places):
                block = values[:, target].reshape(len(values), self.lmax + 1 - m, -1)
                lower[:, :, source] = table[m, m:].T @ block
            values = lower.reshape(-1, lower.shape[-1])
        waves = np.c_[values[:, 0] * math.sqrt(2), values[:, 1::2] - 1j * values[:, 2::2]]
        turns = self.shape[-1]
        return scipy.fft.irfft(waves, turns).ravel() * turns / (2 * math.sqrt(math.pi))


def _places(dim: int, lmax: int) -> list[tuple[slice, np.ndarray]]:
    """For each m: the lower harmonics of that degree, and the harmonics made from them."""
    starts = np.array([polynomials.count(dim, n - 1) for n in range(lmax + 1)])
    edges = [polynomials.count(dim - 1, m - 1) for m in range(lmax + 2)]
    return [
        (slice(low, high), (starts[m:, None] + np.arange(low, high)).ravel())
        for m, (low, high) in enumerate(zip(edges, edges[1:]))
    ]
