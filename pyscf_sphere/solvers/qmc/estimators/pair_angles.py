"""The histogram of the angles between electrons, and the two observables that follow from it.

    g(θ) = (2 / n²) ⟨Σ_(i<j) δ(θ − θ_ij)⟩ / (the share of the sphere at the angle θ)
    S_l = 1 + (2 / n) ⟨Σ_(i<j) P_l(cos θ_ij)⟩

For g the histogram is expanded in cos kθ, with the chord for a cusp at θ = 0. The high k, which
hold nothing but noise, are left out.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ....basis.zonal import zonal_polynomials
from .mean import Mean
from .protocol import Samples

BINS = 240
# A run from a file of format 1 holds this: the share of all pairs in each bin, for ψ_T Φ.
MIXED_HISTOGRAM = "mixed distribution of the pair angles"
BINS_PER_DEGREE = 4  # of the structure factor. The bins then change S_l − 1 by under 1e-3 of itself
SIGNIFICANT = 4  # standard errors, from which a term of the expansion is not noise
LONGEST_GAP = 8  # a significant term k is chance if none lies between k and (k − this) / 2


@dataclass(frozen=True)
class PairAngles:
    """The `Estimator` of the number of pairs in each bin of the angle, by their spins.

    Attributes:
        up: The number of electrons with spin up.
        bins: The number of equal bins from 0 to π.
    """

    up: int
    bins: int = BINS

    @property
    def name(self) -> str:
        """The key under which a Monte Carlo run stores this estimator's sums."""
        return f"pair angles in {self.bins} bins, {self.up} spins up"

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return the weighted histograms (2, bins) of the angles between electrons, from 0 to π.

        The rows count the pairs of parallel and of antiparallel spins, each pair once.
        """
        n, counts = samples.points.shape[1], np.zeros(2 * self.bins)
        i, j = np.nonzero(np.tri(n, k=-1, dtype=bool))
        offsets = self.bins * ((i < self.up) != (j < self.up))
        for part in samples.split(n * n):
            cosines = (part.points @ part.points.swapaxes(1, 2).copy())[:, i, j]
            angles = np.arccos(np.clip(cosines, -1 + 1e-12, 1))
            places = (angles * (self.bins / np.pi)).astype(np.int64) + offsets
            counts += np.bincount(places.ravel(), part.weights.repeat(len(i)), len(counts))
        return counts.reshape(2, self.bins)


def bins_for(lmax: int) -> int:
    """Return how many bins the pair-angle histogram needs for a structure factor up to lmax."""
    return BINS * max(1, math.ceil(BINS_PER_DEGREE * lmax / BINS))


def structure_factor(histogram: Mean, dim: int, electrons: int, lmax: int) -> Mean:
    """Return the static structure factor S_l = 1 + (2/n) ⟨Σ_(i<j) P_l(cos θ_ij)⟩, l = 0 to lmax.

    `histogram` (2, bins) is the mean number of pairs of the n `electrons` in each bin of the angle
    θ.
    """
    # Each bin's midpoint value is lowered by h² P″ / 24 (Sheppard's correction for a bin width h).
    angles = np.linspace(0, np.pi, 2 * histogram.value.shape[-1] + 1)
    p = zonal_polynomials(dim, lmax, np.cos(angles))
    in_bins = (8 * p[:, 1::2] - p[:, :-1:2] - p[:, 2::2]) / 6
    pairs = histogram.mapped(lambda counts: 2 / electrons * counts.sum(axis=-2) @ in_bins.T)
    return Mean(1 + pairs.value, pairs.deviations)


def pair_correlation(histogram: Mean, dim: int, electrons: int, has_nodes: bool) -> Mean:
    """Return the pair correlation function g(θ) at the middle of each bin, as (2, bins).

    `histogram` (2, bins) is the mean number of pairs of parallel and of antiparallel spins in each
    bin of θ. It is smoothed by a cosine series that stops at the noise. `has_nodes` says that
    parallel spins never meet, so that their g has no cusp.
    """
    smoothing = []
    for spins, has_cusp in enumerate([not has_nodes, True]):
        functions = _orthonormal_functions(dim, histogram.value.shape[-1], has_cusp)
        moments = Mean(
            histogram.value[spins] @ functions.T, histogram.deviations[:, spins] @ functions.T
        )
        kept = functions[: _series_length(moments)]
        smoothing.append(2 / electrons**2 * kept.T @ kept)
    return histogram.mapped(lambda counts: np.einsum("sab,...sb->...sa", smoothing, counts))


def interpolated(g: Mean, angles: np.ndarray) -> Mean:
    """Return the pair correlation function at any angles (count,), by a cubic spline.

    `g` (bins,) holds its values at the middles of equal bins from 0 to π.
    """
    middles = _middles(len(g.value))
    return g.mapped(lambda values: scipy.interpolate.CubicSpline(middles, values, -1)(angles))


def _middles(bins: int) -> np.ndarray:
    """Return the midpoints of `bins` equal bins of the angle from 0 to π."""
    return np.pi * (np.arange(bins) + 0.5) / bins


def _series_length(moments: Mean) -> int:
    """Return how many terms to keep of a series whose coefficients `moments` have errors.

    They reach to the last one that stands out from the noise and is not isolated, plus a margin.
    """
    last = 0
    for k in np.flatnonzero(np.abs(moments.value) > SIGNIFICANT * moments.error):
        last = int(k) if k <= 2 * last + LONGEST_GAP else last
    return last + last // 4 + 4


def _orthonormal_functions(dim: int, bins: int, has_cusp: bool) -> np.ndarray:
    """Return 1, cos θ, cos 2θ, … orthonormalised over the sphere, as (function, bin).

    They are tabulated at the middles of equal bins from 0 to π, for smoothing the pair correlation
    function. With `has_cusp`, sin(θ/2) comes second.
    """
    middles, edges = _middles(bins), np.linspace(0, np.pi, bins + 1)
    caps = scipy.special.betainc(dim / 2, dim / 2, np.sin(edges[: bins // 2 + 1] / 2) ** 2)
    roots = np.sqrt(np.r_[np.diff(caps), np.diff(caps)[::-1]])  # of each bin's share of the sphere
    plain = np.cos(np.outer(middles, range(bins)))
    if has_cusp:
        plain = np.insert(plain[:, :-1], 1, np.sin(middles / 2), axis=1)
    return np.linalg.qr(roots[:, None] * plain)[0].T / roots
