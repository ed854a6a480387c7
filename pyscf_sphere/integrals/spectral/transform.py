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
        for level in range(2, dim + 1):
            cos, polar_weights = roots_gegenbauer(lmax + 1, (level - 1) / 2)
            sin = np.sqrt((1 - cos) * (1 + cos))
            points = np.c_[np.kron(sin[:, None], points), np.repeat(cos, len(points))]
            weights = np.kron(polar_weights, weights)
            table = polynomials.polar_functions(level, lmax, lmax, cos, sin)
            self._levels.append((table * polar_weights, table, _places(level, lmax)))
        self.points, self.weights = points, weights

    def analyse(self, values: np.ndarray) -> np.ndarray:
        """∫ Y_nK f as (harmonic, batch), for values (point, batch)."""
        turns, batch = self.shape[-1], values.shape[1]
        waves = scipy.fft.rfft(values.reshape(-1, turns, batch), axis=1, workers=lib.num_threads())
        result = np.empty((len(waves), 2 * self.lmax + 1, batch))
        scale = 2 * math.sqrt(math.pi) / turns
        np.multiply(waves.real[:, 0], scale / math.sqrt(2), out=result[:, 0])
        np.multiply(waves.real[:, 1 : self.lmax + 1], scale, out=result[:, 1::2])
        np.multiply(waves.imag[:, 1 : self.lmax + 1], -scale, out=result[:, 2::2])
        for level, (weighted, _, places) in enumerate(self._levels, start=2):
            lower = result.reshape(-1, self.lmax + 1, *result.shape[1:])
            result = np.empty((len(lower), polynomials.count(level, self.lmax), batch))
            for m, (source, target) in enumerate(places):
                block = weighted[m, m:] @ lower[:, :, source].reshape(*lower.shape[:2], -1)
                result[:, target] = block.reshape(len(lower), -1, batch)
        return result[0]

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
