"""The density of each spin, as a series of harmonics on the unit sphere.

    ρ(x) = Σ_lK ⟨Σ_i Y_lK(x_i)⟩ Y_lK(x)

A histogram would need a grid in each D, and its bins would blur the density. The series is cut
where its terms are lost in the noise. If the last terms still add up at a point, as they do at a
cusp, the error there includes an estimate of the terms that were left out.
"""

from dataclasses import dataclass

import numpy as np

from ....basis import polynomials
from ...error_bars import ArrayWithError
from .mean import Mean
from .protocol import WORKSPACE, Samples

# The series that are tried in turn, each with at most so many harmonics and at most this degree.
SERIES = (300, 64), (2500, 256), (17_000, 1024)
SIGNIFICANT = 4  # standard deviations of the noise, from which a degree is signal
# Terms that fall as 1/l², as at a cusp, add up to this many times as much beyond the cut as in
# the last third before it.
TAIL_FACTOR = 2


@dataclass(frozen=True)
class DensityHarmonics:
    """The estimator of the density's coefficients Σ_i Y(x_i), for harmonics Y up to degree lmax.

    Attributes:
        up: The number of electrons with spin up.
        lmax: The highest degree.
    """

    up: int
    lmax: int

    @property
    def name(self) -> str:
        """The key under which a Monte Carlo run stores this estimator's sums."""
        return f"density up to degree {self.lmax}"

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return Σ weight × Σ_i Y(x_i) over the samples, as (spin, harmonic).

        Y runs over the spherical harmonics up to degree `lmax`, and x_i over the electrons of one
        spin. The means are the coefficients of that spin's density.
        """
        _, n, coordinates = samples.points.shape
        sums = np.zeros((2, polynomials.count(coordinates - 1, self.lmax)))
        is_spin = np.array([np.arange(n) < self.up, np.arange(n) >= self.up])
        for part in samples.split(n * sums.size):
            harmonics = polynomials.solid_harmonics(part.points.reshape(-1, coordinates), self.lmax)
            sums += (is_spin[:, None] * part.weights[:, None]).reshape(2, -1) @ harmonics.T
        return sums


def series_degrees(dim: int) -> list[int]:
    """Return the rising values of lmax at which to try expanding a sampled density in harmonics."""
    return [
        max(l for l in range(highest + 1) if polynomials.count(dim, l) <= size)
        for size, highest in SERIES
    ]


def last_significant_degree(coefficients: Mean, dim: int, lmax: int) -> int:
    """Return the highest degree l at which a sampled density stands out from its noise, or 0.

    `coefficients` (spin, harmonic) are its expansion in spherical harmonics up to degree lmax.
    """
    degrees = polynomials.degrees(dim, lmax)
    for l in range(lmax, 0, -1):
        shell = coefficients.deviations[..., degrees == l].reshape(len(coefficients.deviations), -1)
        # Pure noise of covariance C has a squared norm of mean tr C and variance 2 tr C².
        noise, spread = np.sum(shell**2), np.sqrt(2) * np.linalg.norm(shell @ shell.T)
        if np.sum(coefficients.value[:, degrees == l] ** 2) > noise + SIGNIFICANT * spread:
            return l
    return 0


def cut_after(last_significant: int) -> int:
    """Return the degree at which to truncate a sampled density's expansion in harmonics.

    It is half as far again as the last degree that stands out from the noise, plus 2.
    """
    return last_significant + last_significant // 2 + 2


def density_at(coefficients: Mean, kept: int, points: np.ndarray) -> ArrayWithError:
    """Return a sampled density (count,) with its errors, at unit vectors `points` (count, D+1).

    It is the sum of spherical harmonics with these `coefficients` (harmonic,) up to the degree
    `kept`. The errors include an estimate of the terms that are left out.
    """
    degrees = polynomials.degrees(points.shape[1] - 1, kept)
    in_last_third = 3 * degrees > 2 * kept
    values, errors = np.zeros((2, len(points)))
    size = max(1, WORKSPACE // max(len(degrees), len(coefficients.deviations)))
    for part in (slice(start, start + size) for start in range(0, len(points), size)):
        harmonics = polynomials.solid_harmonics(points[part], kept)
        whole = _partial_sum(coefficients, harmonics, degrees <= kept)
        last = _partial_sum(coefficients, harmonics, in_last_third)
        tail = TAIL_FACTOR * np.sqrt(np.maximum(last.value**2 - (2 * last.error) ** 2, 0))
        values[part], errors[part] = whole.value, np.hypot(whole.error, tail)
    return ArrayWithError(values, errors)


def _partial_sum(coefficients: Mean, harmonics: np.ndarray, is_used: np.ndarray) -> Mean:
    """Return Σ_K c_K Y_K at each point, over the harmonics K that the mask `is_used` selects.

    c are the sampled `coefficients`, and Y the values of the `harmonics`, as (K, points).
    """
    used = np.flatnonzero(is_used)
    return coefficients.mapped(lambda c: c[..., used] @ harmonics[used])
